"""Choosing places and putting sites and users on one map in metres."""

from itertools import compress
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sdaeto_env.data.axes import are_few
from sdaeto_env.data.geo import FlatMap, points_m
from sdaeto_env.data.places import Places
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import PointsSource
from sdaeto_env.support.errors import InputError

Area = tuple[float, float, float, float]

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
        coordinates, low, high = unwrapped(places.coordinates, places.in_degrees, source.area)
        inside = np.logical_and.reduce((low <= coordinates) & (coordinates <= high), axis=1)
        if not inside.any():
            refuse_area(source.area, places.coordinates, places.in_degrees, places.report)
        places = places.keep(inside, "outside the area")
    if source.strays == "keep":
        return places
    far = far_from_the_rest(points_m(places.coordinates, places.in_degrees))
    if not are_few(far.sum(), len(far)):
        note = f"{far.sum():,} places lie far from the rest, too many to drop; area can choose"
        places.report.warn(note)
        return places
    if gone := listed(compress(places.names, far)):
        places.report.warn(f"left out as strays: {gone}; strays = 'keep' keeps them")
    return places.keep(~far, "far from the rest")


def far_from_the_rest(points: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of these points in metres lie many times further out than most."""
    if len(points) < _LEAST_CROWD:
        return np.zeros(len(points), bool)
    distance_m = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    reach_m = _STRAY_FACTOR * np.quantile(distance_m, 0.75, method="lower")
    return distance_m > max(reach_m, _LEAST_STRAY_M)


def on_map(places: Places, flat_map: FlatMap) -> MapPositions:
    xy_m = flat_map.to_metres(places.coordinates)
    return MapPositions(places.names, xy_m, places.speed_ghz, places.capacity_mb)


def check_like_sites(in_degrees: bool, report: FileReport, sites: Places | None) -> None:
    """Refuse positions that cannot be on the map of the sites."""
    if sites and in_degrees != sites.in_degrees:
        degrees, metres = (report, sites.report) if in_degrees else (sites.report, report)
        raise InputError(
            f"The {degrees.field} ({degrees.source}) are in degrees and the "
            f"{metres.field} ({metres.source}) in metres. Give both in the same."
        )


def warn_if_far(report: FileReport, xy_m: NDArray[np.float64], sites: MapPositions | None) -> None:
    """Warn if most UEs are far from every site."""
    sample_m = xy_m[:: len(xy_m) // 10_000 + 1]
    if sites and (gap_m := np.median(KDTree(sites.xy_m).query(sample_m)[0])) > _LEAST_STRAY_M:
        report.warn(
            f"most positions are {gap_m // 1000:,.0f} km or more from every site; check both files"
        )


def unwrapped(
    coordinates: NDArray[np.float64], in_degrees: bool, area: Area
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The coordinates, and the area's lowest and highest corner, with no date line in between."""
    low, high = np.array(area[:2], float), np.array(area[2:], float)
    if not in_degrees:
        return coordinates, low, high
    if high[1] < low[1]:
        high[1] += 360
    turns = np.round((coordinates[:, 1] - (low[1] + high[1]) / 2) / 360)
    return coordinates - np.outer(turns, [0, 360]), low, high


def refuse_area(
    area: Area, coordinates: NDArray[np.float64], in_degrees: bool, report: FileReport
) -> NoReturn:
    order = "south, west, north, east" if in_degrees else "x_min, y_min, x_max, y_max"
    extent = np.r_[coordinates.min(axis=0), coordinates.max(axis=0)].tolist()
    raise InputError(
        f"{report.source}: no place lies in area {list(area)}. "
        f"Give [{order}]; the places span {extent}."
    )
