"""The work of `sdaeto compare`: on one scenario, along a field, or on the suite."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.cli.lineup import ChosenPolicies
from sdaeto_agents.cli.options import chosen_fields, typed_fields, varied_fields
from sdaeto_agents.cli.terminal import progress_bar, say
from sdaeto_agents.evaluation.evaluate import (
    Lineup,
    score_lineup,
    score_points,
    suite_points,
    with_references,
)
from sdaeto_agents.evaluation.points import (
    GridPoint,
    ResultsByPoint,
    file_name,
    joined,
    varied_points,
)
from sdaeto_agents.evaluation.store import results_document
from sdaeto_agents.evaluation.suite import suite_doubts
from sdaeto_agents.reports import series
from sdaeto_agents.reports.comparison import ComparisonReport, TitledTable, report_text, save_rows
from sdaeto_agents.reports.folders import CURVES, OWN_FILES, REPORTS, check_folder, replacing
from sdaeto_agents.support.workers import Failure, attempt
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import suggestion, warn_once

_MANIFEST = ".report.json"
_Writer = Callable[[Path], None]


@dataclass
class Comparison:
    """The options that all three kinds of comparison share."""

    policies: ChosenPolicies
    assignments: list[str] | None
    seeds: list[int]
    named_baseline: str | None
    bound: bool
    out: Path | None
    overwrite: bool
    as_json: bool

    @property
    def baseline(self) -> str:
        return self.named_baseline or next(iter(self.policies.lineup))

    @property
    def changes(self) -> dict[str, str]:
        return typed_fields(self.assignments)

    def on_one(self, name: str, scenario: Scenario, *, with_scarce: bool) -> None:
        """One scenario. The folder's top level and the JSON are about it alone."""
        lineup, point = self.policies.lineup, GridPoint(name, scenario, {})
        self._check(lineup, [point], *[f"{REPORTS}/scarce"] * with_scarce)
        beside = {}
        with progress_bar((len(lineup) * (1 + with_scarce) + self.bound) * len(self.seeds)) as tell:
            results = score_lineup(lineup, scenario, self.seeds, self.bound, tell)
            if with_scarce:
                scarce = GridPoint("scarce", load_scenario("scarce"), {})
                rows = attempt(score_lineup, lineup, scarce.scenario, self.seeds, False, tell)
                if isinstance(rows, Failure):  # nobody asked for it, so it must not cost the rest
                    say(f"The preset scarce is left out. {rows.cause}")
                else:
                    beside[scarce] = rows
        report = self._report(point, results)
        tables, doubts, extra = report.titled(), report.warnings, {}
        if beside:
            both, order = joined({point: results} | beside), report.tables["scoreboard"].index
            extra["paper_and_scarce"] = series.paper_and_scarce(both, {}, order)
            doubts = both.attrs["warnings"]
        text = report_text((tables | extra).values(), doubts)
        self._finish(text, report.document(), [report.save], extra, beside)

    def along(self, name: str, scenario: Scenario, vary: list[str]) -> None:
        """Curves along each varied field."""
        axes = varied_fields(vary)
        for field, values in axes.items():
            if len(values) < 2:
                raise InputError(f"--vary {field} needs two values or more. For one, use --set.")
        points = varied_points(name, scenario, axes, self.changes)
        parts = self._score(self.policies.lineup, points, REPORTS, CURVES)
        results = joined(parts)
        results.attrs["warnings"] += series.curve_doubts(axes)
        curves = list(series.curve_reports(parts, self.changes, self.baseline))
        tables = [table for one in curves for table in one.tables.values()]
        document = self._document(results) | {"curves": [one.document() for one in curves]}
        writers: list[_Writer] = [partial(save_rows, results), *(one.save for one in curves)]
        self._finish(report_text(tables, results.attrs["warnings"]), document, writers, {}, parts)

    def on_suite(self) -> None:
        """The suite score."""
        points = suite_points(chosen_fields(self.assignments))
        parts = self._score(with_references(self.policies.lineup), points, REPORTS)
        results = joined(parts)
        results.attrs["warnings"] += suite_doubts(self.changes)
        tables = series.suite_tables(results, self.changes, self.baseline)
        document = self._document(results) | series.table_records(tables)
        text = report_text(tables.values(), document["warnings"])
        self._finish(text, document, [partial(save_rows, results)], tables, parts)

    def _check(self, lineup: Lineup, points: list[GridPoint], *subfolders: str) -> None:
        if self.baseline not in lineup:
            hint = suggestion(self.baseline, lineup)
            raise InputError(f"--baseline must be among the policies. {hint}")
        if self.out is not None:
            check_folder(self.out, overwrite=self.overwrite, names=(*OWN_FILES, *subfolders))
        with warnings.catch_warnings(action="ignore"):
            for point in points:
                warn_once(point.scenario)  # marks them as shown, which the report will do

    def _score(self, lineup: Lineup, points: list[GridPoint], *subfolders: str) -> ResultsByPoint:
        self._check(lineup, points, *subfolders)
        with progress_bar((len(lineup) + self.bound) * len(self.seeds) * len(points)) as tell:
            return score_points(lineup, points, self.seeds, self.bound, tell)

    def _report(self, point: GridPoint, rows: pd.DataFrame) -> ComparisonReport:
        subject = series.subject_of(point.name, self.changes | point.values)
        groups, runs = self.policies.groups, self.policies.runs
        return ComparisonReport(rows, subject, self.baseline, groups, runs)

    def _document(self, results: pd.DataFrame) -> dict[str, Any]:
        return results_document(results) | {"baseline": self.baseline}

    def _finish(
        self,
        text: str,
        document: dict[str, Any],
        writers: Sequence[_Writer],
        tables: Mapping[str, TitledTable],
        parts: ResultsByPoint,
    ) -> None:
        """Write the folder, with a report in it for each of `parts`, and print the result."""
        try:
            if self.out is not None:
                with replacing(self.out, _MANIFEST, OWN_FILES if self.overwrite else ()) as draft:
                    for write in writers:
                        write(draft)
                    for name, table in tables.items():
                        table.save(draft / name)
                    for point, rows in parts.items():
                        self._report(point, rows).save(draft / REPORTS / file_name(point.label))
                    # Another command may have written here while this one played.
                    check_folder(self.out, overwrite=self.overwrite)
                say(f"Wrote the results, tables and plots to {self.out}")
        finally:  # a full disk must not cost the result
            for sentence in document["warnings"] if self.as_json else []:  # the text ends in them
                say(f"Warning: {sentence}")
            print(json.dumps(document) if self.as_json else text.rstrip())
