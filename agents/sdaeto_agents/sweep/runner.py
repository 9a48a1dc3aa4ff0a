"""A sweep from start to end: find what is missing, have it done, and sum it up."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sdaeto_agents.bound.upper import with_gaps
from sdaeto_agents.evaluation.points import GridPoint
from sdaeto_agents.reports.report import TitledTable
from sdaeto_agents.support.values import shown
from sdaeto_agents.support.workers import Failure, LocalWorkers, attempt, available_processors
from sdaeto_agents.sweep.bundles import Bundler
from sdaeto_agents.sweep.cells import LABEL, Cell, run_cell
from sdaeto_agents.sweep.cluster import ClusterWorkers
from sdaeto_agents.sweep.grid import Grid, GridEntry
from sdaeto_agents.sweep.store import CellStore
from sdaeto_agents.sweep.summary import write_summary
from sdaeto_env import InputError
from sdaeto_env.internal import (
    FUNCTION_FIELDS,
    scenario_warnings,
    source_hash,
    stored_fields,
    whole_number,
)


class ThisProcess:
    """Does the work itself, which a notebook or a debugger can follow."""

    def run(
        self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        return enumerate(attempt(function, *job) for job in jobs)

    def close(self) -> None:
        """There is nothing to stop."""


Workers = ThisProcess | LocalWorkers | ClusterWorkers


def choose_workers(
    processes: int | None, scheduler: str | None, say: Callable[[str], Any]
) -> Callable[[], Workers]:
    """Check the choice now, and return what starts the workers once there is work."""
    if scheduler is not None:
        if processes is not None:
            raise InputError(
                "Give --processes or --scheduler, not both: a cluster has its own workers."
            )
        return lambda: ClusterWorkers(scheduler, say)
    processes = available_processors() if processes is None else processes
    count = whole_number("--processes", processes, 0)
    return lambda: LocalWorkers(count) if count else ThisProcess()


class Sweep:
    """A grid's cells and the folder that keeps them."""

    def __init__(self, grid: Grid, out: Path) -> None:
        self._grid, self._out, self._store, self._bundler = grid, out, CellStore(out), Bundler()
        self.failures: dict[str, str] = {}  # why, by title
        self.suite: dict[str, TitledTable] = {}  # its tables, once summed up
        self._first = [self._first_cell(entry) for entry in grid.entries]
        self._bounds = {point: self._bound_cell(point) for point in grid.by_point() if grid.bound}

    def count_missing(self) -> tuple[int, int]:
        """How many cells `run` has to do, and how many of those because the source has changed."""
        cells = self._missing([*self._first, *self._bounds.values()])
        cells += [replace(cell, kind="score") for cell in cells if cell.kind == "train"]
        cells += self._unscored()
        return len(cells), self._store.count_outdated(cells) if cells else 0

    def run(self, workers: Workers, progress: Callable[[str], object]) -> None:
        """Do the missing cells, saving each as it ends. New agents are scored in a second round."""
        first = self._missing([*self._first, *self._bounds.values()])
        self._do(sorted(first, key=lambda cell: cell.kind != "train"), workers, progress)
        self._do(self._unscored(), workers, progress)

    def summarise(self) -> pd.DataFrame:
        """Write the tables and plots of the cells that are done, and return their rows."""
        tables, agents, scenarios = [], {}, {}
        warnings: dict[str, list[str]] = {}  # by report
        for entry, cell in zip(self._grid.entries, self._first, strict=True):
            scoring, report = self._scoring_cell(entry, cell), entry.point.folder
            if scoring is None or (result := self._store.result(scoring)) is None:
                continue
            table = pd.DataFrame([self._columns(entry) | row for row in result.rows])
            behind = [cell, scoring] if entry.training else [cell]
            if self._bounds and (bounds := self._store.result(self._bounds[entry.point])):
                behind.append(self._bounds[entry.point])
                table = with_gaps(table, {row["seed"]: row["score_bound"] for row in bounds.rows})
            if entry.training and (folder := self._store.agent(cell)):
                agents[report, entry.label] = folder
            tables.append(table)
            done = filter(None, map(self._store.result, behind))
            if report not in warnings:
                warnings[report] = scenario_warnings(entry.point.scenario)
            warnings[report] += (
                sentence.replace(LABEL, entry.label) for one in done for sentence in one.warnings
            )
            scenarios[report] = stored_fields(entry.point.scenario)
        results = _joined(tables, self._grid)
        results.attrs["scenario"] = scenarios
        self.suite = write_summary(self._grid, results, agents, warnings, self._out)
        return results

    def _do(self, cells: list[Cell], workers: Workers, progress: Callable[[str], object]) -> None:
        jobs = [(cell, cell.contents(self._bundler.contents)) for cell in cells]
        for index, result in workers.run(run_cell, jobs):
            cell, failed = cells[index], isinstance(result, Failure)
            if failed:
                self.failures[cell.task] = result.cause
            else:
                self._store.save(cell, result)
            progress(f"{cell.task}{' (failed)' if failed else ''}")

    def _missing(self, cells: Iterable[Cell]) -> list[Cell]:
        distinct = {cell.id: cell for cell in cells}
        return [cell for cell in distinct.values() if not self._store.has(cell)]

    def _unscored(self) -> list[Cell]:
        pairs = zip(self._grid.entries, self._first, strict=True)
        cells = (self._scoring_cell(entry, cell) for entry, cell in pairs if entry.training)
        return self._missing(cell for cell in cells if cell is not None)

    def _first_cell(self, entry: GridEntry) -> Cell:
        cell = self._bound_cell(entry.point)
        wrapper = {"wrapper": self._bundler.function(entry.wrapper)} if entry.wrapper else {}
        return replace(
            cell,
            kind="train" if entry.training else "score",
            title=entry.title,
            functions=cell.functions | wrapper,
            options=entry.training or cell.options | {"parameters": entry.parameters},
            policy=None if entry.policy is None else self._bundler.policy(entry.policy),
        )

    def _bound_cell(self, point: GridPoint) -> Cell:
        given = {name: getattr(point.scenario, name) for name in FUNCTION_FIELDS}
        functions = {name: self._bundler.function(one) for name, one in given.items() if one}
        scenario = point.scenario.model_copy(update=dict.fromkeys(functions))
        inputs, options = self._bundler.inputs(scenario), {"seeds": self._grid.seeds}
        return Cell("bound", point.label, source_hash(), scenario, inputs, functions, options)

    def _scoring_cell(self, entry: GridEntry, first: Cell) -> Cell | None:
        """The cell that gives an entry's rows; None while its agent is not trained."""
        if not entry.training:
            return first
        if (folder := self._store.agent(first)) is None:
            return None
        agent, options = self._bundler.policy(str(folder.absolute())), {"seeds": self._grid.seeds}
        return replace(first, kind="score", options=options, policy=agent)

    def _columns(self, entry: GridEntry) -> dict[str, Any]:
        point = entry.point
        columns = {"report": point.folder, "scenario": point.name} | point.values
        columns |= {"policy": entry.label, "group": entry.group}
        if training := entry.training:
            columns |= {"algo": training["algo"], "training_seed": training["seed"]}
        settings = training["settings"] if training else entry.parameters
        return {name: shown(settings[name]) for name in entry.tuned} | columns


def _joined(tables: list[pd.DataFrame], grid: Grid) -> pd.DataFrame:
    """One table, with the agents' columns before the metrics, and whole numbers kept whole."""
    if not tables:
        return pd.DataFrame()
    tuned = dict.fromkeys(name for entry in grid.entries for name in entry.tuned)
    own = ["algo", "training_seed", *tuned]
    results = pd.concat(
        [table.astype({name: object for name in own if name in table}) for table in tables],
        ignore_index=True,
    )
    results = results.fillna({"wrapper": "", "dispatch": ""})  # as `evaluate` has it
    first = ["report", "scenario", *grid.points.fields, "policy", "group", *own]
    return results[list(dict.fromkeys([*filter(results.__contains__, first), *results]))]
