"""Reports across several scenarios: curves along a varied field, and the suite."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation.metrics import shown_metrics
from sdaeto_agents.evaluation.points import GridPoint, ResultsByPoint, file_name
from sdaeto_agents.evaluation.suite import side_by_side, suite_scoreboard
from sdaeto_agents.reports.comparison import (
    differences_title,
    held_metrics,
    means_title,
    subject_of,
)
from sdaeto_agents.reports.curves import curve_table
from sdaeto_agents.reports.folders import CURVES
from sdaeto_agents.reports.report import Figures, Report, TitledTable, table_records
from sdaeto_agents.support.values import described

_SERVERS_WARNING = (
    "EUR falls as sleeping servers are added, and so the score rises. Compare policies at one "
    "number of servers, and do not compare along num_servers."
)


def curve_reports(
    by_point: ResultsByPoint,
    changes: Mapping[str, Any],
    baseline: str,
    metrics: Sequence[str] | None,
) -> dict[str, Report]:
    """By folder, a report for each varied field, scenario and choice of the other fields."""
    families: dict[tuple[str, str], list[GridPoint]] = {}
    for point in by_point:
        for along in point.values:
            label = described(point.name, _others(point, along))
            families.setdefault((along, label), []).append(point)
    reports = {}
    for (along, label), points in families.items():
        if len(points) > 1:
            shown = _metrics_along([by_point[at] for at in points], metrics)
            tables = [
                _by_group(by_point[at], shown).assign(**{along: at.values[along]}) for at in points
            ]
            subject = subject_of(points[0].name, {**changes, **_others(points[0], along)})
            name, rows = file_name(f"{label} by {along}"), pd.concat(tables, ignore_index=True)
            reports[f"{CURVES}/{name}"] = _curve_report(rows, along, name, subject, baseline, shown)
    return reports


def _metrics_along(tables: list[pd.DataFrame], chosen: Sequence[str] | None) -> list[str]:
    """The chosen metrics, or else all that are shown at any point of a curve."""
    held = held_metrics(pd.concat(tables), chosen)
    return list(dict.fromkeys(name for rows in tables for name in shown_metrics(rows, held)))


def _curve_report(
    rows: pd.DataFrame, along: str, name: str, subject: str, baseline: str, metrics: list[str]
) -> Report:
    """Of results that differ in the field `along` alone."""

    def draw() -> Figures:
        from sdaeto_agents.reports import figures, plots

        panels = {one: [one] for one in metrics}
        if len(parts_of_score := [one for one in metrics if one != "score"]) > 1:
            panels["overview"] = parts_of_score
        for figure, drawn in panels.items():
            axes = figures.print_panels(len(drawn))
            for ax, metric in zip(axes, drawn, strict=True):
                plots.plot_curves(rows, along, metric, ax)
            yield figure, f"{subject}: {means_title(rows)}", figures.with_legend_below(axes[0])

    tables = {
        one: TitledTable(f"{subject}: {one}, {means_title(rows)}", curve_table(rows, along, one))
        for one in metrics
    }
    everywhere = rows.loc[rows["policy"] == baseline, along].nunique() == rows[along].nunique()
    if everywhere and rows["policy"].nunique() > 1:
        title = f"{subject}: score {differences_title(rows, baseline)}"
        tables["differences"] = TitledTable(title, curve_table(rows, along, "score", baseline))
    return Report(tables, [], {"name": name, "along": along} | table_records(tables), draw=draw)


def curve_warnings(fields: Iterable[str]) -> list[str]:
    """Warnings about reading curves along these fields."""
    return [_SERVERS_WARNING] if "num_servers" in fields else []


def suite_tables(
    results: pd.DataFrame, changes: Mapping[str, Any], baseline: str, metrics: Sequence[str] | None
) -> dict[str, TitledTable]:
    """The suite scores, their differences from the baseline's, and two presets in more detail."""
    subject, board = subject_of("The suite", changes), suite_scoreboard(results)
    return {
        "suite": TitledTable(f"{subject} (cloud is 0, greedy is 1): {means_title(results)}", board),
        "suite_differences": TitledTable(
            f"{subject}: {differences_title(results, baseline)}",
            suite_scoreboard(results, baseline).filter(like="suite_score"),
        ),
        "paper_and_scarce": paper_and_scarce(results, changes, board.index, metrics),
    }


def paper_and_scarce(
    results: pd.DataFrame,
    changes: Mapping[str, Any],
    order: Iterable[str],
    metrics: Sequence[str] | None,
) -> TitledTable:
    """The two presets side by side."""
    title = f"{subject_of('paper and scarce', changes)}: {means_title(results)}"
    return TitledTable(title, side_by_side(results, order, held_metrics(results, metrics)))


def _others(point: GridPoint, along: str) -> dict[str, Any]:
    return {name: value for name, value in point.values.items() if name != along}


def _by_group(rows: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    """A row for each line of a curve and each seed. A sweep's training seeds are averaged."""
    lines = rows.assign(policy=rows.get("group", rows["policy"]))
    keys = ["policy", "seed", "num_servers"]
    averaged = list(dict.fromkeys(["score", *metrics]))  # the score orders the lines
    return lines.groupby(keys, sort=False, as_index=False)[averaged].mean()
