"""`sdaeto inspect`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdaeto_agents.cli.options import (
    JsonOption,
    OverwriteOption,
    ScenarioOption,
    SetOption,
    chosen_scenario,
)
from sdaeto_agents.cli.terminal import say
from sdaeto_agents.support.seeds import VALIDATION_SEEDS
from sdaeto_env import InputError

if TYPE_CHECKING:
    from sdaeto_env import Scenario

_TABLE_STYLES = {".tex": "latex", ".md": "markdown"}
_TITLES = {
    "trace_popularity": "popularity over the whole trace",
    "popularity": "popularity in this episode's first epoch",
    "tracks": "this episode's part of the tracks",
}


def inspect(
    scenario: ScenarioOption = "paper",
    assignments: SetOption = None,
    seed: Annotated[int, typer.Option(min=0, help="The world to look at.")] = VALIDATION_SEEDS[0],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the scenario as TOML.")
    ] = None,
    table: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write a paper's table of the fields that have an effect, to FILE.tex or "
            "FILE.md. Repeatable.",
        ),
    ] = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Show what a scenario and its files became.

    Example: sdaeto inspect --scenario urban --set trace=invocations.csv --out mine.toml
    """
    from sdaeto_agents.reports.columns import printable  # slow, so not for --help
    from sdaeto_env.internal import inspect_scenario

    chosen = chosen_scenario(scenario, assignments)
    findings = inspect_scenario(chosen, seed)
    if table:
        _write_tables(chosen, table, overwrite=overwrite)
    if out is not None:
        chosen.to_toml(out, overwrite=overwrite)
        say(f"Wrote the scenario to {out}")
    print(json.dumps(findings) if as_json else "\n".join(map(printable, _lines(findings))))


def _write_tables(scenario: "Scenario", files: list[Path], *, overwrite: bool) -> None:
    from sdaeto_agents.reports.folders import check_folder  # slow, so not for --help
    from sdaeto_agents.reports.parameters import parameter_table
    from sdaeto_env.internal import write_text

    for file in files:
        if file.suffix not in _TABLE_STYLES:
            raise InputError(f"--table takes a file such as table.tex or table.md, not {file}.")
        check_folder(file.parent, overwrite=overwrite, names=[file.name])
    for file in dict.fromkeys(files):
        write_text(file, parameter_table(scenario, _TABLE_STYLES[file.suffix]), overwrite=overwrite)
        say(f"Wrote the parameter table to {file}")


def _lines(findings: dict[str, Any]) -> Iterator[str]:
    for file in findings["files"]:
        yield f"{file['field']}: {file['source']} ({file['format']}), {file['rows']:,} records"
        yield from (f"  skipped {count:,}: {why}" for why, count in file["skipped"].items())
        yield from (f"  {note}" for note in file["notes"])
    for section, facts in findings.items():
        if isinstance(facts, dict):
            yield f"{_TITLES.get(section, section)}:"
            yield from (f"  {name:<26}{round(value, 3):>12,}" for name, value in facts.items())
    yield from (f"Warning: {warning}" for warning in findings["warnings"])
