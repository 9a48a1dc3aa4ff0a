"""What a command has found. Every report goes from here to the terminal and into its folder."""

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sdaeto_agents.evaluation.store import RESULTS_FILE, records, save_results
from sdaeto_agents.reports.columns import markdown_text, printable
from sdaeto_agents.reports.folders import RESULTS_CSV, TABLE_SUFFIXES, WARNINGS, replacing
from sdaeto_agents.reports.tables import TEXT_WIDTH, format_table, to_csv
from sdaeto_env.internal import write_text

Figures = Iterable[tuple[str, str, Any]]  # each one's name, title and figure


class TitledTable(NamedTuple):
    """A table with the sentence that says what it shows."""

    title: str
    table: pd.DataFrame

    def text(self) -> str:
        lines = textwrap.wrap(printable(self.title), TEXT_WIDTH, break_on_hyphens=False)
        return "\n".join([*lines, format_table(self.table, "text")])

    def save(self, stem: Path) -> None:
        """Write it in each style. LaTeX is for a paper, so it leaves out the side columns."""
        aside = tuple(self.table.attrs.get("aside", ()))
        side = [name for name in self.table if name.startswith(aside)]
        side += list(self.table.select_dtypes(exclude="number"))
        labels = self.table.attrs.get("print_labels", {})
        latex = format_table(self.table.drop(columns=side).rename(index=labels), "latex")
        texts = {
            "markdown": f"{markdown_text(self.title)}\n\n{format_table(self.table)}",
            "latex": f"% {printable(self.title)}\n{latex}",
            "csv": format_table(self.table, "csv"),
        }
        for style, suffix in TABLE_SUFFIXES.items():
            write_text(f"{stem}{suffix}", texts[style])


@dataclass
class Report:
    """The keys of its dicts are names in its folder."""

    tables: dict[str, TitledTable] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    document: dict[str, Any] = field(default_factory=dict)
    """What `--json` prints."""
    results: pd.DataFrame | None = None
    logs: dict[str, pd.DataFrame] = field(default_factory=dict)
    draw: Callable[[], Figures] = tuple
    """It is called only for a folder, as matplotlib is slow to import."""
    subfolders: dict[str, "Report"] = field(default_factory=dict)

    def text(self) -> str:
        """The tables under their titles, and then the warnings."""
        return "\n".join([*map(TitledTable.text, self.tables.values()), self.warning_lines()])

    def warning_lines(self) -> str:
        return "".join(f"Warning: {printable(sentence)}\n" for sentence in self.warnings)

    def write(self, out: Path, manifest: str, stale: Iterable[str] = ()) -> None:
        """Replace the files that the folder's `manifest` lists, and any in `stale`."""
        with replacing(out, manifest, stale) as draft:
            self._save(draft)

    def _save(self, folder: Path) -> None:
        from sdaeto_agents.reports import figures

        if (results := self.results) is not None:
            save_results(results, folder / RESULTS_FILE)
            # Next to NaN, a whole number such as a training seed would be written as a decimal.
            cells = results.astype(object).where(results.notna(), "")
            write_text(folder / RESULTS_CSV, to_csv(cells))
        if self.warnings:
            write_text(folder / WARNINGS, self.warning_lines())
        for name, table in self.tables.items():
            table.save(folder / name)
        for name, log in self.logs.items():
            write_text(folder / name, to_csv(log))
        for name, title, figure in self.draw():
            figures.save_figure(figure, folder / name, title)
        for name, report in self.subfolders.items():
            report._save(folder / name)


def table_records(tables: Mapping[str, TitledTable]) -> dict[str, Any]:
    """Tables as JSON can hold them."""
    return {name: records(one.table.reset_index()) for name, one in tables.items()}
