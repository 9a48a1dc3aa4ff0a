"""Options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdaeto_agents.support.values import read_value, split_list
from sdaeto_env import PRESETS, InputError
from sdaeto_env.internal import load_function

if TYPE_CHECKING:
    from sdaeto_env import Scenario

_TEXT_FIELDS = ("observed_popularity",)  # its "true" is no boolean

ScenarioOption = Annotated[
    str, typer.Option(metavar="NAME", help=f"A TOML file or a preset: {', '.join(PRESETS)}.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Change a scenario field. Repeatable."),
]
WrapperOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE.py:NAME",
        help="A function from env to env, for all policies. POLICY=FILE.py:NAME gives it to "
        "one policy or pattern. Repeatable.",
    ),
]
NetworkOption = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE.py:NAME", help="The class of an agent's own network. Repeatable."),
]
MetricsOption = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="The metrics of tables and curves, such as score,drop_rate,ue_j_per_task. Default: "
        "the main ones, and all that the scenario's score weighs.",
    ),
]
TrustOption = Annotated[
    bool, typer.Option("--trust-pickle", help="Load SB3 zips, which can run any code.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def chosen_scenario(name: "str | Scenario", assignments: list[str] | None) -> "Scenario":
    """The scenario that `--scenario` and `--set` describe."""
    from sdaeto_env import load_scenario  # slow, so not for --help

    return load_scenario(name, **chosen_fields(assignments))


def chosen_fields(assignments: list[str] | None) -> dict[str, Any]:
    """The fields that `--set` changes, with functions loaded."""
    fields = parse_assignments(assignments, *_TEXT_FIELDS)
    return {name: _loaded(name, value) for name, value in fields.items()}


def typed_fields(assignments: list[str] | None) -> dict[str, str]:
    """The fields that `--set` changes, as they were typed."""
    parts = (assignment.partition("=") for assignment in assignments or [])
    return {name.strip(): text.strip() for name, _, text in parts}


def varied_fields(assignments: list[str] | None) -> dict[str, list[Any]]:
    """The values that `--vary` lists for each field."""
    axes: dict[str, list[Any]] = {}
    for assignment in assignments or []:
        ((name, given),) = parse_assignments([assignment], *_TEXT_FIELDS).items()
        values = given if isinstance(given, list) else [given]
        if isinstance(given, str):
            texts = split_list(given)
            values = texts if name in _TEXT_FIELDS else [*map(read_value, texts)]
        axes.setdefault(name, []).extend(_loaded(name, value) for value in values)
    return axes


def variations(base: "Scenario", assignments: list[str] | None) -> list["Scenario"]:
    """A copy of the scenario for each value that `--vary` lists, one field at a time."""
    lists = [pair for one in assignments or [] for pair in varied_fields([one]).items()]
    return [base.replace(**{name: value}) for name, values in lists for value in values]


def _loaded(field: str, value: Any) -> Any:
    from sdaeto_env.internal import FUNCTION_FIELDS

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
