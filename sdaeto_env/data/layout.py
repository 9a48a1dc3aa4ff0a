"""Choosing places and putting sites and users on one map in metres."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sdaeto_env.data.geo import EARTH_RADIUS_M, project_m, unit_vectors
from sdaeto_env.data.places import Places
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import PointsSource
from sdaeto_env.data.tracks import Fixes, Tracks
from sdaeto_env.support.errors import InputError

_STRAY_FACTOR = 10
_LEAST_STRAY_M = 5_000.0
_LEAST_CROWD = 5


class MapPositions(NamedTuple):
    """Places in metres east and north of the origin. Speeds and capacities are NaN if unknown."""

    names: tuple[str, ...]
    xy_m: NDArray[np.float64]
    speed_ghz: NDArray[np.float64]
    capacity_mb: NDArray[np.float64]


def select(places: Places, source: PointsSource) -> Places:
    """The places inside the source's area, less any strays."""
    if source.area is not None:
        places = places.keep(_inside(places, source.area), "outside the area")
    if source.strays == "keep" or len(places.names) < _LEAST_CROWD:
        return places
    points_m = places.coordinates
    if places.in_degrees:
        points_m = EARTH_RADIUS_M * unit_vectors(places.coordinates)
    distance_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    reach_m = _STRAY_FACTOR * np.quantile(distance_m, 0.75, method="lower")
    far = distance_m > max(reach_m, _LEAST_STRAY_M)
    if far.sum() > max(3, 0.05 * len(far)):
        note = f"{far.sum():,} places lie far from the rest, too many to drop; area can choose"
        places.report.warn(note)
        return places
    if gone := listed(compress(places.names, far)):
        places.report.warn(f"left out as strays: {gone}; strays = 'keep' keeps them")
    return places.keep(~far, "far from the rest")


def on_map(places: Places, anchor: Places) -> MapPositions:
    """`places` on the map whose origin is the centre of `anchor`."""
    return MapPositions(places.names, _xy_m(places, anchor), places.speed_ghz, places.capacity_mb)


def tracks_on_map(fixes: Fixes, sites: Places | None) -> Tracks:
    """Tracks on the map of the sites, or else round the middle of their bounding box."""
    xy_m = _xy_m(fixes, sites or fixes)
    if sites is None:
        xy_m -= (xy_m.min(axis=0) + xy_m.max(axis=0)) / 2
    first_row = np.searchsorted(fixes.track, np.arange(len(fixes.names) + 1))
    return Tracks(fixes.names, first_row.astype(np.int64), fixes.time_s, xy_m)


def _xy_m(places: Places | Fixes, anchor: Places | Fixes) -> NDArray[np.float64]:
    if places.in_degrees != anchor.in_degrees:
        degrees, metres = (places, anchor) if places.in_degrees else (anchor, places)
        raise InputError(
            f"The {degrees.report.field} ({degrees.report.source}) are in degrees and the "
            f"{metres.report.field} ({metres.report.source}) in metres. Give both in the same."
        )
    if places.in_degrees:
        return project_m(places.coordinates, anchor.coordinates)
    return places.coordinates - anchor.coordinates.mean(axis=0)


def warn_if_far(report: FileReport, xy_m: NDArray[np.float64], sites: MapPositions | None) -> None:
    """Warn if most UEs are far from every site."""
    sample_m = xy_m[:: len(xy_m) // 10_000 + 1]
    if sites and (gap_m := np.median(KDTree(sites.xy_m).query(sample_m)[0])) > _LEAST_STRAY_M:
        report.warn(
            f"most positions are {gap_m // 1000:,.0f} km or more from every site; check both files"
        )


def _inside(places: Places, area: tuple[float, float, float, float]) -> NDArray[np.bool_]:
    first, second = places.coordinates.T
    inside = (area[0] <= first) & (first <= area[2])
    if places.in_degrees and area[1] > area[3]:  # The box spans the date line.
        inside &= (area[1] <= second) | (second <= area[3])
    else:
        inside &= (area[1] <= second) & (second <= area[3])
    if not inside.any():
        order = "south, west, north, east" if places.in_degrees else "x_min, y_min, x_max, y_max"
        extent = np.r_[places.coordinates.min(axis=0), places.coordinates.max(axis=0)].tolist()
        raise InputError(
            f"{places.report.source}: no place lies in area {list(area)}. "
            f"Give [{order}]; the places span {extent}."
        )
    return inside
