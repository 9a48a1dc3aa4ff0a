"""A table's positions: which columns hold them, in what unit, and in what order."""

import re

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.sources import PlacedSource
from sdaeto_env.data.text.columns import Column, Wanted, is_missing, last_word
from sdaeto_env.data.text.table import Table

METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
LATITUDE_NAMES = ("latitude", "lat", "latitudedeg", "latdeg")
LONGITUDE_NAMES = ("longitude", "lon", "lng", "long", "longitudedeg", "londeg")
_OWNERS = ("vehicle", "person", "global", "local", "pos", "position", "location", "gps")
_UNIT_ENDINGS = ("m", "metres", "meters", "km", "", "ft", "feet")
_POINT_NAME = re.compile(
    r"(?:the)?geom(?:etry)?|wkt|point|pos(?:ition)?|location|coord(?:inate)?s?|gps"
    r"|.*lat(?:itude)?(?:lon|lng).*|.*(?:lon|lng)[a-z]*lat(?:itude)?"
)
_PREFIXED_LATITUDE = re.compile(r"(.+?)lat(?:itude)?")
_NUMBER = r"([-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
_OPENING, _CLOSING = r"(?:SRID=\d+;)?(?:POINT ?Z?)? ?[(\[]? ?", r"(?: [-+\d.]+)? ?[)\]]?"
_POINT = re.compile(rf"{_OPENING}{_NUMBER}(?: ?[,/] ?| +){_NUMBER}{_CLOSING}", re.IGNORECASE)
# A few positions may be nonsense without casting doubt on the rest.
_MOST = 0.95


