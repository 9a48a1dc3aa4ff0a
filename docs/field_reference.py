"""The site's table of the scenario fields and of the options of their files."""

from typing import Any, Literal, get_args, get_origin

from sdaeto_env import Scenario
from sdaeto_env.data import sources
from sdaeto_env.scenario.table import field_table

INTRODUCTION = """\
# Scenario fields

Defaults are the `paper` preset. A field marked ↔ takes a number or a range `[low, high]`, from
which each item draws its own value uniformly.

| Field | Default | Unit | Meaning |
|---|---|---|---|"""
FILE_FIELDS = ("trace", "catalog", "sites", "users", "tracks", "topology")


def field_reference() -> str:
    lines = [INTRODUCTION]
    for name, (value, unit, _) in field_table(Scenario()).iterrows():
        field = Scenario.model_fields[name]
        mark = " ↔" if "tuple[" in str(field.annotation)[:60] else ""
        lines.append(f"| `{name}`{mark} | {value} | {unit} | {_meaning(field)} |")
    for name in FILE_FIELDS:
        options = getattr(sources, f"{name.title()}Source").model_fields
        lines += ["", f"## Options of `{name}`", "", "| Option | Meaning |", "|---|---|"]
        lines += [f"| `{option}` | {_meaning(field)} |" for option, field in options.items()]
    return "\n".join(lines) + "\n"


def _meaning(field: Any) -> str:
    kinds = (field.annotation, *get_args(field.annotation))  # a choice, or a choice or none
    choices = [one for kind in kinds if get_origin(kind) is Literal for one in get_args(kind)]
    listed = ", ".join(f"`{choice}`" for choice in choices)
    return f"{field.description} One of {listed}." if choices else str(field.description)
