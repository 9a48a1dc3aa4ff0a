"""Write fields.md from the scenario model: python docs/generate_fields.py"""

from pathlib import Path

from sdaeto_env import Scenario
from sdaeto_env.scenario.table import field_table
from sdaeto_env.support.files import write_text

INTRODUCTION = """\
# Scenario fields

<!-- Written by docs/generate_fields.py. -->

Defaults are the `paper` preset. A field marked ↔ takes a number or a range `[low, high]`, from
which each item draws its own value uniformly. The [model](model.md) and [harder worlds](worlds.md)
explain the fields. [Formats](formats.md) explains those that take files, and
[changing the model](changing.md) explains those that take functions.

| Field | Default | Unit | Meaning |
|---|---|---|---|
"""


def page() -> str:
    rows = []
    for name, (value, unit, meaning) in field_table(Scenario()).iterrows():
        mark = " ↔" if "tuple[" in str(Scenario.model_fields[name].annotation)[:60] else ""
        choices = getattr(Scenario.model_fields[name].annotation, "__args__", ())
        choices = getattr(choices[0], "__args__", choices) if choices else ()  # a choice or none
        if choices and all(isinstance(choice, str) for choice in choices):
            meaning += " One of " + ", ".join(f"`{choice}`" for choice in choices) + "."
        rows.append(f"| `{name}`{mark} | {value} | {unit} | {meaning} |\n")
    return INTRODUCTION + "".join(rows)


if __name__ == "__main__":
    write_text(Path(__file__).with_name("fields.md"), page(), overwrite=True)
