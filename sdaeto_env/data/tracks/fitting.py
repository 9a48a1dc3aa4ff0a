"""Fitting a recording to a scenario's cell and episodes, and saying what was chosen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.geo import FlatMap
from sdaeto_env.data.layout import Area, refuse_area, unwrapped
from sdaeto_env.data.places import Places
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.sources import TracksSource
from sdaeto_env.data.tracks import presence
from sdaeto_env.data.tracks.area import area_around, busiest_square
from sdaeto_env.data.tracks.cleaning import without_jumps, without_strays
from sdaeto_env.data.tracks.fixes import Fixes
from sdaeto_env.data.tracks.legs import Legs, cut_to_area, join_fixes, join_stays, sample_legs
from sdaeto_env.data.tracks.presence import Visits
from sdaeto_env.support.errors import InputError

# In radii of the cell: the widest tracks that are left whole, and how far its servers serve well.
_WIDEST, _SERVED = 5, 2
# Up to this many tracks, each has a UE of its own even if few are present at once.
_FEW_TRACKS = 200
_SERVER_SPOTS = 2_000


class Tracks(NamedTuple):
    """Track `k` is rows `first_row[k]:first_row[k + 1]`, in which the time rises."""

    names: tuple[str, ...]
    first_row: NDArray[np.int64]
    time_s: NDArray[np.float64]
    """0 at the file's earliest time."""
    xy_m: NDArray[np.float64]


class Stage(NamedTuple):
    """Where and when episodes play on some `Tracks`."""

    visits: Visits
    start_ranges_s: NDArray[np.float64]
    """Rows of a first and a last time at which an episode may start. Empty if no UE ever stays."""
    end_s: float
    first_time_s: float
    """The file's own time at which the tracks' is 0."""
    bounds_m: NDArray[np.float64]
    """The lowest and the highest x and y at which a UE can be present."""
    server_spots_m: NDArray[np.float64] | None
    """Where UEs spend their time, unless the sites or the cell say where the servers are."""
    num_ues: int
    """Enough for any episode."""
    tracks_in_file: int


def fit_tracks(
    fixes: Fixes, source: TracksSource, sites: Places | None, radius_m: float, episode_s: float
) -> tuple[Tracks, Stage, FlatMap]:
    """The tracks in the area that the user or the data chose, and the map on which they lie."""
    in_file, report = len(fixes.names), fixes.report
    last_s = float((fixes.time_s + (0 if fixes.stay_s is None else fixes.stay_s)).max())
    if (source.start_s or 0) > last_s:
        raise InputError(
            f"{source.label}: start_s is {source.start_s:g}, but the tracks end after "
            f"{last_s:g} s. Lower it."
        )
    fixes, legs = _sound_legs(fixes, source, is_area_known=bool(source.area or sites))
    flat_map = FlatMap.around((sites or fixes).coordinates, fixes.in_degrees)
    area = source.area or _chosen_area(fixes, legs, flat_map, sites, radius_m)
    if area:
        fixes, legs = _within(fixes, legs, area)
        if not sites:
            flat_map = FlatMap.around(_clamped(fixes, area), fixes.in_degrees)
    xy_m = flat_map.to_metres(fixes.coordinates)
    spanned_m = flat_map.to_metres(_clamped(fixes, area)) if area else xy_m
    bounds_m = np.stack([spanned_m.min(axis=0), spanned_m.max(axis=0)])
    if not sites:
        flat_map = flat_map._replace(origin_m=bounds_m.sum(axis=0) / 2)
        xy_m, bounds_m = xy_m - flat_map.origin_m, bounds_m - flat_map.origin_m
    used, track = np.unique(fixes.track, return_inverse=True)
    first_row = np.searchsorted(track, np.arange(len(used) + 1)).astype(np.int64)
    tracks = Tracks(tuple(fixes.names[index] for index in used), first_row, fixes.time_s, xy_m)
    visits = presence.visits_of(legs, track[legs.first])
    stage = Stage(
        visits,
        _start_ranges_s(visits, source, report, episode_s, is_cut=bool(area)),
        float(fixes.time_s.max()),
        fixes.first_time_s,
        bounds_m,
        None if sites else _server_spots_m(legs, fixes, xy_m, radius_m, is_cut=bool(area)),
        _num_ues(visits, len(used), report, episode_s),
        in_file,
    )
    return tracks, stage, flat_map


