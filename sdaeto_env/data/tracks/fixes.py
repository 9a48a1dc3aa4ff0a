"""Positions as they were recorded."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.axes import could_be_degrees, look_like_degrees
from sdaeto_env.data.report import FileReport

# Per second, this many degrees are as fast as a plane, and this many metres as slow as a snail.
_CREEPING = 0.003


class Fixes(NamedTuple):
    """A row for each recorded position. `track` is an index into `names`."""

    names: tuple[str, ...]
    track: NDArray[np.int64]
    time_s: NDArray[np.float64]
    coordinates: NDArray[np.float64]
    """[latitude, longitude] or [x, y]."""
    in_degrees: bool
    report: FileReport
    stay_s: NDArray[np.float64] | None = None
    """How long the UE stays at each position, if the rows are sessions with an end."""
    spare_columns: tuple[str, ...] = ()
    """The columns that are not used, if none was found to hold ids."""
    first_time_s: float = 0.0
    """The file's own time when `time_s` is 0."""

    def take(self, rows: NDArray[np.int64] | NDArray[np.bool_]) -> "Fixes":
        return self._replace(
            track=self.track[rows],
            time_s=self.time_s[rows],
            coordinates=self.coordinates[rows],
            stay_s=None if self.stay_s is None else self.stay_s[rows],
        )

    def without(self, faulty: NDArray[np.bool_], reason: str) -> "Fixes":
        """Leave rows out, and report why."""
        self.report.skip(reason, np.count_nonzero(faulty))
        return self.take(~faulty) if faulty.any() else self

    def has_next(self) -> NDArray[np.bool_]:
        """For each row but the last, whether the row below is of the same track."""
        return self.track[1:] == self.track[:-1]


def move_like_degrees(fixes: Fixes) -> bool:
    """Whether x and y, read as metres, would leave all UEs nearly still."""
    if not could_be_degrees(fixes.coordinates):
        return False
    fixes = fixes.take(np.lexsort((fixes.time_s, fixes.track)))
    steps = np.linalg.norm(np.diff(fixes.coordinates, axis=0), axis=1)
    steps_s = np.diff(fixes.time_s)
    moves = fixes.has_next() & (steps > 0) & (steps_s > 0)
    if not moves.any():
        return look_like_degrees(fixes.coordinates)
    is_creeping = np.quantile(steps[moves] / steps_s[moves], 0.75, method="lower") < _CREEPING
    return bool(is_creeping) or look_like_degrees(fixes.coordinates, widest=0)
