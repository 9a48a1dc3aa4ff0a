"""From a trace's moments to the intervals that epochs play."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data import limits
from sdaeto_env.data.sources import TraceSource
from sdaeto_env.data.traces import Trace
from sdaeto_env.support.errors import InputError

_ROUND_INTERVALS_S = (3600.0, 1800.0, 900.0, 600.0, 300.0, 120.0, 60.0, 30.0, 10.0, 5.0, 1.0)
_ENOUGH_INTERVALS = 24


def cut_intervals(
    trace: Trace, source: TraceSource, services: NDArray[np.int64]
) -> tuple[csr_array, list[str]]:
    """Requests for the chosen services by interval, none of them empty, and notes on the cut."""
    counts = trace.counts if len(services) == len(trace.names) else trace.counts[:, services]
    busy = np.flatnonzero(np.diff(counts.indptr))
    interval_s = _interval_s(trace, source, trace.time_s[busy])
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
    entries = (np.ones(len(busy)), (interval_of_row.astype(np.int32), busy.astype(np.int32)))
    counts = csr_array(entries, shape=(len(intervals), counts.shape[0]))[first:end] @ counts
    counts.sum_duplicates()
    if source.empty == "hold":
        counts = _hold(counts, intervals[first:end], source.label)
    if source.start is not None and source.start >= counts.shape[0]:
        raise InputError(
            f"{source.label}: start {source.start} lies past the {counts.shape[0]} intervals in "
            f"use. Choose from 0 to {counts.shape[0] - 1}."
        )
    notes = [f"{total:,} intervals of {interval_s:g} s, {counts.shape[0]:,} in use"]
    if empty := total - len(intervals):
        rule = "are left out" if source.empty == "skip" else "repeat the last one with requests"
        notes.append(f"{empty:,} empty intervals {rule}")
    return counts, notes


def _interval_of(time_s: NDArray[np.float64], interval_s: float) -> NDArray[np.float64]:
    # The nudge keeps 0.3 s in the fourth interval of 0.1 s.
    return np.floor(time_s / interval_s + 1e-9)


def _interval_s(trace: Trace, source: TraceSource, time_s: NDArray[np.float64]) -> float:
    if source.interval_s is not None:
        if trace.step_s and source.interval_s % trace.step_s:
            raise InputError(
                f"{source.label} counts requests per {trace.step_s:g} s, which cannot be cut into "
                f"intervals of {source.interval_s:g} s. Set interval_s to a multiple of it."
            )
        if source.interval_s < 1e-6:
            raise InputError(f"{source.label}: times are kept to 1e-6 s. Lengthen interval_s.")
        return source.interval_s
    if trace.step_s:
        return trace.step_s
    # A log with few distinct moments gains nothing from intervals shorter than their spacing.
    filled = {
        length_s: len(np.flatnonzero(np.diff(_interval_of(time_s, length_s)))) + 1
        for length_s in _ROUND_INTERVALS_S
    }
    enough = min(_ENOUGH_INTERVALS, max(filled.values()))
    return next(length_s for length_s, count in filled.items() if count >= enough)


def _hold(counts: csr_array, intervals: NDArray[np.float64], label: str) -> csr_array:
    repeats = np.append(np.diff(intervals), 1)
    fix = "Lengthen interval_s, or set empty to 'skip'."
    limits.check_limit(repeats.sum(), limits.MAX_INTERVALS, "intervals", label, fix)
    held = float(repeats @ np.diff(counts.indptr))
    limits.check_limit(held, limits.MAX_HELD_COUNTS, "non-zero counts", label, fix)
    return counts[np.repeat(np.arange(len(intervals)), repeats.astype(np.int64))]
