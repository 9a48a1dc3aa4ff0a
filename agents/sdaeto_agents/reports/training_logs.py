"""Learning curves from agent folders, SB3's `Monitor` files and users' own logs."""

import glob
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sdaeto_agents.networks.folder import DESCRIPTION, PROGRESS, SHIPPED
from sdaeto_env import InputError
from sdaeto_env.internal import (
    Array,
    Table,
    TableSource,
    Wanted,
    header_key,
    read_content,
    suggestion,
)

Log: TypeAlias = str | os.PathLike[str] | pd.DataFrame

ENV_STEPS, RETURN = "Env steps", "episode_return"
# Headers as `header_key` spells them. The first that a log has is taken.
_STEPS = ["timetotaltimesteps", "totaltimesteps", "globalstep", "envsteps", "totalsteps"]
_STEPS += ["numtimesteps", "timesteps", "timestep", "steps", "step"]
_ROUNDS = ("episode", "episodes", "epoch", "iteration", "update")
_RETURNS = ["rollouteprewmean", "episodicreturn", "chartsepisodicreturn", "episodereturn"]
_RETURNS += ["episodereward", "meanreturn", "meanreward", "return", "reward", "r"]
_VALUES = ["score", *_RETURNS, "value"]
_RUNS = ("trainingseed", "run", "runid", "seed", "trial")
_LINES = ("policy", "algorithm", "algo", "method")
_RUN_COLUMN = re.compile(r"(?:seed|run)\d+")
_MONITOR_START = re.compile(rb'"t_start":\s*(\d+(?:\.\d+)?)')
_NEEDS = (
    "A log needs a header, a column such as step or episode, and one such as score or return. "
    "Name others with along and metric."
)


class LoggedRun(NamedTuple):
    """One training run. `line` names its algorithm, if the log has a column for that."""

    steps: Array
    values: Array
    along: str
    metric: str
    line: str = ""
    is_validation: bool = False


class _LogSource(TableSource):
    @property
    def label(self) -> str:
        """The whole path, as the logs of all runs may have one name."""
        return str(self.path) if self.path else super().label


def read_runs(log: Log, metric: str | None, along: str | None) -> list[LoggedRun]:
    """The runs in a DataFrame, a file, a folder, or all that a pattern matches."""
    if isinstance(log, pd.DataFrame):
        return list(_table_runs(_LogSource.model_validate({"data": log}), metric, along))
    if not isinstance(log, str | os.PathLike):
        raise InputError(
            f"A log is a file, a folder or a DataFrame, not {type(log).__name__}. From arrays, "
            "make pd.DataFrame({'step': steps, 'score': scores})."
        )
    return [run for path in _paths(os.fspath(log)) for run in _path_runs(path, metric, along)]


def _paths(name: str) -> list[Path]:
    path = SHIPPED.get(name) or Path(name).expanduser()
    if name and path.exists():
        return [path]
    matches = sorted(glob.glob(str(path))) if name else []  # noqa: PTH207 (it may be absolute)
    if not matches:
        raise InputError(f"No log or folder matches {name!r}. Check the path.")
    return [*map(Path, matches)]


def _path_runs(path: Path, metric: str | None, along: str | None) -> list[LoggedRun]:
    if not path.is_dir():
        return list(_table_runs(_LogSource(path=path), metric, along))
    if monitors := sorted(path.glob("*monitor.csv")):
        return [_monitor_run([_LogSource(path=one) for one in monitors], metric, along)]
    if not (path / PROGRESS).is_file():
        raise InputError(
            f"{path} holds no {PROGRESS} and no *monitor.csv. Name a log itself, or several by a "
            f"pattern such as '{path / '*.csv'}'."
        )
    runs = _table_runs(_LogSource(path=path / PROGRESS), metric, along)
    return [run._replace(is_validation=(path / DESCRIPTION).is_file()) for run in runs]


def _open(source: _LogSource, along: str | None) -> Table:
    known = {*_STEPS, *_ROUNDS, *([header_key(along)] if along else [])}

    def is_header(keys: list[str]) -> bool:
        return _is_monitor(keys) or (len(keys) > 1 and not known.isdisjoint(keys))

    return Table(source, *read_content(source), [is_header], _NEEDS)


def _is_monitor(keys: list[str]) -> bool:
    return {"r", "l", "t"} <= set(keys)


