"""What a sweep's cells add up to: all rows, a report for each scenario, and the fronts."""

import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation.report import ComparisonReport, check_folder
from sdaeto_agents.evaluation.store import RESULTS_FILE, save_results
from sdaeto_agents.evaluation.tables import to_csv
from sdaeto_agents.evaluation.values import described
from sdaeto_agents.sweep.grid import Grid
from sdaeto_agents.sweep.store import FORMAT_VERSION, file_name, read_document
from sdaeto_env.scenario.stored import stored_fields
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.files import write_text

MANIFEST, REPORTS, FRONTS = "sweep.json", "reports", "fronts"
FRONT_FIELDS = ("required_hit_rate", "energy_weight")

AgentFolders = Mapping[tuple[str, str], Path]  # by report and policy
Warnings = Mapping[str, list[str]]  # by report


def check_output(out: Path, *, overwrite: bool) -> None:
    """Refuse a folder that holds results, unless they are a sweep's, whose cells all stay."""
    check_folder(out, overwrite=True)
    if overwrite or "files" in read_document(out / MANIFEST):
        return
    check_folder(out, overwrite=False)
    for name in (MANIFEST, REPORTS, FRONTS):
        if (out / name).exists():
            raise InputError(f"{out} already holds {name}. Choose another, or pass --overwrite.")


def write_summary(
    grid: Grid, results: pd.DataFrame, agents: AgentFolders, warnings: Warnings, out: Path
) -> None:
    """Replace the last summary, and gather the warnings in `results.attrs`."""
    results.attrs["warnings"] = _each_once(warnings)
    with tempfile.TemporaryDirectory(prefix=".summary-", dir=out) as scratch:
        draft = Path(scratch)
        if len(results):
            save_results(results, draft / RESULTS_FILE)
            # Next to NaN, a training seed would be written as a decimal.
            write_text(
                draft / "results.csv", to_csv(results.astype(object).where(results.notna(), ""))
            )
            _write_reports(grid, results, agents, warnings, draft / REPORTS)
            _write_fronts(grid, results, draft / FRONTS)
        _publish(draft, out)


def _each_once(warnings: Warnings) -> list[str]:
    """The sentences of all reports. One that not all of them have says where it stands."""
    sentences = []
    for sentence in dict.fromkeys(one for listed in warnings.values() for one in listed):
        first, *others = [report for report, listed in warnings.items() if sentence in listed]
        where = f" (In the report {first}{f' and {len(others)} more' if others else ''}.)"
        sentences.append(sentence if 1 + len(others) == len(warnings) else sentence + where)
    return sentences


def _write_reports(
    grid: Grid, results: pd.DataFrame, agents: AgentFolders, warnings: Warnings, folder: Path
) -> None:
    scenarios = {file_name(point.label): point.scenario for point in grid.by_point()}
    for name, rows in results.groupby("report", sort=False):
        rows = rows.dropna(axis="columns", how="all")  # such as a bound that failed
        rows.attrs = {"scenario": stored_fields(scenarios[name])}
        rows.attrs["warnings"] = list(dict.fromkeys(warnings[name]))
        labels = list(rows["policy"].unique())
        groups: dict[str, list[str]] = {}
        for group, label in rows[["group", "policy"]].drop_duplicates().itertuples(index=False):
            if (name, label) in agents:
                groups.setdefault(group, []).append(label)
        runs = {group: [str(agents[name, one]) for one in ones] for group, ones in groups.items()}
        baseline = grid.baseline if grid.baseline in labels else labels[0]
        ComparisonReport(rows, str(baseline), groups).save(folder / name, runs, overwrite=False)


def _write_fronts(grid: Grid, results: pd.DataFrame, folder: Path) -> None:
    """A front for each scenario whose copies differ in the front's fields alone."""
    from sdaeto_agents.pictures import plot_front  # matplotlib is slow to import
    from sdaeto_env.pictures.style import file_axes, plain

    along = [name for name in FRONT_FIELDS if name in grid.points.fields]
    families: dict[str, list[str]] = {}
    for point in grid.by_point():
        others = {name: value for name, value in point.values.items() if name not in along}
        families.setdefault(described(point.name, others), []).append(file_name(point.label))
    for label, reports in families.items():
        rows = results[results["report"].isin(reports)]
        if rows["report"].nunique() > 1:
            ax: Any = plot_front(_lines(rows, along), along, file_axes())
            ax.set_title(plain(label), fontsize=10)
            folder.mkdir(exist_ok=True)
            ax.figure.savefig(folder / f"{file_name(label)}.png")


def _lines(rows: pd.DataFrame, along: list[str]) -> pd.DataFrame:
    """Rows whose `policy` names a line of the front, with training seeds averaged in each world."""
    lines = rows.assign(policy=rows["group"])
    if len(along) > 1:
        both = (lines.groupby("group")[along].transform("nunique") > 1).all(axis=1)
        weights = f" {along[1]}=" + lines[along[1]].astype(str)
        lines["policy"] = lines["group"].where(~both, lines["group"] + weights)
    keys = ["policy", "reads", "num_servers", "seed", *along]
    return lines.groupby(keys, sort=False, as_index=False).mean(numeric_only=True)


def _publish(draft: Path, out: Path) -> None:
    """Move the draft in, and remove what the last summary wrote and this one does not."""
    new = {path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file()}
    listed = read_document(out / MANIFEST).get("files")
    old = set(map(str, listed)) if isinstance(listed, list) else set()
    _write_manifest(out, old | new)  # so that an interruption leaves no file unaccounted for
    for name in new:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(out / name)
    for path in [*out.glob("*"), *out.glob(f"{REPORTS}/*/*"), *out.glob(f"{FRONTS}/*")]:
        if path.is_file() and path.relative_to(out).as_posix() in old - new:
            path.unlink()
            with suppress(OSError):  # it is not empty yet
                path.parent.rmdir()
    _write_manifest(out, new)


def _write_manifest(out: Path, files: set[str]) -> None:
    document = {"format_version": FORMAT_VERSION, "files": sorted(files)}
    write_text(out / MANIFEST, json.dumps(document, indent=1) + "\n", overwrite=True)
