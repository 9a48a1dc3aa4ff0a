"""A comparison's tables, together: for the terminal, as JSON, and as a folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation import statistics
from sdaeto_agents.evaluation.store import RESULTS_FILE, records, results_document, save_results
from sdaeto_agents.evaluation.tables import format_table, printable, to_csv
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.files import atomic_path, write_text

_SUFFIXES = {"markdown": ".md", "latex": ".tex", "csv": ".csv"}
_TABLE_NAMES = ("scoreboard", "differences", "training_seeds")
_RESULTS_CSV, _TRADEOFF, _CURVES = "results.csv", "tradeoff.png", "learning_curves.png"
_WARNINGS = "warnings.txt"
_LIKELY_COUNT = 1_000  # a single seed up to this was probably meant as a number of seeds


class ComparisonReport:
    """The results of one scenario. `groups` are agents that differ in training seed alone."""

    def __init__(
        self, results: pd.DataFrame, baseline: str, groups: Mapping[str, Sequence[str]]
    ) -> None:
        self.results, self.baseline = results, baseline
        self.warnings: list[str] = list(results.attrs.get("warnings", []))
        self.tables = {"scoreboard": statistics.scoreboard(results)}
        if results["policy"].nunique() > 1:
            self.tables["differences"] = statistics.paired_differences(results, baseline)
        fewest = statistics.FEWEST_TRAINING_SEEDS
        if large := {name: runs for name, runs in groups.items() if len(runs) >= fewest}:
            self.tables["training_seeds"] = statistics.training_statistics(results, large, baseline)

    def text(self) -> str:
        """The tables under their titles, and then the warnings."""
        seeds = self.results["seed"].unique()
        titles = {
            "scoreboard": f"Means over {len(seeds)} seeds, 95% intervals",
            "differences": f"Minus {self.baseline}, paired by seed, 95% intervals",
            "training_seeds": f"Over training seeds, against {self.baseline}",
        }
        if len(seeds) == 1:
            count = seeds[0] if 1 < seeds[0] <= _LIKELY_COUNT else 10
            titles["scoreboard"] = (
                f"Seed {seeds[0]} alone, so no intervals. For {count} seeds, give 0:{count}"
            )
            titles["differences"] = f"Minus {self.baseline}"
        parts = [
            f"{printable(titles[name])}\n{format_table(table, 'text')}"
            for name, table in self.tables.items()
        ]
        return "\n".join([*parts, self._warning_lines()] if self.warnings else parts)

    def _warning_lines(self) -> str:
        return "".join(f"Warning: {printable(sentence)}\n" for sentence in self.warnings)

    def document(self) -> dict[str, Any]:
        """A results file's contents, and the tables."""
        tables = {name: records(table.reset_index()) for name, table in self.tables.items()}
        return results_document(self.results) | {"baseline": self.baseline} | tables

    def save(self, folder: Path, runs: Mapping[str, Sequence[str]], *, overwrite: bool) -> None:
        """Write the rows, each table in each style, and the plots. `runs` names agent folders."""
        from sdaeto_agents import pictures  # matplotlib is slow to import
        from sdaeto_env.pictures.style import file_axes

        check_folder(folder, overwrite=overwrite)
        save_results(self.results, folder / RESULTS_FILE, overwrite=True)
        for stale in set(_own_files(folder)) - {folder / RESULTS_FILE}:
            stale.unlink(missing_ok=True)
        write_text(folder / _RESULTS_CSV, to_csv(self.results))
        if self.warnings:
            write_text(folder / _WARNINGS, self._warning_lines())
        for name, table in self.tables.items():
            for style, suffix in _SUFFIXES.items():
                write_text(folder / f"{name}{suffix}", format_table(table, style))
        plots = {_TRADEOFF: pictures.plot_tradeoff(self.results, file_axes())}
        if runs:
            plots[_CURVES] = pictures.plot_learning_curves(runs, file_axes())
        for name, ax in plots.items():
            with atomic_path(folder / name) as scratch:
                ax.figure.savefig(scratch)  # type: ignore[union-attr]


def check_folder(folder: Path, *, overwrite: bool) -> None:
    """Refuse, before any work, a folder where a report would fail or replace another."""
    if not overwrite and any(path.exists() for path in _own_files(folder)):
        raise InputError(f"{folder} already holds results. Choose another, or pass --overwrite.")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that you can write to. Choose another.")


def _own_files(folder: Path) -> list[Path]:
    tables = [name + suffix for name in _TABLE_NAMES for suffix in _SUFFIXES.values()]
    names = (RESULTS_FILE, _RESULTS_CSV, _WARNINGS, _TRADEOFF, _CURVES, *tables)
    return [folder / name for name in names]
