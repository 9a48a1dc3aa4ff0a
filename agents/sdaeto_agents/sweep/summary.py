"""What a sweep's cells add up to: all rows, a report for each scenario, curves and fronts."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from sdaeto_agents.evaluation.points import GridPoint, ResultsByPoint, each_once, file_name
from sdaeto_agents.evaluation.suite import FLOOR, REFERENCE, suite_warnings
from sdaeto_agents.reports import folders
from sdaeto_agents.reports.comparison import comparison_report, subject_of
from sdaeto_agents.reports.report import Figures, Report, TitledTable
from sdaeto_agents.reports.series import curve_reports, curve_warnings, suite_tables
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
    results.attrs["warnings"] = each_once(warnings) + curve_warnings(grid.points.fields)
    report = Report()
    if len(results):
        by_point = _by_point(grid, results, warnings)
        tables = _suite(grid, by_point, results.attrs["warnings"])
        fronts = partial(_draw_fronts, grid, results)
        report = Report(tables, results.attrs["warnings"], results=results, draw=fronts)
        baseline = grid.baseline or results["group"].iloc[0]
        report.subfolders = curve_reports(by_point, grid.points.changes, baseline, grid.metrics) | {
            f"{folders.REPORTS}/{point.folder}": _report(grid, point, rows, agents)
            for point, rows in by_point.items()
        }
    report.write(out, MANIFEST)
    return report.tables


def _by_point(grid: Grid, results: pd.DataFrame, warnings: Warnings) -> ResultsByPoint:
    points, by_point = {point.folder: point for point in grid.by_point()}, {}
    for name, rows in results.groupby("report", sort=False):
        rows = rows.dropna(axis="columns", how="all")  # such as a bound that failed
        rows.attrs = {"scenario": stored_fields(points[name].scenario)}
        rows.attrs["warnings"] = list(dict.fromkeys(warnings[name]))
        by_point[points[name]] = rows
    return by_point


def _report(grid: Grid, point: GridPoint, rows: pd.DataFrame, agents: AgentFolders) -> Report:
    name = point.folder
    groups: dict[str, list[str]] = {}
    for group, label in rows[["group", "policy"]].drop_duplicates().itertuples(index=False):
        if (name, label) in agents:
            groups.setdefault(group, []).append(label)
    runs = {group: [str(agents[name, one]) for one in ones] for group, ones in groups.items()}
    subject = subject_of(point.name, grid.points.changes | point.values)
    return comparison_report(rows, subject, _baseline(grid, rows), groups, runs, grid.metrics)


def _baseline(grid: Grid, rows: pd.DataFrame) -> str:
    labels = list(rows["policy"].unique())
    return str(grid.baseline if grid.baseline in labels else labels[0])


def _suite(grid: Grid, by_point: ResultsByPoint, warnings: list[str]) -> dict[str, TitledTable]:
    """The suite's tables for the policies that played all its presets. It adds to `warnings`."""
    if not {point.name for point in grid.by_point()} >= set(SUITE):
        return {}
    named = [entry for entry in grid.entries if entry.label in (FLOOR, REFERENCE)]
    altered = (at.policy != at.label or at.wrapper or at.parameters or at.training for at in named)
    try:
        if any(altered):
            raise InputError(f"It needs {REFERENCE} and {FLOOR} with no wrapper and no settings.")
        presets = [GridPoint(name, grid.points.unvaried(name), {}) for name in SUITE]
        if missing := [point.name for point in presets if point not in by_point]:
            raise InputError(f"There are no rows for {missing[0]} with its own field values.")
        rows = pd.concat([by_point[point] for point in presets], ignore_index=True)
        rows = rows[rows.groupby("policy")["scenario"].transform("nunique") == len(SUITE)]
        rows.attrs = {"scenario": {at.folder: stored_fields(at.scenario) for at in presets}}
        if not {FLOOR, REFERENCE} <= set(rows["policy"]):
            raise InputError(f"It needs {REFERENCE} and {FLOOR} on every preset. Add them.")
        tables = suite_tables(rows, grid.points.changes, _baseline(grid, rows), grid.metrics)
    except InputError as error:
        warnings.append(f"This sweep gives no suite score. {error}")
        return {}
    warnings += suite_warnings(grid.points.changes)
    return tables


def _draw_fronts(grid: Grid, results: pd.DataFrame) -> Figures:
    """A front for each scenario whose copies differ in the front's fields alone."""
    from sdaeto_agents.reports import figures, plots

    along = [name for name in FRONT_FIELDS if name in grid.points.fields]
    families: dict[str, list[str]] = {}
    for point in grid.by_point():
        others = {name: value for name, value in point.values.items() if name not in along}
        families.setdefault(described(point.name, others), []).append(point.folder)
    for label, reports in families.items():
        rows = results[results["report"].isin(reports)]
        if rows["report"].nunique() > 1:
            ax = plots.plot_front(_lines(rows, along), along, *figures.print_axes())
            yield f"{folders.FRONTS}/{file_name(label)}", label, figures.with_legend_below(ax)


def _lines(rows: pd.DataFrame, along: list[str]) -> pd.DataFrame:
    """Rows whose `policy` names a line of the front, with training seeds averaged in each world."""
    lines = rows.assign(policy=rows["group"])
    if len(along) > 1:
        both = (lines.groupby("group")[along].transform("nunique") > 1).all(axis=1)
        weights = f" {along[1]}=" + lines[along[1]].astype(str)
        lines["policy"] = lines["group"].where(~both, lines["group"] + weights)
    keys = ["policy", "reads", "num_servers", "seed", *along]
    return lines.groupby(keys, sort=False, as_index=False).mean(numeric_only=True)
