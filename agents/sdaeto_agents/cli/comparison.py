"""The work of `sdaeto compare`: on one scenario, along a field, or on the suite."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from sdaeto_agents.cli.lineup import ChosenPolicies
from sdaeto_agents.cli.options import chosen_fields, typed_fields, varied_fields
from sdaeto_agents.cli.terminal import leave_warnings_to_report, progress_bar, say, show
from sdaeto_agents.evaluation import evaluate
from sdaeto_agents.evaluation.evaluate import Lineup
from sdaeto_agents.evaluation.points import GridPoint, ResultsByPoint, joined, varied_points
from sdaeto_agents.evaluation.store import results_document
from sdaeto_agents.evaluation.suite import suite_warnings
from sdaeto_agents.reports import series
from sdaeto_agents.reports.comparison import comparison_report, subject_of
from sdaeto_agents.reports.folders import CURVES, OWN_FILES, REPORTS, check_folder
from sdaeto_agents.reports.report import Report, table_records
from sdaeto_agents.support.workers import Failure, attempt
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import suggestion

_MANIFEST = ".report.json"


@dataclass
class Comparison:
    """The options that all three kinds of comparison share."""

    policies: ChosenPolicies
    assignments: list[str] | None
    seeds: list[int]
    baseline: str
    metrics: list[str] | None
    bound: bool
    out: Path | None
    overwrite: bool
    as_json: bool

    @property
    def changes(self) -> dict[str, str]:
        return typed_fields(self.assignments)

    def on_one(self, name: str, scenario: Scenario, *, with_scarce: bool) -> None:
        """One scenario. The folder's top level and the JSON are about it alone."""
        lineup, point = self.policies.lineup, GridPoint(name, scenario, {})
        self._check(lineup, [point], [f"{REPORTS}/scarce"] if with_scarce else [])
        extra = len(lineup) * len(self.seeds) if with_scarce else 0
        with progress_bar(self._count_episodes(lineup) + extra) as tell:
            results = evaluate.score_lineup(lineup, scenario, self.seeds, self.bound, tell)
            report = shown = self._report(point, results)
            if with_scarce:
                scarce = GridPoint("scarce", load_scenario("scarce"), {})
                rows = attempt(
                    evaluate.score_lineup, lineup, scarce.scenario, self.seeds, False, tell
                )
                if isinstance(rows, Failure):  # nobody asked for it, so it must not cost the rest
                    say(f"The preset scarce is left out. {rows.cause}")
                else:
                    both = joined({point: results, scarce: rows})
                    order = report.tables["scoreboard"].table.index
                    report.tables["paper_and_scarce"] = series.paper_and_scarce(
                        both, {}, order, self.metrics
                    )
                    report.subfolders[f"{REPORTS}/scarce"] = self._report(scarce, rows)
                    shown = replace(report, warnings=both.attrs["warnings"])
        self._finish(report, shown)

    def along(self, name: str, scenario: Scenario, vary: list[str]) -> None:
        """Curves along each varied field."""
        axes = varied_fields(vary)
        for field, values in axes.items():
            if len(values) < 2:
                raise InputError(f"--vary {field} needs two values or more. For one, use --set.")
        points = varied_points(name, scenario, axes, self.changes)
        by_point = self._score(self.policies.lineup, points, [REPORTS, CURVES])
        report = self._overall_report(by_point, series.curve_warnings(axes))
        curves = series.curve_reports(by_point, self.changes, self.baseline, self.metrics)
        report.subfolders |= curves
        report.document["curves"] = [one.document for one in curves.values()]
        tables = {table.title: table for one in curves.values() for table in one.tables.values()}
        self._finish(report, replace(report, tables=tables))

    def on_suite(self) -> None:
        """The suite score."""
        points = evaluate.suite_points(chosen_fields(self.assignments))
        by_point = self._score(evaluate.with_references(self.policies.lineup), points, [REPORTS])
        report = self._overall_report(by_point, suite_warnings(self.changes))
        report.tables = series.suite_tables(
            report.results, self.changes, self.baseline, self.metrics
        )
        report.document |= table_records(report.tables)
        self._finish(report, report)

    def _check(self, lineup: Lineup, points: list[GridPoint], subfolders: list[str]) -> None:
        if self.baseline not in lineup:
            hint = suggestion(self.baseline, lineup)
            raise InputError(f"--baseline must be among the policies. {hint}")
        if self.out is not None:
            check_folder(self.out, overwrite=self.overwrite, names=(*OWN_FILES, *subfolders))
        for point in points:
            leave_warnings_to_report(point.scenario)

    def _count_episodes(self, lineup: Lineup) -> int:
        """On one scenario. The bound counts as a policy."""
        return len(self.seeds) * (len(lineup) + 1 if self.bound else len(lineup))

    def _score(self, lineup: Lineup, points: list[GridPoint], folders: list[str]) -> ResultsByPoint:
        self._check(lineup, points, folders)
        with progress_bar(self._count_episodes(lineup) * len(points)) as tell:
            return evaluate.score_points(lineup, points, self.seeds, self.bound, tell)

    def _report(self, point: GridPoint, rows: pd.DataFrame) -> Report:
        subject = subject_of(point.name, self.changes | point.values)
        groups, runs = self.policies.groups, self.policies.runs
        return comparison_report(rows, subject, self.baseline, groups, runs, self.metrics)

    def _overall_report(self, by_point: ResultsByPoint, warnings: list[str]) -> Report:
        """All rows. Its folder holds a report for each scenario."""
        results = joined(by_point)
        results.attrs["warnings"] += warnings
        document = results_document(results) | {"baseline": self.baseline}
        report = Report({}, results.attrs["warnings"], document, results)
        for point, rows in by_point.items() if self.out is not None else ():
            report.subfolders[f"{REPORTS}/{point.folder}"] = self._report(point, rows)
        return report

    def _finish(self, written: Report, shown: Report) -> None:
        try:
            if self.out is not None:
                # Another command may have written here while this one played.
                check_folder(self.out, overwrite=self.overwrite)
                written.write(self.out, _MANIFEST, OWN_FILES if self.overwrite else ())
                say(f"Wrote the results, tables and plots to {self.out}")
        finally:  # a full disk must not cost the result
            show(shown, as_json=self.as_json)
