"""Distances on the Earth, and a flat map of a part of it. Degrees are [latitude, longitude]."""

from typing import NamedTuple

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


def points_m(coordinates: NDArray[np.float64], in_degrees: bool) -> NDArray[np.float64]:
    """Points in space between which straight lines measure distances on the ground."""
    return EARTH_RADIUS_M * unit_vectors(coordinates) if in_degrees else coordinates


class FlatMap(NamedTuple):
    """Converts between a file's coordinates and a world's metres east and north."""

    in_degrees: bool
    centre: NDArray[np.float64]
    """In the file's coordinates. Distances and bearings from it are true."""
    origin_m: NDArray[np.float64]
    """Where the world's (0, 0) lies, from the centre."""

    @classmethod
    def around(cls, coordinates: NDArray[np.float64], in_degrees: bool) -> "FlatMap":
        """The map whose origin is the centre of these points."""
        if not in_degrees:
            return cls(False, coordinates.mean(axis=0), np.zeros(2))
        return cls(True, _degrees(unit_vectors(coordinates).mean(axis=0)), np.zeros(2))

    def to_metres(self, coordinates: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.in_degrees:
            return coordinates - self.centre - self.origin_m
        (up, east, north), points = self._directions(), unit_vectors(coordinates)
        bearing = np.arctan2(points @ east, points @ north)
        distance_m = arc_m(np.linalg.norm(points - up, axis=1))
        return distance_m[:, None] * np.stack([np.sin(bearing), np.cos(bearing)], 1) - self.origin_m

    def to_coordinates(self, xy_m: NDArray[np.float64]) -> NDArray[np.float64]:
        xy_m = xy_m + self.origin_m
        if not self.in_degrees:
            return xy_m + self.centre
        directions = self._directions()
        angle = np.linalg.norm(xy_m, axis=1, keepdims=True) / EARTH_RADIUS_M
        sideways = xy_m @ directions[1:] / EARTH_RADIUS_M * np.sinc(angle / np.pi)
        return _degrees(np.cos(angle) * directions[0] + sideways)

    def _directions(self) -> NDArray[np.float64]:
        """Up, east and north at the centre."""
        latitude, longitude = self.centre
        axes = [[latitude, longitude], [0, longitude + 90], [latitude + 90, longitude]]
        return unit_vectors(np.array(axes))


def _degrees(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    x, y, z = vectors.T
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], -1))
