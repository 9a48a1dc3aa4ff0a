"""Legs: the straight ways from one fix to the next, on which a UE is present."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.layout import Area, unwrapped
from sdaeto_env.data.tracks.fixes import Fixes

# By default a gap is twice the file's median step, within these bounds.
_GAP_S = (600.0, 3600.0)
_SAMPLES = (2_000, 200_000)


class Legs(NamedTuple):
    """By track and time. A fix that no way leads to or from is a leg without length."""

    first: NDArray[np.int64]
    """The row of the fix at which the way starts."""
    last: NDArray[np.int64]
    start_s: NDArray[np.float64]
    """When the UE is present on it, which an area may cut short."""
    end_s: NDArray[np.float64]


def join_fixes(fixes: Fixes, breaks: NDArray[np.bool_], max_gap_s: float | None) -> Legs:
    """A leg for each step of a track, except for `breaks` and gaps."""
    steps_s, joined = np.diff(fixes.time_s), fixes.has_next() & ~breaks
    if max_gap_s is None:
        typical_s = np.median(steps_s[joined]) if joined.any() else 0
        max_gap_s = float(np.clip(2 * typical_s, *_GAP_S))
    if gaps := np.count_nonzero(joined & (steps_s > max_gap_s)):
        fixes.report.warn(
            f"a UE is absent in {gaps:,} gap(s) of over {max_gap_s:g} s between its positions; "
            "max_gap_s overrides that"
        )
    return _legs(fixes, joined & (steps_s <= max_gap_s))


def join_stays(fixes: Fixes) -> tuple[Fixes, Legs]:
    """A second fix at the end of each stay, and a leg between the two. A new stay ends the last."""
    assert fixes.stay_s is not None
    next_s = np.append(np.where(fixes.has_next(), fixes.time_s[1:], np.inf), np.inf)
    end_s = np.minimum(fixes.time_s + fixes.stay_s, next_s)
    twice = fixes.take(np.repeat(np.arange(len(end_s)), 2))
    twice.time_s[1::2] = end_s
    return twice, _legs(twice, np.arange(len(twice.track) - 1) % 2 == 0)


def _legs(fixes: Fixes, joined: NDArray[np.bool_]) -> Legs:
    goes_on, is_reached = np.append(joined, False), np.append(False, joined)
    first = np.flatnonzero(goes_on | ~is_reached)
    last = np.where(goes_on[first], first + 1, first)
    return Legs(first, last, fixes.time_s[first], fixes.time_s[last])


def cut_to_area(legs: Legs, fixes: Fixes, area: Area) -> Legs:
    """The part of each whole leg that lies in the area, for those that have one."""
    coordinates, low, high = unwrapped(fixes.coordinates, fixes.in_degrees, area)
    enters, leaves = np.zeros(len(legs.first)), np.ones(len(legs.first))  # as shares of a leg
    for axis, values in enumerate(coordinates.T):
        start, way = values[legs.first], values[legs.last] - values[legs.first]
        moves = way != 0
        edges = (np.array([[low[axis]], [high[axis]]]) - start[moves]) / way[moves]
        enters[moves] = np.maximum(enters[moves], np.where(way[moves] > 0, *edges))
        leaves[moves] = np.minimum(leaves[moves], np.where(way[moves] < 0, *edges))
        leaves[~moves & ((start < low[axis]) | (start > high[axis]))] = -1
        if fixes.in_degrees:
            leaves[np.abs(way) > 180] = -1  # It goes round the other side of the Earth.
    inside = enters <= leaves
    start_s, end_s = legs.start_s[inside], legs.end_s[inside]
    length_s = end_s - start_s
    start_s, end_s = start_s + enters[inside] * length_s, end_s - (1 - leaves[inside]) * length_s
    return Legs(legs.first[inside], legs.last[inside], start_s, np.maximum(start_s, end_s))


def sample_legs(
    legs: Legs, fixes: Fixes, xy_m: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Tracks and positions at even steps through all the time for which UEs are present."""
    weights = legs.end_s - legs.start_s + 1e-6  # The nudge gives lone fixes a share.
    ends = np.cumsum(weights)
    count = int(np.clip(10 * len(weights), *_SAMPLES))
    marks = (np.arange(count) + 0.5) / count * ends[-1]
    leg = np.searchsorted(ends, marks)
    first, last = legs.first[leg], legs.last[leg]
    time_s = legs.end_s[leg] - (ends[leg] - marks)
    whole_s = np.maximum(fixes.time_s[last] - fixes.time_s[first], 1e-9)
    done = np.clip((time_s - fixes.time_s[first]) / whole_s, 0, 1)[:, None]
    return fixes.track[first], xy_m[first] + done * (xy_m[last] - xy_m[first])
