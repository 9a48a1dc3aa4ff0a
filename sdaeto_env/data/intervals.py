"""From a trace's moments to the intervals that epochs play."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data import limits
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.sources import TraceSource
from sdaeto_env.support.errors import InputError

_ROUND_INTERVALS_S = (3600.0, 1800.0, 900.0, 600.0, 300.0, 120.0, 60.0, 30.0, 10.0, 5.0, 1.0)
_ENOUGH_INTERVALS = 24
_LONG_INTERVALS_S = tuple(3600.0 * hours for hours in (2, 3, 6, 12, 24, 48, 168, 336, 720, 2160))
_FEWEST_INTERVALS = 12
# Requests in the median interval: too few to show any popularity, and what to aim for then.
_SPARSE, _AMPLE = 5, 30


class Trace(NamedTuple):
    """Row `r` of `counts` holds each service's requests at `time_s[r]`, which rises."""

    names: tuple[str, ...]
    is_named: bool
    time_s: NDArray[np.float64]
    counts: csr_array
    step_s: float | None
    """The length of a row, if the input comes in intervals."""
    report: FileReport


def add_rows(counts: csr_array, groups: NDArray[np.int64], rows: NDArray[np.int64]) -> csr_array:
    """A row for each group, which is the sum of those of `rows` that belong to it."""
    entries = (np.ones(len(rows)), (groups.astype(np.int32), rows.astype(np.int32)))
    return csr_array(entries, shape=(groups.max(initial=-1) + 1, counts.shape[0])) @ counts


def cut_intervals(trace: Trace, source: TraceSource, services: NDArray[np.int64]) -> csr_array:
    """Requests for the chosen services by interval. No interval is empty."""
    counts = trace.counts if len(services) == len(trace.names) else trace.counts[:, services]
    busy = np.flatnonzero(np.diff(counts.indptr))
    interval_s = _interval_s(trace, source, trace.time_s[busy], counts.sum(axis=1)[busy])
    intervals, interval_of_row = np.unique(
        _interval_of(trace.time_s[busy], interval_s), return_inverse=True
    )
    total = int(_interval_of(trace.time_s[-1:], interval_s)[0]) + 1
    first, end = (round(fraction * len(intervals)) for fraction in source.part)
    if first == end:
        raise InputError(
            f"{source.label}: part {list(source.part)} holds none of the {len(intervals)} "
            "non-empty intervals. Widen it, or shorten interval_s."
        )
    in_part = (first <= interval_of_row) & (interval_of_row < end)
    counts = add_rows(counts, interval_of_row[in_part] - first, busy[in_part])
    counts.sum_duplicates()
    if source.empty == "hold":
        counts = _hold(counts, intervals[first:end], source.label)
    if source.start is not None and source.start >= counts.shape[0]:
        raise InputError(
            f"{source.label}: start {source.start} lies past the {counts.shape[0]} intervals in "
            f"use. Choose from 0 to {counts.shape[0] - 1}."
        )
    report = trace.report
    report.note(f"{total:,} intervals of {interval_s:.10g} s, {counts.shape[0]:,} in use")
    typical = np.median(counts.sum(axis=1))
    if source.interval_s is None and trace.step_s is None:
        report.warn(
            f"an epoch plays {interval_s:.10g} s of the trace, typically {typical:,.0f} requests; "
            "interval_s overrides that"
        )
    # Fractions, which data in memory may hold, are shares and not a sample.
    if typical < _SPARSE and counts.shape[1] > 1 and not (counts.data % 1).any():
        report.warn(
            f"a typical interval holds {typical:g} request(s), so its popularity is mostly chance; "
            "lengthen interval_s, or use a busier trace"
        )
    if empty := total - len(intervals):
        rule = "are left out" if source.empty == "skip" else "repeat the last one with requests"
        report.warn(f"{empty:,} empty intervals {rule}")
    return counts


def _interval_of(time_s: NDArray[np.float64], interval_s: float) -> NDArray[np.float64]:
    # The nudge keeps 0.3 s in the fourth interval of 0.1 s.
    return np.floor(time_s / interval_s + 1e-9)


def _interval_s(
    trace: Trace, source: TraceSource, time_s: NDArray[np.float64], requests: NDArray[np.float64]
) -> float:
    if source.interval_s is not None:
        steps = source.interval_s / (trace.step_s or source.interval_s)
        if not math.isclose(steps, round(min(steps, 1e18))):
            raise InputError(
                f"{source.label} counts requests per {trace.step_s:g} s, which cannot be cut into "
                f"intervals of {source.interval_s:g} s. Set interval_s to a multiple of it."
            )
        if source.interval_s < 1e-6:
            raise InputError(f"{source.label}: times are kept to 1e-6 s. Lengthen interval_s.")
        return source.interval_s
    if trace.step_s:
        return trace.step_s

    def cut(length_s: float) -> NDArray[np.float64]:
        starts = np.flatnonzero(np.diff(_interval_of(time_s, length_s), prepend=-1))
        return np.add.reduceat(requests, starts)

    # A log with few distinct moments gains nothing from intervals shorter than their spacing.
    filled = {length_s: len(cut(length_s)) for length_s in _ROUND_INTERVALS_S}
    enough = min(_ENOUGH_INTERVALS, max(filled.values()))
    chosen_s = next(length_s for length_s, count in filled.items() if count >= enough)
    if np.median(cut(chosen_s)) < _SPARSE:
        for length_s in sorted(s for s in _ROUND_INTERVALS_S + _LONG_INTERVALS_S if s > chosen_s):
            if np.median(cut(chosen_s)) >= _AMPLE or len(cut(length_s)) < _FEWEST_INTERVALS:
                break
            if len(cut(length_s)) < len(cut(chosen_s)):
                chosen_s = length_s
    return chosen_s


def _hold(counts: csr_array, intervals: NDArray[np.float64], label: str) -> csr_array:
    repeats = np.append(np.diff(intervals), 1)
    fix = "Lengthen interval_s, or set empty to 'skip'."
    limits.check_limit(repeats.sum(), limits.MAX_INTERVALS, "intervals", label, fix)
    held = float(repeats @ np.diff(counts.indptr))
    limits.check_limit(held, limits.MAX_HELD_COUNTS, "non-zero counts", label, fix)
    return counts[np.repeat(np.arange(len(intervals)), repeats.astype(np.int64))]
