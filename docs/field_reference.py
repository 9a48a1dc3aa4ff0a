"""The site's table of the scenario fields and of the options of their files."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from sdaeto_env import Scenario
from sdaeto_env.scenario.files import COUNT_OF_FILE
from sdaeto_env.scenario.table import field_table

INTRODUCTION = """\
# Scenario fields

Defaults are the `paper` preset. A field marked ↔ takes a number or a range `[low, high]`, from
which each item draws its own value uniformly.

| Field | Default | Unit | Meaning |
|---|---|---|---|"""


def field_reference() -> str:
    fields, files = [INTRODUCTION], []
    for name, (value, unit, _) in field_table(Scenario()).iterrows():
        field = Scenario.model_fields[name]
        kinds = list(_kinds(field.annotation))
        mark = " ↔" if tuple in map(get_origin, kinds) else ""
        fields.append(f"| `{name}`{mark} | {value} | {unit} | {_meaning(field)} |")
        if name in COUNT_OF_FILE:
            options = kinds[0].model_fields
            files += ["", f"## Options of `{name}`", "", "| Option | Meaning |", "|---|---|"]
            files += [f"| `{option}` | {_meaning(one)} |" for option, one in options.items()]
    return "\n".join(fields + files) + "\n"


def _kinds(annotation: Any) -> Iterator[Any]:
    """The types that a field takes, without their unions and validators."""
    if get_origin(annotation) is Annotated:
        yield from _kinds(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _kinds(member)
    else:
        yield annotation


def _meaning(field: Any) -> str:
    literals = [kind for kind in _kinds(field.annotation) if get_origin(kind) is Literal]
    listed = ", ".join(f"`{choice}`" for kind in literals for choice in get_args(kind))
    return f"{field.description} One of {listed}." if listed else str(field.description)
