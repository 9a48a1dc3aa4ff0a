"""Choosing the part of a large map in which episodes play."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdaeto_env.data.geo import EARTH_RADIUS_M, FlatMap
from sdaeto_env.data.layout import Area

_TILES_ACROSS = 4


def busiest_square(
    track: NDArray[np.int64], xy_m: NDArray[np.float64], side_m: float
) -> NDArray[np.float64]:
    """The centre of the busiest square, given samples that stand for equal times.

    Each UE adds the root of its time in each tile, so traffic counts for more than a parked car.
    """
    tile_m = side_m / _TILES_ACROSS
    x, y = np.floor(xy_m / tile_m).T
    visits = pd.DataFrame({"x": x, "y": y, "track": track}).groupby(["x", "y", "track"]).size()
    tiles = np.sqrt(visits).groupby(["x", "y"]).sum().rename("weight").reset_index()
    # A square is known by its lowest tile. Each tile adds to all the squares that hold it.
    shifted = [
        tiles.assign(x=tiles["x"] - east, y=tiles["y"] - north)
        for east, north in np.ndindex(_TILES_ACROSS, _TILES_ACROSS)
    ]
    corner = np.array(pd.concat(shifted).groupby(["x", "y"])["weight"].sum().idxmax())
    offsets = np.stack([x, y], 1) - corner
    inside_m = xy_m[((offsets >= 0) & (offsets < _TILES_ACROSS)).all(axis=1)]
    return (inside_m.min(axis=0) + inside_m.max(axis=0)) / 2


def area_around(xy_m: NDArray[np.float64], margin_m: float, flat_map: FlatMap) -> Area:
    """A box that holds these points with a margin, in numbers short enough to type."""
    coordinates = flat_map.to_coordinates(xy_m)
    margin, digits = np.full(2, margin_m), 1
    if flat_map.in_degrees:
        turns = np.round((coordinates[:, 1] - coordinates[0, 1]) / 360)
        coordinates[:, 1] -= 360 * turns  # over the date line, and not round the Earth
        narrowing = max(np.cos(np.radians(np.abs(coordinates[:, 0]).max())), 0.01)
        margin, digits = np.degrees(margin / EARTH_RADIUS_M) / [1, narrowing], 5
    low, high = coordinates.min(axis=0) - margin, coordinates.max(axis=0) + margin
    step = 10.0**-digits
    south, west = (round(value, digits) for value in (np.floor(low / step) * step).tolist())
    north, east = (round(value, digits) for value in (np.ceil(high / step) * step).tolist())
    return south, west, north, east
