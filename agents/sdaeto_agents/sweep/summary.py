"""What a sweep's cells add up to: all rows, a report for each scenario, curves and fronts."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sdaeto_agents.evaluation.points import GridPoint, ResultsByPoint, each_once, file_name
from sdaeto_agents.evaluation.suite import FLOOR, REFERENCE, suite_doubts
from sdaeto_agents.reports import folders
from sdaeto_agents.reports.comparison import ComparisonReport, TitledTable, save_rows
from sdaeto_agents.reports.series import curve_doubts, curve_reports, subject_of, suite_tables
from sdaeto_agents.support.documents import read_if_sound
from sdaeto_agents.support.values import described
from sdaeto_agents.sweep.grid import Grid
from sdaeto_env import SUITE, InputError
from sdaeto_env.internal import stored_fields

MANIFEST = "sweep.json"
FRONT_FIELDS = ("required_hit_rate", "energy_weight")

AgentFolders = Mapping[tuple[str, str], Path]  # by report and policy
Warnings = Mapping[str, list[str]]  # by report


def check_output(out: Path, *, overwrite: bool) -> None:
    """Refuse a folder that holds results, unless they are a sweep's, whose cells all stay."""
    folders.check_folder(out, overwrite=True)
    is_ours = "files" in read_if_sound(out / MANIFEST, folders.FORMAT_VERSION)
    names = (*folders.OWN_FILES, MANIFEST, folders.REPORTS, folders.CURVES, folders.FRONTS)
    folders.check_folder(out, overwrite=overwrite or is_ours, names=names)


def write_summary(
    grid: Grid, results: pd.DataFrame, agents: AgentFolders, warnings: Warnings, out: Path
) -> dict[str, TitledTable]:
    """Replace the last summary, and gather the warnings in `results.attrs`.

    Returns the suite's tables, if the sweep covers it.
    """
    results.attrs["warnings"] = each_once(warnings) + curve_doubts(grid.points.fields)
    with folders.replacing(out, MANIFEST) as draft:
        if not len(results):
            return {}
        parts = _by_point(grid, results, warnings)
        tables = _suite(grid, parts, results.attrs["warnings"])
        save_rows(results, draft)
        for name, table in tables.items():
            table.save(draft / name)
        for point, rows in parts.items():
            _report(grid, point, rows, agents).save(
                draft / folders.REPORTS / file_name(point.label)
            )
        first = grid.baseline or results["group"].iloc[0]
        for curves in curve_reports(parts, grid.points.changes, first):
            curves.save(draft)
        _write_fronts(grid, results, draft / folders.FRONTS)
    return tables


def _by_point(grid: Grid, results: pd.DataFrame, warnings: Warnings) -> ResultsByPoint:
    points, parts = {file_name(point.label): point for point in grid.by_point()}, {}
    for name, rows in results.groupby("report", sort=False):
        rows = rows.dropna(axis="columns", how="all")  # such as a bound that failed
        rows.attrs = {"scenario": stored_fields(points[name].scenario)}
        rows.attrs["warnings"] = list(dict.fromkeys(warnings[name]))
        parts[points[name]] = rows
    return parts


def _report(
    grid: Grid, point: GridPoint, rows: pd.DataFrame, agents: AgentFolders
) -> ComparisonReport:
    name = file_name(point.label)
    groups: dict[str, list[str]] = {}
    for group, label in rows[["group", "policy"]].drop_duplicates().itertuples(index=False):
        if (name, label) in agents:
            groups.setdefault(group, []).append(label)
    runs = {group: [str(agents[name, one]) for one in ones] for group, ones in groups.items()}
    subject = subject_of(point.name, grid.points.changes | point.values)
    return ComparisonReport(rows, subject, _baseline(grid, rows), groups, runs)


def _baseline(grid: Grid, rows: pd.DataFrame) -> str:
    labels = list(rows["policy"].unique())
    return str(grid.baseline if grid.baseline in labels else labels[0])


def _suite(grid: Grid, parts: ResultsByPoint, warnings: list[str]) -> dict[str, TitledTable]:
    """The suite's tables for the policies that played all its presets. It adds to `warnings`."""
    if not {point.name for point in grid.by_point()} >= set(SUITE):
        return {}
    named = [entry for entry in grid.entries if entry.label in (FLOOR, REFERENCE)]
    try:
        if any(
            one.policy != one.label or one.wrapper or one.parameters or one.training
            for one in named
        ):
            raise InputError(f"It needs {REFERENCE} and {FLOOR} with no wrapper and no settings.")
        presets = [GridPoint(name, grid.points.unvaried(name), {}) for name in SUITE]
        if missing := [point.name for point in presets if point not in parts]:
            raise InputError(f"There are no rows for {missing[0]} with its own field values.")
        rows = pd.concat([parts[point] for point in presets], ignore_index=True)
        rows = rows[rows.groupby("policy")["scenario"].transform("nunique") == len(SUITE)]
        if not {FLOOR, REFERENCE} <= set(rows["policy"]):
            raise InputError(f"It needs {REFERENCE} and {FLOOR} on every preset. Add them.")
        tables = suite_tables(rows, grid.points.changes, _baseline(grid, rows))
    except InputError as error:
        warnings.append(f"This sweep gives no suite score. {error}")
        return {}
    warnings += suite_doubts(grid.points.changes)
    return tables


def _write_fronts(grid: Grid, results: pd.DataFrame, folder: Path) -> None:
    """A front for each scenario whose copies differ in the front's fields alone."""
    from sdaeto_agents.reports import figures, plots  # matplotlib is slow to import

    along = [name for name in FRONT_FIELDS if name in grid.points.fields]
    families: dict[str, list[str]] = {}
    for point in grid.by_point():
        others = {name: value for name, value in point.values.items() if name not in along}
        families.setdefault(described(point.name, others), []).append(file_name(point.label))
    for label, reports in families.items():
        rows = results[results["report"].isin(reports)]
        if rows["report"].nunique() > 1:
            ax = plots.plot_front(_lines(rows, along), along, *figures.print_axes())
            figures.save_figure(figures.with_legend_below(ax), folder / file_name(label), label)


def _lines(rows: pd.DataFrame, along: list[str]) -> pd.DataFrame:
    """Rows whose `policy` names a line of the front, with training seeds averaged in each world."""
    lines = rows.assign(policy=rows["group"])
    if len(along) > 1:
        both = (lines.groupby("group")[along].transform("nunique") > 1).all(axis=1)
        weights = f" {along[1]}=" + lines[along[1]].astype(str)
        lines["policy"] = lines["group"].where(~both, lines["group"] + weights)
    keys = ["policy", "reads", "num_servers", "seed", *along]
    return lines.groupby(keys, sort=False, as_index=False).mean(numeric_only=True)
