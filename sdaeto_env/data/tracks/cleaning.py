"""The faults of a receiver: positions far from all others, and jumps that no vehicle could make."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.axes import are_few
from sdaeto_env.data.geo import points_m
from sdaeto_env.data.layout import far_from_the_rest
from sdaeto_env.data.report import listed
from sdaeto_env.data.tracks.fixes import Fixes
from sdaeto_env.support.errors import InputError

# The highest speed is three times the file's median, within these bounds: a fast car and a plane.
_TOP_SPEED_M_PER_S = (70.0, 350.0)
_NOISE_M = 100.0
_LONGEST_DETOUR = 5
_KEEP = "strays = 'keep' keeps them"


def without_strays(fixes: Fixes, *, is_area_known: bool) -> Fixes:
    """An area that is known leaves out what is far by itself, and may lie far from the rest."""
    points = points_m(fixes.coordinates, fixes.in_degrees)
    strays = np.zeros(len(points), bool)
    if fixes.in_degrees:  # A receiver that has no position gives (0, 0).
        at_zero = np.count_nonzero(fixes.coordinates, axis=1) == 0
        if not at_zero.all() and np.median(np.abs(fixes.coordinates[~at_zero]).max(axis=1)) > 1:
            strays = at_zero
    if not is_area_known:
        far = far_from_the_rest(points[~strays])
        if are_few(far.sum(), len(far)):
            strays[~strays] = far
    if strays.any():
        fixes.report.warn(f"positions far from the rest are left out as strays; {_KEEP}")
    return fixes.without(strays, "far from the rest")


def without_jumps(fixes: Fixes) -> tuple[Fixes, NDArray[np.bool_]]:
    """The fixes less those that a track only jumps to, and which steps are jumps even so."""
    check = _SpeedCheck(fixes)
    rows, steps = np.arange(len(fixes.track)), np.count_nonzero(fixes.has_next())
    if fixes.spare_columns and check.median_m_per_s > _TOP_SPEED_M_PER_S[0] and steps > 1:
        raise InputError(
            f"{fixes.report.source}: no column is known to hold ids, but the rows jump about at "
            f"{check.median_m_per_s:,.0f} m/s, as those of several vehicles would. Set name_column "
            f"to one of [{listed(fixes.spare_columns, 15)}]. If there is only one vehicle, check "
            "time_unit, or set strays = 'keep'."
        )
    jumps = check.are_jumps(rows[:-1], rows[1:])
    if not jumps.any():
        return fixes, jumps
    if jumps.sum() > max(4, steps / 2) or not check.can_be_mended(jumps):
        fixes.report.warn(
            f"most steps are faster than {check.top_m_per_s:.0f} m/s, which no vehicle is; check "
            "time_unit, name_column and length_unit"
        )
        return fixes, np.zeros_like(jumps)
    kept = rows[~check.detours(jumps)]
    # What is left of a fault at a track's end is a fix with a jump and no other step.
    jumps = check.are_jumps(kept[:-1], kept[1:])
    sound = fixes.take(kept).has_next() & ~jumps
    kept = kept[_at_either_end(sound) | ~_at_either_end(jumps)]
    jumps = check.are_jumps(kept[:-1], kept[1:])
    absent = f", and a UE is absent during {jumps.sum():,} of them" if jumps.any() else ""
    fixes.report.warn(f"jumps at over {check.top_m_per_s:.0f} m/s are left out{absent}; {_KEEP}")
    fixes.report.skip("a jump that no vehicle could make", len(rows) - len(kept))
    return fixes.take(kept), jumps


class _SpeedCheck:
    """Tells from which fix a UE could have reached which other."""

    def __init__(self, fixes: Fixes) -> None:
        self._fixes, self._points = fixes, points_m(fixes.coordinates, fixes.in_degrees)
        steps_m = np.linalg.norm(np.diff(self._points, axis=0), axis=1)
        moves = fixes.has_next() & (steps_m > 0)
        speeds = steps_m[moves] / np.diff(fixes.time_s)[moves]
        self.median_m_per_s = float(np.median(speeds)) if moves.any() else 0.0
        self.top_m_per_s = float(np.clip(3 * self.median_m_per_s, *_TOP_SPEED_M_PER_S))

    def are_jumps(self, start: NDArray[np.int64], end: NDArray[np.int64]) -> NDArray[np.bool_]:
        track, time_s = self._fixes.track, self._fixes.time_s
        reach_m = np.maximum(self.top_m_per_s * (time_s[end] - time_s[start]), _NOISE_M)
        is_far = np.linalg.norm(self._points[end] - self._points[start], axis=-1) > reach_m
        return is_far & (track[start] == track[end])

    def can_be_mended(self, jumps: NDArray[np.bool_]) -> bool:
        """Whether any step would be left."""
        return bool((self._fixes.has_next() & ~jumps).any() or self.detours(jumps).any())

    def detours(self, jumps: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The few fixes between a jump away and a jump back."""
        track, starts = self._fixes.track, np.flatnonzero(jumps)
        returns = np.zeros_like(starts)
        for length in range(_LONGEST_DETOUR, 0, -1):  # The shortest is written last.
            back = np.minimum(starts + length + 1, len(track) - 1)
            fits = jumps[back - 1] & (track[back] == track[starts]) & ~self.are_jumps(starts, back)
            returns[fits] = back[fits]
        faulty, resumed = np.zeros(len(track), bool), 0
        for start, back_at in zip(starts.tolist(), returns.tolist(), strict=True):
            if back_at and start >= resumed:  # The jump back does not start another detour.
                faulty[start + 1 : back_at], resumed = True, back_at
        return faulty


def _at_either_end(steps: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The fixes at which one of these steps starts or ends."""
    return np.append(steps, False) | np.append(False, steps)
