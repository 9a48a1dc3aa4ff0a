"""The report on one scenario: the scoreboard, paired differences and training seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation import statistics
from sdaeto_agents.evaluation.store import results_document
from sdaeto_agents.reports.report import Figures, Report, TitledTable, table_records

_LIKELY_COUNT = 1_000  # a single seed up to this was probably meant as a number of seeds

Groups = Mapping[str, Sequence[str]]


def comparison_report(
    results: pd.DataFrame,
    subject: str,
    baseline: str,
    groups: Groups,
    runs: Groups,
    metrics: Sequence[str] | None = None,
) -> Report:
    """`groups` are agents that differ in training seed alone, and `runs` their folders."""

    def draw() -> Figures:
        from sdaeto_agents.reports import plots
        from sdaeto_agents.reports.figures import print_axes, with_legend_below

        yield "tradeoff", subject, with_legend_below(plots.plot_tradeoff(results, *print_axes()))
        if runs:
            ax = plots.plot_learning_curves(runs, print_axes()[0])
            yield "learning_curves", subject, with_legend_below(ax)

    metrics = held_metrics(results, metrics)
    board = statistics.scoreboard(results, metrics)
    tables = {"scoreboard": TitledTable(f"{subject}: {means_title(results)}", board)}
    best_first = {}
    if len(board) > 1:
        title = f"{subject}: {differences_title(results, baseline)}"
        differences = statistics.paired_differences(results, baseline, metrics)
        tables["differences"] = TitledTable(title, differences)
        best_first["differences"] = board.index.drop(baseline)
    fewest = statistics.FEWEST_TRAINING_SEEDS
    if large := {name: group for name, group in groups.items() if len(group) >= fewest}:
        table = statistics.training_statistics(results, large, baseline)
        title = f"{subject}: over training seeds, against {baseline}"
        tables["training_seeds"] = TitledTable(title, table)
        best_first["training_seeds"] = table.sort_values("iqm_score", ascending=False).index
    document = results_document(results) | {"baseline": baseline} | table_records(tables)
    for name, order in best_first.items():  # JSON keeps the order in which they were given
        tables[name] = TitledTable(tables[name].title, tables[name].table.loc[order])
    return Report(tables, results.attrs["warnings"], document, results, draw=draw)


def held_metrics(results: pd.DataFrame, metrics: Sequence[str] | None) -> list[str] | None:
    """The chosen metrics that every row has, as a bound may be missing. None is the default."""
    return [
        name for name in metrics or () if name in results and results[name].notna().all()
    ] or None


def subject_of(name: str, changes: Mapping[str, Any]) -> str:
    """A scenario and the fields that were set, for a title."""
    listed = ", ".join(f"{field}={value}" for field, value in changes.items())
    return f"{name} with {listed}" if changes else name


def means_title(results: pd.DataFrame) -> str:
    """What a table of means rests on."""
    seeds = results["seed"].unique()
    if len(seeds) > 1:
        return f"means over {len(seeds)} seeds, 95% intervals"
    count = seeds[0] if 1 < seeds[0] <= _LIKELY_COUNT else 10
    return f"seed {seeds[0]} alone, so no intervals. For {count} seeds, give 0:{count}"


def differences_title(results: pd.DataFrame, baseline: str) -> str:
    """What a table of differences rests on."""
    if results["seed"].nunique() == 1:
        return f"minus {baseline}"
    return f"minus {baseline}, paired by seed, 95% intervals"
