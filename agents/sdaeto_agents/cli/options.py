"""Options that several commands share."""

from typing import Annotated, Any

import typer

from sdaeto_agents.evaluation.values import read_value
from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.parameters import FUNCTION_FIELDS
from sdaeto_env.scenario.presets import PRESETS
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.functions import load_function

_TEXT_FIELDS = ("observed_popularity",)  # its "true" is no boolean

ScenarioOption = Annotated[
    str, typer.Option(metavar="NAME", help=f"A TOML file or a preset: {', '.join(PRESETS)}.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Change a scenario field. Repeatable."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def chosen_scenario(name: str, assignments: list[str] | None) -> Scenario:
    """The scenario that `--scenario` and `--set` describe."""
    fields = parse_assignments(assignments, *_TEXT_FIELDS)
    return load_scenario(name, **{key: _loaded(key, value) for key, value in fields.items()})


def variations(base: Scenario, assignments: list[str] | None) -> list[Scenario]:
    """A copy of the scenario for each value that `--vary` lists."""
    scenarios = []
    for assignment in assignments or []:
        ((name, given),) = parse_assignments([assignment], *_TEXT_FIELDS).items()
        values = given if isinstance(given, list) else [given]
        if isinstance(given, str):
            texts = [text.strip() for text in given.split(",")]
            values = texts if name in _TEXT_FIELDS else [*map(read_value, texts)]
        scenarios += [base.replace(**{name: _loaded(name, value)}) for value in values]
    return scenarios


def _loaded(field: str, value: Any) -> Any:
    return load_function(str(value)) if field in FUNCTION_FIELDS and value is not None else value


def parse_assignments(assignments: list[str] | None, *text_fields: str) -> dict[str, Any]:
    """`name=value` pairs. A value is TOML if it reads as that, "none" is None, the rest is text."""
    values = {}
    for assignment in assignments or []:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(f"Cannot read {assignment!r}. Write name=value, such as num_ues=60.")
        values[name] = text if name in text_fields else read_value(text)
    return values
