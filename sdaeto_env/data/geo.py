"""Distances on the Earth, and a flat map of a part of it. Degrees are [latitude, longitude]."""

import numpy as np
from numpy.typing import NDArray

EARTH_RADIUS_M = 6_371_008.8


def unit_vectors(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Directions from the Earth's centre, which unlike longitudes have no seam."""
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1)


def arc_m(chord: NDArray[np.float64]) -> NDArray[np.float64]:
    """The great-circle distance between unit vectors that lie `chord` apart."""
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chord / 2, 1))


def project_m(degrees: NDArray[np.float64], around: NDArray[np.float64]) -> NDArray[np.float64]:
    """Metres east and north, true in distance and bearing from the centre of `around`."""
    x, y, z = unit_vectors(around).mean(axis=0)
    latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    axes = [[latitude, longitude], [0, longitude + 90], [latitude + 90, longitude]]
    up, east, north = unit_vectors(np.array(axes))
    points = unit_vectors(degrees)
    bearing = np.arctan2(points @ east, points @ north)
    distance_m = arc_m(np.linalg.norm(points - up, axis=1))
    return distance_m[:, None] * np.stack([np.sin(bearing), np.cos(bearing)], 1)
