"""UEs that follow recorded tracks: which tracks, from when, and the servers among them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdaeto_env.scenario.files import episode_s
from sdaeto_env.support.records import Array
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Keys, Stream, substream, uniform, weighted

if TYPE_CHECKING:
    from sdaeto_env.data.tracks.fitting import Stage

NO_TRACK = -1
# Each range of starts counts as this much longer, so that a single moment has a chance too.
_LEAST_RANGE_S = 1.0
# The share of its random offset in the cell by which a server stands beside its spot.
_BESIDE = 0.1


class Excerpt(NamedTuple):
    """The part of a recording that one episode plays."""

    start_s: float
    track_of_ue: Array
    """`NO_TRACK` for UEs that are left over, and so are absent."""


def draw_excerpt(spec: WorldSpec, keys: Keys, network_keys: Keys) -> Excerpt:
    """A time at which UEs are present, and a track for each UE."""
    scenario, inputs = spec.scenario, spec.inputs
    assert scenario.tracks and inputs and inputs.tracks and inputs.stage
    length_s, start_s = episode_s(scenario), scenario.tracks.start_s
    if start_s is None:
        start_s = _draw_start_s(keys[Stream.MOBILITY], inputs.stage, length_s)
    chosen = np.arange(len(inputs.tracks.names))
    if scenario.num_ues < len(chosen):
        present_s = _time_present_s(inputs.stage, start_s, start_s + length_s)
        chosen = _choose(network_keys[Stream.UE_PLACE], present_s, scenario.num_ues, length_s)
    return Excerpt(start_s, np.append(chosen, np.full(scenario.num_ues - len(chosen), NO_TRACK)))


def follow_tracks(spec: WorldSpec, excerpt: Excerpt, slots_s: Array, uplinks: Array) -> None:
    """Fill in position and presence at these times from the episode's start."""
    assert spec.inputs and spec.inputs.tracks and spec.inputs.stage
    tracks, stage, times_s = spec.inputs.tracks, spec.inputs.stage, excerpt.start_s + slots_s
    uplinks["present"] = False
    ue_of_track = {}
    for ue, track in enumerate(excerpt.track_of_ue.tolist()):
        if track == NO_TRACK:
            continue
        ue_of_track[track], first = ue, tracks.first_row[track]
        known_s = tracks.time_s[first : tracks.first_row[track + 1]]
        # A track may hold months, so only the fixes round the episode are looked at.
        after, end = known_s.searchsorted((times_s[0], times_s[-1]), side="right").tolist()
        near = slice(max(after - 1, 0), end + 1)
        x_m, y_m = tracks.xy_m[first : first + len(known_s)][near].T
        uplinks["x_m"][:, ue] = np.interp(times_s, known_s[near], x_m)
        uplinks["y_m"][:, ue] = np.interp(times_s, known_s[near], y_m)
    visits = stage.visits
    seen = (visits.start_s <= times_s[-1]) & (visits.end_s >= times_s[0])
    for track, start_s, end_s in zip(*(part[seen].tolist() for part in visits), strict=True):
        if track in ue_of_track:
            uplinks["present"][(start_s <= times_s) & (times_s <= end_s), ue_of_track[track]] = True
    _fill_the_epoch_before(uplinks["present"], spec.scenario.slots_per_epoch)
    for axis, (low_m, high_m) in zip(("x_m", "y_m"), stage.bounds_m.T, strict=True):
        # An absent UE may be far away, and waits at the edge so that pictures keep their scale.
        np.clip(uplinks[axis], low_m, high_m, out=uplinks[axis], where=~uplinks["present"])


def move_to_spots(servers: Array, spots_m: Array, key: int) -> None:
    """Put each server at a spot, more likely the further that is from those so far (k-means++)."""
    own, squares_m2 = substream(key, 0), np.ones(len(spots_m))
    for index in range(len(servers)):
        spot_m = spots_m[weighted(uniform(own, index), np.cumsum(squares_m2))]
        for axis, value_m in zip(("x_m", "y_m"), spot_m, strict=True):
            servers[axis][index] = value_m + _BESIDE * servers[axis][index]
        to_spot_m2 = ((spots_m - spot_m) ** 2).sum(axis=1) + 1
        squares_m2 = np.minimum(squares_m2, to_spot_m2) if index else to_spot_m2


def _draw_start_s(key: int, stage: "Stage", length_s: float) -> float:
    """Any time if UEs are present then, and else one of the times at which they are."""
    start_s = uniform(key, 0) * max(stage.end_s - length_s, 0.0)
    first_s, last_s = stage.start_ranges_s.T
    if not len(first_s) or ((first_s <= start_s) & (start_s <= last_s)).any():
        return start_s
    chosen = weighted(uniform(key, 1), np.cumsum(last_s - first_s + _LEAST_RANGE_S))
    return float(first_s[chosen] + uniform(key, 2) * (last_s[chosen] - first_s[chosen]))


def _time_present_s(stage: "Stage", start_s: float, end_s: float) -> Array:
    """By track."""
    visits = stage.visits
    overlap_s = np.minimum(visits.end_s, end_s) - np.maximum(visits.start_s, start_s)
    return np.bincount(visits.track, np.maximum(overlap_s, 0))


def _choose(key: int, present_s: Array, wanted: int, length_s: float) -> Array:
    """A random choice in the file's order, first of those present for half the episode."""
    present = np.flatnonzero(present_s)
    draws = np.array([uniform(key, track) for track in present.tolist()])
    order = np.lexsort((-draws, present_s[present] < length_s / 2))
    return np.sort(present[order[:wanted]])


def _fill_the_epoch_before(present: Array, slots: int) -> None:
    """Where a recording starts with the episode, the first estimates would have no requests."""
    before, first = present[:slots], present[slots : 2 * slots]
    is_empty = ~before.any(axis=1)
    before[is_empty] = first[is_empty]
