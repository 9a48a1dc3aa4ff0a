"""Two episodes in one world, side by side: for the terminal, as JSON, and as a folder."""

import pandas as pd

from sdaeto_agents.evaluation.recording import RecordedEpisode
from sdaeto_agents.evaluation.statistics import Heading
from sdaeto_agents.evaluation.terms import ENERGY
from sdaeto_agents.reports.folders import TABLE_SUFFIXES, WARNINGS
from sdaeto_agents.reports.report import Figures, Report, TitledTable, table_records
from sdaeto_env import Scenario, __version__
from sdaeto_env.internal import scenario_warnings, stored_fields

FORMAT_VERSION = 1
_SIDES, _LOGS = ("first", "second"), ("subtasks", "placements")
FILES = (
    *(name + end for name in ("terms", "epochs", "lost_tasks") for end in TABLE_SUFFIXES.values()),
    *(name + end for name in ("side_by_side", "difference") for end in (".png", ".pdf")),
    *(f"{side}_{log}.csv" for side in _SIDES for log in _LOGS),
    WARNINGS,
)


def explanation(
    first: RecordedEpisode, second: RecordedEpisode, scenario: Scenario, subject: str
) -> Report:
    """The second episode against the first, as `compare` gives a policy minus its baseline."""
    sides = dict(zip(_SIDES, (first, second), strict=True))
    subject, minus = f"{subject}, seed {first.seed}", f"{second.policy} minus {first.policy}"
    # Causes of energy are summed, so that an epoch fits on a line.
    gaps = second.score_terms - first.score_terms
    kinds = ["energy" if term.startswith(ENERGY) else term for term in gaps]
    gaps = gaps.T.groupby(kinds, sort=False).sum().T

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
        lost = "needed the cloud or were dropped" if scenario.drop_late else "needed the cloud"
        self.tables = {
            "terms": TitledTable(
                f"{self._subject}: the score by term, and {self._minus}",
                self._side_by_side(first.score_terms, second.score_terms, "score"),
            ),
            "epochs": TitledTable(f"{self._subject}: {self._minus}, by epoch", by_epoch),
            "lost_tasks": TitledTable(
                f"{self._subject}: tasks that {lost}, of {first.metrics['task_count']:,}",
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
        table = pd.DataFrame({side: getattr(one, attribute).sum() for side, one in sides.items()})
        table.loc[total] = table.sum()
        table["difference"] = table["second"] - table["first"]
        table.attrs["headings"] = {side: Heading(one.policy, "") for side, one in sides.items()}
        return table

    def draw() -> Figures:
        from sdaeto_agents.reports.explaining import plots

        yield "side_by_side", subject, plots.side_by_side([first, second])
        yield "difference", f"{subject}: {minus}", plots.difference(gaps)

    terms, by_epoch = summed("score_terms", "score"), gaps.assign(total=gaps.sum(axis=1))
    terms.attrs["decimals"] = by_epoch.attrs["decimals"] = 4  # an epoch's part is small
    by_epoch.attrs["baseline"] = first.policy  # so no value is marked as the best
    lost = f"tasks that needed the cloud, of {first.metrics['task_count']:,}"
    tables = {
        "terms": TitledTable(f"{subject}: the score by term, and {minus}", terms),
        "epochs": TitledTable(f"{subject}: {minus}, by epoch", by_epoch),
        "lost_tasks": TitledTable(f"{subject}: {lost}", summed("lost_tasks", "all")),
    }
    warnings = [*dict.fromkeys(scenario_warnings(scenario) + first.warnings + second.warnings)]
    document = {
        "format_version": FORMAT_VERSION,
        "sdaeto_version": __version__,
        "scenario": stored_fields(scenario),
        "seed": first.seed,
        **{side: {"policy": one.policy} | one.metrics for side, one in sides.items()},
        "warnings": warnings,
    }
    logs = {f"{side}_{log}.csv": one.log[log] for side, one in sides.items() for log in _LOGS}
    return Report(tables, warnings, document | table_records(tables), logs=logs, draw=draw)
