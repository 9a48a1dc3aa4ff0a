"""Training runs as the lines of a convergence plot, each with its range over training seeds."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sdaeto_agents.reports.names import named, within_sentence
from sdaeto_agents.reports.training_logs import Log, LoggedRun, read_runs
from sdaeto_env import InputError
from sdaeto_env.internal import Array

Logs: TypeAlias = Mapping[str, Log | Sequence[Log]] | Sequence[Log] | Log
_NOTABLY_SHORTER = 0.8


class RunBand(NamedTuple):
    """The median, the lowest and the highest of a line's runs at each step."""

    steps: Array
    median: Array
    low: Array
    high: Array


def labelled_logs(logs: Logs) -> list[tuple[str, Log]]:
    """Each log with its label, which is empty if the user gave none."""
    if isinstance(logs, Mapping):
        return [(str(label), log) for label, some in logs.items() for log in _listed(some)]
    return [("", log) for log in _listed(logs)]


def runs_by_line(
    labelled: Sequence[tuple[str, Log]], metric: str | None, along: str | None
) -> dict[str, list[LoggedRun]]:
    """The runs under each label. A log without a label has its own algorithms, or its path."""
    lines: dict[str, list[LoggedRun]] = {}
    for number, (given, log) in enumerate(labelled, 1):
        runs = read_runs(log, metric, along)
        has_several_lines = len({run.line for run in runs}) > 1
        own = os.fspath(log) if isinstance(log, str | os.PathLike) else f"log {number}"
        for run in runs:
            if given and has_several_lines:
                label = f"{given} {run.line}"
            else:
                label = given or run.line or own
            lines.setdefault(label, []).append(run)
    if not lines:
        raise InputError("There is no run to plot. Give an agent's folder or a log.")
    return lines


def _listed(logs: Log | Sequence[Log]) -> list[Log]:
    if isinstance(logs, str | pd.DataFrame) or not isinstance(logs, Iterable):
        return [logs]
    return list(logs)


def axis_labels(lines: Mapping[str, list[LoggedRun]]) -> tuple[str, str]:
    """Of x and y, if all runs measure the same."""
    runs = [run for some in lines.values() for run in some]
    x = _only({named(run.along).axis for run in runs}, "along")
    y = _only({named(run.metric).axis for run in runs}, "metric")
    is_validation = all(run.is_validation for run in runs)
    return x, f"Validation {within_sentence(y)}" if is_validation else y


def _only(labels: set[str], option: str) -> str:
    if len({label.casefold() for label in labels}) > 1:
        raise InputError(
            f"The logs measure different things: {' and '.join(sorted(labels))}. Plot them apart, "
            f"or name a column that all have with {option}."
        )
    return min(labels)


def band_of(label: str, runs: list[LoggedRun], points: int) -> RunBand:
    """Over the steps that all the runs cover, so that no value is made up."""
    ends = [run.steps[-1] for run in runs]
    if min(ends) < _NOTABLY_SHORTER * max(ends):
        warnings.warn(
            f"The runs of {label} end between {min(ends):,.0f} and {max(ends):,.0f}, and its line "
            "stops with the shortest. Leave out a run that did not finish.",
            stacklevel=3,
        )
    curves = [_thinned(run, min(ends), points) for run in runs]
    first, last = max(steps[0] for steps, _ in curves), min(steps[-1] for steps, _ in curves)
    if first > last:
        raise InputError(
            f"The runs of {label} have no steps in common. Give each run several rows. A column "
            "seed or run must name the training run, and not an episode's world."
        )
    own = min((steps for steps, _ in curves), key=max)
    steps = np.unique([first, *own[own > first]])
    values = np.array([np.interp(steps, *curve) for curve in curves])
    return RunBand(steps, np.median(values, 0), values.min(0), values.max(0))


def _thinned(run: LoggedRun, end: float, points: int) -> tuple[Array, Array]:
    """The run as far as `end`, as at most so many means of neighbouring records."""
    count = int(np.searchsorted(run.steps, end)) + 1
    parts = np.array_split(np.c_[run.steps, run.values][:count], min(points, count))
    steps, values = np.array([part.mean(axis=0) for part in parts]).T
    return steps, values
