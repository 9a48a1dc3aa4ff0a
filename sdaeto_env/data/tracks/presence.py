"""When UEs are present, and so when an episode may start."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.tracks.legs import Legs


class Visits(NamedTuple):
    """Each unbroken time for which a track is present, by track and time."""

    track: NDArray[np.int64]
    start_s: NDArray[np.float64]
    end_s: NDArray[np.float64]


def visits_of(legs: Legs, track: NDArray[np.int64]) -> Visits:
    """Join legs that follow each other without a pause. `track` is that of each leg."""
    is_first = np.append(True, (np.diff(track) != 0) | (legs.start_s[1:] > legs.end_s[:-1]))
    is_last = np.append(is_first[1:], True)
    return Visits(track[is_first], legs.start_s[is_first], legs.end_s[is_last])


def head_count(visits: Visits) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Rising times, and how many UEs are present from each to the next. From the last, none is."""
    times_s, at = np.unique(np.concatenate([visits.start_s, visits.end_s]), return_inverse=True)
    arrivals, departures = (np.bincount(part, minlength=len(times_s)) for part in np.split(at, 2))
    return times_s, np.cumsum(arrivals - departures)


def usual_crowd(visits: Visits) -> int:
    """The number present that a UE meets or exceeds in half of its time."""
    times_s, counts = head_count(visits)
    ue_time_s = np.cumsum(np.bincount(counts[:-1], counts[:-1] * np.diff(times_s), minlength=1))
    return max(int(np.searchsorted(ue_time_s, ue_time_s[-1] / 2)), 1)


def most_in_an_episode(visits: Visits, episode_s: float) -> int:
    """The most visits that any one episode sees."""
    return int(head_count(visits._replace(start_s=visits.start_s - episode_s))[1].max())


def start_ranges_s(visits: Visits, crowd: int, episode_s: float) -> NDArray[np.float64]:
    """Rows of a first and a last time from which `crowd` UEs are present for a whole episode.

    If no such stretch lasts two episodes, those of half the longest one will do.
    """
    times_s, counts = head_count(visits)
    changes = np.flatnonzero(np.diff(counts >= crowd, prepend=False))
    if not len(changes):
        return np.zeros((0, 2))
    begin_s, end_s = times_s[changes[::2]], times_s[changes[1::2]]
    is_long = end_s - begin_s >= min(episode_s, (end_s - begin_s).max() / 2)
    return np.stack([begin_s, np.maximum(begin_s, end_s - episode_s)], 1)[is_long]
