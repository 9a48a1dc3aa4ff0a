"""Options that several commands share."""

import tomllib
from typing import Annotated, Any

import typer

from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.parameters import FUNCTION_FIELDS
from sdaeto_env.scenario.presets import PRESETS
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.functions import load_function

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
    fields = parse_assignments(assignments, "observed_popularity")
    for field in FUNCTION_FIELDS:
        if fields.get(field) is not None:
            fields[field] = load_function(str(fields[field]))
    return load_scenario(name, **fields)


def parse_assignments(assignments: list[str] | None, *text_fields: str) -> dict[str, Any]:
    """`name=value` pairs. A value is TOML if it reads as that, "none" is None, the rest is text."""
    values = {}
    for assignment in assignments or []:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(f"Cannot read {assignment!r}. Write name=value, such as num_ues=60.")
        values[name] = text if name in text_fields else _value(text)
    return values


def _value(text: str) -> Any:
    if text.lower() == "none":
        return None
    for spelling in (text, text.lower(), f"0{text}", f"[{text.strip('()')}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text