def _sound_legs(fixes: Fixes, source: TracksSource, *, is_area_known: bool) -> tuple[Fixes, Legs]:
    if source.strays != "keep":
        fixes = without_strays(fixes, is_area_known=is_area_known)
    if fixes.stay_s is not None:
        return join_stays(fixes)
    jumps = np.zeros(len(fixes.track) - 1, bool)
    if source.strays != "keep":
        fixes, jumps = without_jumps(fixes)
    return fixes, join_fixes(fixes, jumps, source.max_gap_s)


def _chosen_area(
    fixes: Fixes, legs: Legs, flat_map: FlatMap, sites: Places | None, radius_m: float
) -> Area | None:
    """None if the tracks fit as they are."""
    xy_m = flat_map.to_metres(fixes.coordinates)
    width_m, height_m = np.ptp(xy_m, axis=0)
    if sites:
        sites_m = flat_map.to_metres(sites.coordinates)
        beyond_m = np.maximum(sites_m.min(axis=0) - xy_m, xy_m - sites_m.max(axis=0))
        if beyond_m.max() <= _WIDEST / 2 * radius_m:
            return None
        area, part = area_around(sites_m, radius_m, flat_map), "the part round the sites"
        if not len(cut_to_area(legs, fixes, area).first):
            return None  # There is a warning that they are far apart.
    elif max(width_m, height_m) <= _WIDEST * radius_m:
        return None
    else:
        centre_m = busiest_square(*sample_legs(legs, fixes, xy_m), 2 * radius_m)
        area, part = area_around(centre_m[None], radius_m, flat_map), "their busiest part"
    fixes.report.warn(
        f"the tracks span {width_m / 1000:,.1f} by {height_m / 1000:,.1f} km, far more than a "
        f"cell, so they are cut to {part}, area = {list(area)}; a UE outside it is absent, and "
        "area chooses another"
    )
    return area


def _within(fixes: Fixes, legs: Legs, area: Area) -> tuple[Fixes, Legs]:
    """The legs in the area, and only the fixes that they need."""
    legs = cut_to_area(legs, fixes, area)
    if not len(legs.first):
        refuse_area(area, fixes.coordinates, fixes.in_degrees, fixes.report)
    is_needed = np.zeros(len(fixes.track), bool)
    is_needed[legs.first] = is_needed[legs.last] = True
    new_row = np.cumsum(is_needed) - 1
    inside = fixes.without(~is_needed, "outside the area")
    entering = len(np.unique(inside.track))
    fixes.report.note(f"{entering:,} of {len(fixes.names):,} tracks enter the area {list(area)}")
    return inside, legs._replace(first=new_row[legs.first], last=new_row[legs.last])


def _clamped(fixes: Fixes, area: Area) -> NDArray[np.float64]:
    """The coordinates, with those outside the area moved to its edge."""
    return np.clip(*unwrapped(fixes.coordinates, fixes.in_degrees, area))


def _server_spots_m(
    legs: Legs, fixes: Fixes, xy_m: NDArray[np.float64], radius_m: float, *, is_cut: bool
) -> NDArray[np.float64] | None:
    spots_m = sample_legs(legs, fixes, xy_m)[1]
    if not is_cut and np.quantile(np.linalg.norm(spots_m, axis=1), 0.9) <= _SERVED * radius_m:
        fixes.report.note("the servers stand at random in the cell, in the middle of the tracks")
        return None
    fixes.report.warn("the servers stand where UEs spend their time; sites can place them")
    return spots_m[:: len(spots_m) // _SERVER_SPOTS]


def _start_ranges_s(
    visits: Visits, source: TracksSource, report: FileReport, episode_s: float, *, is_cut: bool
) -> NDArray[np.float64]:
    """A small part of a city is nearly empty for much of the time, so its busy times are taken."""
    crowd = presence.usual_crowd(visits) if is_cut else 1
    ranges_s = presence.start_ranges_s(visits, crowd, episode_s)
    report.note(f"the most UEs present at once: {presence.head_count(visits)[1].max():,}")
    if source.start_s is None and len(ranges_s):
        whole_s = float(visits.end_s.max())
        played_s = min(np.ptp(ranges_s, axis=1).sum() + len(ranges_s) * episode_s, whole_s)
        say = report.warn if played_s < 0.9 * whole_s else report.note
        say(
            f"episodes start where {crowd:,} or more UEs are present, which covers "
            f"{played_s:,.0f} of {whole_s:,.0f} s; start_s chooses a time"
        )
    return ranges_s


def _num_ues(visits: Visits, tracks: int, report: FileReport, episode_s: float) -> int:
    most = presence.most_in_an_episode(visits, episode_s)
    if tracks <= max(_FEW_TRACKS, most):
        return tracks
    report.note(
        f"an episode sees at most {most:,} of the {tracks:,} tracks, and takes those present"
    )
    return most
