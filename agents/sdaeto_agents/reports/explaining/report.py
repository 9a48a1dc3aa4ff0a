"""Two episodes in one world, side by side: for the terminal, as JSON, and as a folder."""

import pandas as pd

from sdaeto_agents.evaluation.recording import RecordedEpisode
from sdaeto_agents.evaluation.statistics import Heading
from sdaeto_agents.evaluation.terms import ENERGY
from sdaeto_agents.reports.folders import TABLE_SUFFIXES, WARNINGS
from sdaeto_agents.reports.names import term_labels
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

    def summed(attribute: str, total: str) -> pd.DataFrame:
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
    terms.attrs["print_labels"] = term_labels()
    by_epoch.attrs["baseline"] = first.policy  # so no value is marked as the best
    fate = "needed the cloud or were dropped" if scenario.drop_late else "needed the cloud"
    lost = f"tasks that {fate}, of {first.metrics['task_count']:,}"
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
