"""A comparison's tables, together: for the terminal, as JSON, and as a folder."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sdaeto_agents.evaluation import statistics
from sdaeto_agents.evaluation.store import RESULTS_FILE, records, results_document, save_results
from sdaeto_agents.reports.columns import printable
from sdaeto_agents.reports.folders import RESULTS_CSV, TABLE_SUFFIXES, WARNINGS
from sdaeto_agents.reports.tables import TEXT_WIDTH, format_table, markdown_text, to_csv
from sdaeto_env.internal import write_text

_LIKELY_COUNT = 1_000  # a single seed up to this was probably meant as a number of seeds

Groups = Mapping[str, Sequence[str]]


class TitledTable(NamedTuple):
    """A table with the sentence that says what it shows."""

    title: str
    table: pd.DataFrame

    def text(self) -> str:
        lines = textwrap.wrap(printable(self.title), TEXT_WIDTH, break_on_hyphens=False)
        return "\n".join([*lines, format_table(self.table, "text")])

    def save(self, stem: Path) -> None:
        """Write it in each style. LaTeX is for a paper, so it leaves out the side columns."""
        side = [name for name in self.table if name.startswith("peer_share")]
        side += list(self.table.select_dtypes(exclude="number"))
        latex = format_table(self.table.drop(columns=side), "latex")
        texts = {
            "markdown": f"{markdown_text(self.title)}\n\n{format_table(self.table)}",
            "latex": f"% {printable(self.title)}\n{latex}",
            "csv": format_table(self.table, "csv"),
        }
        for style, suffix in TABLE_SUFFIXES.items():
            write_text(f"{stem}{suffix}", texts[style])


class ComparisonReport:
    """The results of the scenario that `subject` names.

    `groups` are agents that differ in training seed alone, and `runs` their folders.
    """

    def __init__(
        self, results: pd.DataFrame, subject: str, baseline: str, groups: Groups, runs: Groups
    ) -> None:
        self.results, self.subject, self.baseline, self._runs = results, subject, baseline, runs
        self.warnings: list[str] = list(results.attrs.get("warnings", []))
        self.tables = {"scoreboard": statistics.scoreboard(results)}
        if results["policy"].nunique() > 1:
            self.tables["differences"] = statistics.paired_differences(results, baseline)
        fewest = statistics.FEWEST_TRAINING_SEEDS
        if large := {name: runs for name, runs in groups.items() if len(runs) >= fewest}:
            self.tables["training_seeds"] = statistics.training_statistics(results, large, baseline)

    def titled(self) -> dict[str, TitledTable]:
        """The tables for people, with their rows in the scoreboard's order."""
        titles = {
            "scoreboard": means_title(self.results),
            "differences": differences_title(self.results, self.baseline),
            "training_seeds": f"over training seeds, against {self.baseline}",
        }
        tables = dict(self.tables)
        if "differences" in tables:
            order = tables["scoreboard"].index.drop(self.baseline)
            tables["differences"] = tables["differences"].loc[order]
        if "training_seeds" in tables:
            by_run = tables["training_seeds"]
            tables["training_seeds"] = by_run.sort_values("iqm_score", ascending=False)
        return {
            name: TitledTable(f"{self.subject}: {titles[name]}", table)
            for name, table in tables.items()
        }

    def text(self) -> str:
        """The tables under their titles, and then the warnings."""
        return report_text(self.titled().values(), self.warnings)

    def document(self) -> dict[str, Any]:
        """A results file's contents, and the tables."""
        tables = {name: records(table.reset_index()) for name, table in self.tables.items()}
        return results_document(self.results) | {"baseline": self.baseline} | tables

    def save(self, folder: Path) -> None:
        """Write the rows, each table in each style, and the plots into an empty folder."""
        from sdaeto_agents.reports import figures, plots  # matplotlib is slow to import

        save_rows(self.results, folder)
        for name, table in self.titled().items():
            table.save(folder / name)
        drawn = {"tradeoff": plots.plot_tradeoff(self.results, *figures.print_axes())}
        if self._runs:
            (ax,) = figures.print_axes()
            drawn["learning_curves"] = plots.plot_learning_curves(self._runs, ax)
        for name, ax in drawn.items():
            figures.save_figure(figures.with_legend_below(ax), folder / name, self.subject)


def means_title(results: pd.DataFrame) -> str:
    """What a table of means rests on."""
    seeds = results["seed"].unique()
    if len(seeds) > 1:
        return f"means over {len(seeds)} seeds, 95% intervals"
    count = seeds[0] if 1 < seeds[0] <= _LIKELY_COUNT else 10
    return f"seed {seeds[0]} alone, so no intervals. For {count} seeds, give 0:{count}"


def differences_title(results: pd.DataFrame, baseline: str) -> str:
    """What a table of differences rests on."""
    return f"minus {baseline}" + ", paired by seed, 95% intervals" * (results["seed"].nunique() > 1)


def report_text(tables: Iterable[TitledTable], warnings: Sequence[str]) -> str:
    """Tables for the terminal, and then the warnings."""
    parts = [table.text() for table in tables]
    return "\n".join([*parts, _warning_lines(warnings)] if warnings else parts)


def save_rows(results: pd.DataFrame, folder: Path) -> None:
    """Write the rows as JSON and CSV, and their warnings."""
    save_results(results, folder / RESULTS_FILE)
    # Next to NaN, a whole number such as a training seed would be written as a decimal.
    write_text(folder / RESULTS_CSV, to_csv(results.astype(object).where(results.notna(), "")))
    if warnings := results.attrs.get("warnings"):
        write_text(folder / WARNINGS, _warning_lines(warnings))


def _warning_lines(warnings: Sequence[str]) -> str:
    return "".join(f"Warning: {printable(sentence)}\n" for sentence in warnings)