def _table_runs(source: _LogSource, metric: str | None, along: str | None) -> Iterator[LoggedRun]:
    table = _open(source, along)
    if _is_monitor(table.keys):
        yield _monitor_run([source], metric, along)
        return
    wanted = {"run": Wanted(_RUNS), "line": Wanted(_LINES)}
    wanted["steps"] = Wanted((*_STEPS, *_ROUNDS), "along", along)
    by_run = [name for name in table.names if _RUN_COLUMN.fullmatch(header_key(name))]
    measured = by_run or [_metric_column(table, metric, wanted)]
    wanted |= {f"values of {name}": Wanted((), "metric", name) for name in measured}
    columns = table.read(**wanted)
    _warn_of_guesses(table)
    rows = pd.DataFrame(
        {"steps": table.numbers(columns["steps"], whole=True), "line": "", "run": ""}
    )
    for role in columns.keys() & {"line", "run"}:
        rows[role] = np.array(columns[role].values)[columns[role].codes]
    axis = ENV_STEPS if columns["steps"].key in _STEPS else columns["steps"].name
    for name in measured:
        rows["values"] = table.numbers(columns[f"values of {name}"])
        filled = rows.dropna()  # loggers leave a cell empty until they have a value
        if filled.empty:
            raise InputError(f"{source.label} has no value of {name!r}. Name another metric.")
        quantity = _quantity(metric or "value") if by_run else _quantity(name)
        for (line, _), one in filled.groupby(["line", "run"], sort=False):
            _check_order(one["steps"], source.label, columns["steps"].name)
            means = one.groupby("steps")["values"].mean()  # envs of a batch may end at one step
            yield LoggedRun(means.index.to_numpy(), means.to_numpy(), axis, quantity, str(line))


def _metric_column(table: Table, metric: str | None, others: dict[str, Wanted]) -> str:
    """The one that was asked for, or one with a usual name, or the only one that is left."""
    keys = _VALUES if metric is None else [header_key(metric)]
    if metric is not None and header_key(metric) in _RETURNS:
        keys = [*keys, *_RETURNS]  # each library has its own name for the return
    if (position := table.find(Wanted(keys))) is not None:
        return table.names[position]
    taken = {table.find(one) for one in others.values()}
    left = [name for at, name in enumerate(table.names) if name and at not in taken]
    if metric is not None:
        raise table.header_error(f"no column is called {metric!r}. {suggestion(metric, left)}")
    if not left:
        raise table.header_error("no column holds values to plot. Log a score or a return too.")
    if len(left) > 1:
        raise table.header_error(
            f"no column is called score, return or reward. Choose a metric among {left}."
        )
    return left[0]


def _quantity(column: str) -> str:
    key = header_key(column)
    return RETURN if key in _RETURNS else "score" if key == "score" else column


def _check_order(steps: pd.Series, label: str, column: str) -> None:
    is_ordered = steps.is_monotonic_increasing or steps.is_monotonic_decreasing
    is_episode_length = len(steps) > 1 and steps.min() == steps.max() > 0
    if is_episode_length or not is_ordered:
        raise InputError(
            f"{label}: {column!r} does not rise from row to row. If the log has several runs, "
            "tell them apart by a column seed. Or else sort it, or name another column with along."
        )


def _monitor_run(sources: list[_LogSource], metric: str | None, along: str | None) -> LoggedRun:
    """The episodes of a run's envs, each of which has a file, in the order in which they ended."""
    by_episode = along is not None and header_key(along) in ("episode", "episodes")
    if along is not None and not by_episode and header_key(along) not in _STEPS:
        raise InputError(f"{sources[0].label} goes by 'steps' or by 'episode', not by {along!r}.")
    parts, name = [], ""
    for source in sources:
        table = _open(source, None)
        if not _is_monitor(table.keys):
            raise table.header_error(
                "a Monitor file has the columns r, l and t. Name it by itself."
            )
        if not table.has_rows:
            continue
        name = _metric_column(table, metric or "r", {})
        columns = table.read(
            value=Wanted((), "metric", name), length=Wanted(["l"]), end_s=Wanted(["t"])
        )
        _warn_of_guesses(table)
        episodes = pd.DataFrame({role: table.numbers(one) for role, one in columns.items()})
        if start := _MONITOR_START.search(read_content(source)[0][:1_000]):
            episodes["end_s"] += float(start[1])
        parts.append(episodes.dropna(subset=["length", "end_s"]))
    if not any(part["value"].notna().any() for part in parts):
        raise InputError(f"{sources[0].label} has no finished episode. Train for longer.")
    episodes = pd.concat(parts).sort_values("end_s", kind="stable")
    episodes["steps"] = (
        np.arange(1, len(episodes) + 1) if by_episode else episodes["length"].cumsum()
    )
    steps, values = episodes[["steps", "value"]].dropna().to_numpy(float).T
    return LoggedRun(steps, values, "episode" if by_episode else ENV_STEPS, _quantity(name))


def _warn_of_guesses(table: Table) -> None:
    for sentence in table.report.warnings:
        if not sentence.startswith("columns not used"):  # most of a log's are not
            warnings.warn(f"{table.report.source}: {sentence}.", stacklevel=1)
