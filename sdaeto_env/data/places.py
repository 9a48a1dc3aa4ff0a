"""Tables of sites and users, in the coordinates in which they come."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.axes import METRES_PER_UNIT, Axes, look_like_degrees
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.services import MB_PER_UNIT, size_unit
from sdaeto_env.data.sources import PointsSource, SitesSource
from sdaeto_env.data.text.columns import Column, Wanted, is_missing, named_unit
from sdaeto_env.data.text.table import Table, read_content
from sdaeto_env.data.text.times import TIME_NAMES
from sdaeto_env.support.errors import InputError

_MOVERS = ("user", "ue", "track", "trajectory", "traj", "vehicle", "veh", "taxi", "car", "device")
UE_NAMES = (*(stem + end for end in ("id", "") for stem in _MOVERS), "nodeid", "node", "id", "name")
_SITE_NAMES = ("siteid", "site", "name", "label", "node", "id")
_UNITS_PER_GHZ = {"ghz": 1.0, "mhz": 1e3, "khz": 1e6, "hz": 1e9}
_SPEED_NAMES = tuple(stem + unit for unit in ("ghz", "mhz", "") for stem in ("speed", "cpu"))
_CAPACITY_NAMES = tuple(
    stem + unit for unit in (*MB_PER_UNIT, "bytes", "") for stem in ("capacity", "storage")
)
_WHOLE_FLOAT = re.compile(r"^(\d+)\.0$")
_NEEDS = (
    "sites and users take a table, JSON or JSON Lines with latitude and longitude, or x and y in "
    "metres. Name the columns, or number them from 1, with latitude_column and longitude_column, "
    "or x_column and y_column."
)


class Places(NamedTuple):
    names: tuple[str, ...]
    is_named: bool
    in_degrees: bool
    coordinates: NDArray[np.float64]
    """[latitude, longitude] or [x, y]."""
    speed_ghz: NDArray[np.float64]
    capacity_mb: NDArray[np.float64]
    report: FileReport

    def keep(self, kept: NDArray[np.bool_], reason: str) -> "Places":
        """Leave out the other places, and report why."""
        if not kept.any():
            raise InputError(f"{self.report.source}: no place is left ({reason}). Check the rows.")
        self.report.skip(reason, np.count_nonzero(~kept))
        return self._replace(
            names=tuple(compress(self.names, kept)),
            coordinates=self.coordinates[kept],
            speed_ghz=self.speed_ghz[kept],
            capacity_mb=self.capacity_mb[kept],
        )


def whole_id(cell: str) -> str:
    """pandas writes the id 12 as 12.0 if its column has a gap."""
    return _WHOLE_FLOAT.sub(r"\1", cell)


def read_places(source: PointsSource) -> Places:
    """Read every place that has coordinates."""
    if source.data and source.data.kind == "array":
        return _from_array(source.data.value(), source.length_unit, source.new_report("metres"))
    axes = Axes(source)
    table = Table(source, *read_content(source), [axes.has_two_columns, axes.has_any], _NEEDS)
    common = _SITE_NAMES if isinstance(source, SitesSource) else UE_NAMES
    wanted = axes.wanted(table.keys) | {"name": Wanted.by(source, "name_column", common)}
    if isinstance(source, SitesSource):
        wanted["speed"] = Wanted.by(source, "speed_column", _SPEED_NAMES)
        wanted["capacity"] = Wanted.by(source, "capacity_column", _CAPACITY_NAMES)
    limits.check_limit(table.max_rows, limits.MAX_POINTS, "rows", source.label, "Use fewer.")
    columns = table.read(**wanted)
    in_degrees, coordinates = axes.read(table, columns)
    if not in_degrees and look_like_degrees(coordinates):
        axes.doubt_metres(table, columns, "span only a few metres")
    speed_ghz, capacity_mb = np.full((2, len(coordinates)), np.nan)
    if column := columns.get("speed"):
        if (unit := named_unit(column.name, _UNITS_PER_GHZ)) is None:
            table.report.warn(f"{column.name} is read as a server's speed in GHz")
        speed_ghz = _positive(table, column) / _UNITS_PER_GHZ[unit or "ghz"]
    if column := columns.get("capacity"):
        if (unit := size_unit(column.name)) is None:
            table.report.warn(f"{column.name} is read as a server's capacity in MB")
        capacity_mb = _positive(table, column) * MB_PER_UNIT[unit or "mb"]
    names = tuple(map(str, range(len(coordinates))))
    if column := columns.get("name"):
        cells = (whole_id(column.values[code]) for code in column.codes)
        names = tuple(f"row {row}" if is_missing(cell) else cell for row, cell in enumerate(cells))
    places = Places(
        names, "name" in columns, in_degrees, coordinates, speed_ghz, capacity_mb, table.report
    )
    places = places.keep(np.isfinite(coordinates.sum(axis=1)), "no coordinates")
    return places if source.keep_repeats else _merged(places, table, columns.get("name"), source)


def _merged(places: Places, table: Table, name: Column | None, source: PointsSource) -> Places:
    """The first row of each site or user that a log repeats."""
    is_site, is_log = isinstance(source, SitesSource), bool(set(TIME_NAMES) & set(table.keys))
    first, second = places.coordinates.T
    rows = pd.DataFrame({"name": places.names, "first": first, "second": second})
    if name is None or (is_site and is_log and name.key == "id" and not source.name_column):
        # Users may share a place, and so may the servers in a bare list of x and y.
        if not (is_site and (places.in_degrees or table.unused)):
            return places
        same = ["first", "second"]
    elif name.key in ("name", "label") and not (is_log or source.name_column):
        same = list(rows)  # Two sites may have one name, such as that of their operator.
    else:
        same = ["name"]
    again = rows.duplicated(same).to_numpy()
    if not again.any():
        return places
    what = "the place" if "name" not in same or name is None else f"the {name.name}"
    text = f"{len(again):,} rows give {np.count_nonzero(~again):,} {places.report.field}, each from"
    text += " its first row; keep_repeats = true keeps every row"
    if not is_site and (again & ~rows.duplicated().to_numpy()).any():
        text += "; to let the users move, give the file as tracks"
    places.report.warn(text)
    return places.keep(~again, f"repeats {what} of an earlier row")


def _positive(table: Table, column: Column) -> NDArray[np.float64]:
    numbers = table.numbers(column)
    column.refuse(numbers <= 0, "is not positive. Correct the cell, or leave it empty.")
    return numbers


def _from_array(xy: NDArray[np.float64], unit: str | None, report: FileReport) -> Places:
    xy_m = xy * METRES_PER_UNIT[unit or "m"]
    field, label, report.rows = report.field, report.source, len(xy_m)
    if xy_m.shape[1] != 2 or not len(xy_m):
        raise InputError(f"{field}: {label} has shape {xy_m.shape}. Give rows of x, y in metres.")
    limits.check_limit(len(xy_m), limits.MAX_POINTS, "rows", label, "Use fewer.")
    if (bad := np.flatnonzero(~(np.abs(xy_m) <= 1e9).all(axis=1))).size:
        raise InputError(
            f"{field}: {label}, row {bad[0]}: {xy_m[bad[0]]} is no place. Give metres."
        )
    if unit is None and look_like_degrees(xy_m):
        raise InputError(
            f"{field}: {label} spans only a few metres. For degrees, pass a DataFrame with "
            "latitude and longitude columns. For metres, set length_unit = 'm'."
        )
    speed_ghz, capacity_mb = np.full((2, len(xy_m)), np.nan)
    names = tuple(map(str, range(len(xy_m))))
    return Places(names, False, False, xy_m, speed_ghz, capacity_mb, report)