class Axes:
    """The columns of a position: those that the user chose, else degrees, else metres."""

    def __init__(self, source: PlacedSource) -> None:
        self._source = source
        degrees = {
            "latitude": Wanted.by(source, "latitude_column", LATITUDE_NAMES),
            "longitude": Wanted.by(source, "longitude_column", LONGITUDE_NAMES),
        }
        metres = {
            "x": Wanted.by(source, "x_column", _metre_names("x", "easting")),
            "y": Wanted.by(source, "y_column", _metre_names("y", "northing")),
        }
        self._chosen = [p for p in (degrees, metres) if any(axis.chosen for axis in p.values())]
        self._pairs = self._chosen or [degrees, metres]

    def has_two_columns(self, keys: list[str]) -> bool:
        return any(all(axis.keys_in(keys) for axis in pair.values()) for pair in self._pairs)

    def has_any(self, keys: list[str]) -> bool:
        return bool(self.wanted(keys))

    def wanted(self, keys: list[str]) -> dict[str, Wanted]:
        """The first pair that the header has, else a column of whole points, else nothing."""
        for pair in self._pairs:
            if all(axis.keys_in(keys) for axis in pair.values()):
                return pair
        if self._chosen:
            return {}
        if len(pairs := _prefixed_degrees(keys)) == 1:
            return pairs[0]
        points = list(filter(_POINT_NAME.fullmatch, keys))
        return dict.fromkeys(("latitude", "longitude"), Wanted(points)) if points else {}

    def missing(self, keys: list[str]) -> str:
        """What a header lacks, and the options that can name it."""
        for pair in self._pairs:
            lacking = [name for name, axis in pair.items() if not axis.keys_in(keys)]
            if len(lacking) == 1:
                return f"{lacking[0]} ({pair[lacking[0]].option})"
        return "position (latitude_column and longitude_column, or x_column and y_column)"

    def read(
        self, table: Table, columns: dict[str, Column], *, is_ordered: bool = True
    ) -> tuple[bool, NDArray[np.float64]]:
        """Whether the coordinates are degrees, and [latitude, longitude] or [x, y] by row.

        `is_ordered` says whether it is known which of two columns of degrees is the latitude.
        """
        in_degrees = "latitude" in columns
        table.report.format = "latitude and longitude" if in_degrees else "metres"
        roles = ("latitude", "longitude") if in_degrees else ("x", "y")
        first, second = (columns[role] for role in roles)
        if first.name == second.name:
            pairs = _points(first)
        else:
            pairs = np.stack([table.numbers(first), table.numbers(second)], 1)
        if not in_degrees:
            return False, self._metres(table, first, second, pairs)
        is_unordered = first.name == second.name or not is_ordered
        if is_unordered and not self._is_latitude_first(first, pairs):
            first, second, pairs = second, first, pairs[:, ::-1]
        return True, _on_earth(table, first, second, pairs)

    def doubt_metres(self, table: Table, columns: dict[str, Column], sign: str) -> None:
        """Ask about x and y that look like degrees. If the user said metres, only warn."""
        east, north = columns["x"], columns["y"]
        if self._source.length_unit or not east.key.endswith("x"):
            return
        doubt = f"{east.name} and {north.name} {sign}, so they may be degrees"
        if self._chosen:
            table.report.warn(f"{doubt}; longitude_column and latitude_column read them so")
            return
        raise table.header_error(
            f"{doubt}. If they are, set longitude_column = {east.name!r} and latitude_column = "
            f"{north.name!r}, or the other way round. If not, set length_unit = 'm'."
        )

    def _is_latitude_first(self, column: Column, pairs: NDArray[np.float64]) -> bool:
        if self._source.latitude_first is not None:
            return self._source.latitude_first
        known = pairs[np.isfinite(pairs).all(axis=1) & pairs.any(axis=1)]
        if not len(known):
            return True
        is_longitude = (np.abs(known) > 90).mean(axis=0) > 1 - _MOST
        if is_longitude.any():
            return bool(is_longitude[1])
        if named := re.search("(lat).*(?:lon|lng)|(?:lon|lng).*lat", column.key):
            return bool(named[1])
        raise column.row_error(
            int(np.argmax((pairs == known[0]).all(axis=1))),
            "leaves the order of latitude and longitude open. Set latitude_first = true if the "
            f"latitude is {known[0, 0]:g}, or latitude_first = false if it is {known[0, 1]:g}.",
        )

    def _metres(
        self, table: Table, east: Column, north: Column, pairs: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        for column, values in zip((east, north), pairs.T, strict=True):
            values *= METRES_PER_UNIT[self._source.length_unit or _length_unit(table, column)]
            column.refuse(np.abs(values) > 1e9, "is too far away. Give metres.")
        return pairs


def is_point(cell: str) -> bool:
    """Whether a cell holds both coordinates, as `POINT(41.9 12.5)` and `41.9/12.5` do."""
    return "." in cell and bool(_POINT.fullmatch(cell))


def could_be_degrees(coordinates: NDArray[np.float64]) -> bool:
    """Whether nearly all points are on the Earth, in one order or the other."""
    known = np.abs(coordinates[np.isfinite(coordinates).all(axis=1)])
    fits = (known.max(axis=1) <= 180) & (known.min(axis=1) <= 90)
    return len(known) > 1 and bool(np.mean(fits) >= _MOST)


def look_like_degrees(coordinates: NDArray[np.float64], widest: float = 10) -> bool:
    """Whether the points would be in one room as metres, and in one region as degrees."""
    if not could_be_degrees(coordinates):
        return False
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    if 0 < np.ptp(known, axis=0).max() < 1:
        return True
    known = known[known.any(axis=1)]  # (0, 0) stands for no position.
    if len(known) < 2:
        return False
    span = np.ptp(np.quantile(known, [1 - _MOST, _MOST], axis=0, method="nearest"), axis=0).max()
    is_off_centre = np.abs(np.median(known, axis=0)).max() > 5 * span
    return bool(0 < span < widest and is_off_centre and (known % 0.25).any())


def _prefixed_degrees(keys: list[str]) -> list[dict[str, Wanted]]:
    """The pairs of columns such as `raw_lat` and `raw_lng`."""
    pairs = []
    for match in filter(None, map(_PREFIXED_LATITUDE.fullmatch, keys)):
        longitude = Wanted([match[1] + name for name in LONGITUDE_NAMES])
        if longitude.keys_in(keys):
            pairs.append({"latitude": Wanted([match[0]]), "longitude": longitude})
    return pairs


def _metre_names(axis: str, direction: str) -> tuple[str, ...]:
    stems = (axis, direction, *(owner + axis for owner in _OWNERS))
    return tuple(stem + ending for stem in stems for ending in _UNIT_ENDINGS)


def _length_unit(table: Table, column: Column) -> str:
    if column.key.endswith("km"):
        return "km"
    if last_word(column.name) in ("ft", "feet"):
        return "ft"
    if {"globaltime", "totalframes"} <= set(table.keys):
        table.report.warn("x and y are read in feet, as NGSIM has them; length_unit overrides that")
        return "ft"
    return "m"


def _points(column: Column) -> NDArray[np.float64]:
    pairs = np.full((len(column.values), 2), np.nan)
    for code, cell in enumerate(column.values):
        if match := _POINT.fullmatch(cell):
            pairs[code] = float(match[1]), float(match[2])
        elif not is_missing(cell) and cell.upper() != "POINT EMPTY":
            raise column.value_error(
                code,
                "is no point such as POINT(12.5 41.9). Correct the cell, or set latitude_column "
                "and longitude_column to two columns of numbers.",
            )
    return pairs[column.codes]


def _on_earth(
    table: Table, north: Column, east: Column, degrees: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Refuse impossible degrees. A receiver gives a few, so in tracks those are left as gaps."""
    latitude, longitude = degrees.T
    bad_north, bad_east = np.abs(latitude) > 90, (longitude < -180) | (longitude > 360)
    bad = bad_north | bad_east
    if table.report.field == "tracks" and are_few(bad.sum(), len(bad)) and bad.mean() < 0.5:
        degrees[bad] = np.nan
        return degrees
    fix = "Check for swapped columns or a lost decimal mark; x_column and y_column take metres."
    north.refuse(bad_north, f"is not from -90 to 90. {fix}")
    east.refuse(bad_east, f"is not from -180 to 360. {fix}")
    return degrees


def are_few(count: int, total: int) -> bool:
    """Whether so many odd points can be faults of a recording, and are not its nature."""
    return count <= max(3, (1 - _MOST) * total)
