"""Two episodes in one world, side by side: for the terminal, as JSON, and as a folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation.recording import RecordedEpisode
from sdaeto_agents.evaluation.statistics import Heading
from sdaeto_agents.evaluation.terms import ENERGY
from sdaeto_agents.reports.comparison import TitledTable, report_text
from sdaeto_agents.reports.folders import TABLE_SUFFIXES, WARNINGS
from sdaeto_agents.reports.series import table_records
from sdaeto_agents.reports.tables import to_csv
from sdaeto_env import Scenario, __version__
from sdaeto_env.internal import scenario_warnings, stored_fields, write_text

FORMAT_VERSION = 1
_SIDES = ("first", "second")
FILES = (
    *(name + end for name in ("terms", "epochs", "lost_tasks") for end in TABLE_SUFFIXES.values()),
    *(name + end for name in ("side_by_side", "difference") for end in (".png", ".pdf")),
    *(f"{side}_{table}.csv" for side in _SIDES for table in ("subtasks", "placements")),
    WARNINGS,
)


class Explanation:
    """The second episode against the first, as `compare` gives a policy minus its baseline."""

    def __init__(
        self, first: RecordedEpisode, second: RecordedEpisode, scenario: Scenario, subject: str
    ) -> None:
        self._episodes, self._scenario = (first, second), scenario
        self._subject = f"{subject}, seed {first.seed}"
        self.warnings = [
            *dict.fromkeys(scenario_warnings(scenario) + first.warnings + second.warnings)
        ]
        self._minus = f"{second.policy} minus {first.policy}"
        # Causes of energy are summed, so that an epoch fits on a line.
        gaps = second.score_terms - first.score_terms
        kinds = ["energy" if term.startswith(ENERGY) else term for term in gaps]
        self._gaps = gaps.T.groupby(kinds, sort=False).sum().T
        by_epoch = self._gaps.assign(total=self._gaps.sum(axis=1))
        self.tables = {
            "terms": TitledTable(
                f"{self._subject}: the score by term, and {self._minus}",
                self._side_by_side(first.score_terms, second.score_terms, "score"),
            ),
            "epochs": TitledTable(f"{self._subject}: {self._minus}, by epoch", by_epoch),
            "lost_tasks": TitledTable(
                f"{self._subject}: tasks that needed the cloud, of {first.metrics['task_count']:,}",
                self._side_by_side(first.lost_tasks, second.lost_tasks, "all"),
            ),
        }
        by_epoch.attrs["baseline"] = first.policy  # so no value is marked as the best
        for name in ("terms", "epochs"):
            self.tables[name].table.attrs["decimals"] = 4  # an epoch's part is small

    def text(self) -> str:
        """The tables under their titles, and then the warnings."""
        return report_text(self.tables.values(), self.warnings)

    def document(self) -> dict[str, Any]:
        """The tables and what they are of, for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "sdaeto_version": __version__,
            "scenario": stored_fields(self._scenario),
            "seed": self._episodes[0].seed,
            **{
                side: {"policy": one.policy} | one.metrics
                for side, one in zip(_SIDES, self._episodes, strict=True)
            },
            "warnings": self.warnings,
        } | table_records(self.tables)

    def save(self, folder: Path) -> None:
        """Write the tables, the two logs and the figures into an empty folder."""
        from sdaeto_agents.reports.explaining import plots  # matplotlib is slow to import
        from sdaeto_agents.reports.figures import save_figure

        for name, table in self.tables.items():
            table.save(folder / name)
        for side, episode in zip(_SIDES, self._episodes, strict=True):
            for name in ("subtasks", "placements"):
                write_text(folder / f"{side}_{name}.csv", to_csv(episode.log[name]))
        if self.warnings:
            write_text(folder / WARNINGS, report_text([], self.warnings))
        save_figure(plots.side_by_side(self._episodes), folder / "side_by_side", self._subject)
        title = f"{self._subject}: {self._minus}"
        save_figure(plots.difference(self._gaps), folder / "difference", title)

    def _side_by_side(self, first: pd.DataFrame, second: pd.DataFrame, total: str) -> pd.DataFrame:
        """Each column's sum over the epochs as a row, and a last row with their total."""
        table = pd.DataFrame({"first": first.sum(), "second": second.sum()})
        table.loc[total] = table.sum()
        table["difference"] = table["second"] - table["first"]
        table.attrs["headings"] = {
            side: Heading(one.policy, "") for side, one in zip(_SIDES, self._episodes, strict=True)
        }
        return table
