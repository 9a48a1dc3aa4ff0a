"""One table of positions: which columns hold the id, the time and the place."""

import copy
import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from sdaeto_env.data.axes import Axes, is_point, look_like_degrees
from sdaeto_env.data.places import UE_NAMES, whole_id
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import TracksSource
from sdaeto_env.data.text.columns import Column, Wanted, is_missing, mostly
from sdaeto_env.data.text.dates import is_date
from sdaeto_env.data.text.header import any_table
from sdaeto_env.data.text.numbers import parse_number
from sdaeto_env.data.text.table import Table
from sdaeto_env.data.text.times import (
    TIME_NAMES,
    holds_times_of_day,
    read_clock_s,
    time_columns,
)
from sdaeto_env.data.tracks.fixes import Fixes

NEEDS = (
    "tracks takes SUMO FCD XML, or a table or JSON with a time, and latitude and longitude or x "
    "and y in metres, in each row. Name the columns, or number them from 1, with name_column, "
    "time_column, and latitude_column and longitude_column or x_column and y_column. Any other "
    "layout can be passed as a DataFrame."
)
_MOVERS = ("cab", "bus", "driver", "trip", "person", "agent", "object", "entity", "uav", "drone")
_ID_NAMES = (*UE_NAMES, "uid", "vid", "tid", "mmsi", *(f"{mover}id" for mover in _MOVERS), *_MOVERS)
# For headers such as `VehicleNum` or `vehicle.trip.trip_id`. A vehicle comes before its trips.
_ID_HEADERS = [
    re.compile(f".*(?:{movers})(?:id|no|num|number|ref|code|name|identifier)")
    for movers in (
        "vehicle|veh|taxi|cab|car|bus|truck|bike|ship|vessel|drone|user|device|individual(?:local)?",
        "track|trajectory|traj|trj|trip",
    )
]
_TIME_HEADER = re.compile("time|date|stamp")
_UNIX_TIME = re.compile(r"[12]\d{9}(?:\d{3}){0,3}(?:[.,]\d+)?|[6-9]\d{8}(?:[.,]\d+)?")
_DECIMAL = re.compile(r"[-+]?\d+[.,]\d+")
_LIST_OF_POINTS = re.compile(r"\[ ?[\[(] ?[-+]?\d|LINESTRING", re.IGNORECASE)


class TrackTable:
    """Finds its columns at once. `read` takes their cells, and `fixes` makes sense of them."""

    def __init__(self, source: TracksSource, content: bytes, report: FileReport) -> None:
        self.source, self.axes = source, Axes(source)
        time = Wanted.by(source, "time_column", TIME_NAMES)
        shapes = [
            lambda keys: self.axes.has_two_columns(keys) and bool(time.keys_in(keys)),
            lambda keys: self.axes.has_any(keys) and bool(time.keys_in(keys)),
            any_table,
        ]
        self.table = table = Table(source, content, report, shapes, NEEDS)
        for option, chosen in source:
            if option.endswith("_column") and chosen:
                table.find(Wanted((), option, chosen))  # which must be there
        ids = [key for form in _ID_HEADERS for key in table.keys if form.fullmatch(key)]
        self.wanted = {"name": Wanted.by(source, "name_column", (*_ID_NAMES, *ids)), "time": time}
        self.wanted |= self.axes.wanted(table.keys)
        self.are_axes_ordered = True
        if not table.has_header:
            self._guess_columns()
        elif table.find(time) is None:
            self._guess_time()
        self._refuse_if_incomplete()
        self.wanted |= time_columns(table, self.wanted["time"])
        key = self.wanted["time"].keys_in(table.keys)[0]
        if key.startswith("start"):
            self.wanted["end"] = Wanted([key.replace("start", word) for word in ("end", "stop")])

    def read(self) -> dict[str, Column]:
        return self.table.read(**self.wanted)

    def like_this(self, source: TracksSource, content: bytes, report: FileReport) -> "TrackTable":
        """Another file's table. It is an error if that does not have the columns of this one."""
        if self.table.has_header:
            other = TrackTable(source, content, report)
            is_alike = other._used_keys() == self._used_keys()
        else:
            # One short file could lead to another guess, so this one's holds for all.
            other, shape = copy.copy(self), {"delimiter": self.table.delimiter, "header": False}
            other.table = Table(
                source.model_copy(update=shape), content, report, [any_table], NEEDS
            )
            is_alike = other.table.keys == self.table.keys and other._starts_with_digits()
        if not is_alike:
            raise other.table.header_error("its columns are not those of the other files.")
        return other

    def _used_keys(self) -> dict[str, list[str]]:
        return {role: one.keys_in(self.table.keys)[:1] for role, one in self.wanted.items()}

    def _starts_with_digits(self) -> bool:
        """Whether the first times are not words, which tells data from a page of notes."""
        times = self.table.first_cells(3)[self.table.find(self.wanted["time"]) or 0]
        return any(re.search(r"\d", cell) for cell in times)

    def fixes(self, columns: dict[str, Column]) -> Fixes:
        """The rows as they come. Without ids, each file is one track."""
        table, source = self.table, self.source
        in_degrees, coordinates = self.axes.read(table, columns, is_ordered=self.are_axes_ordered)
        time_s, stay_s = read_clock_s(table, columns, source), None
        if "end" in columns:
            stay_s = read_clock_s(table, columns | {"time": columns["end"]}, source) - time_s
            stay_s = np.fmax(stay_s, 0)
            table.report.note(f"a UE stays at a row's position until its {columns['end'].name}")
        has_ids = self._has_ids(columns)
        used = {column.name for role, column in columns.items() if role != "name"}
        spare = () if has_ids else tuple(name for name in table.names if name not in used)
        if has_ids:
            names, track = columns["name"].labels(whole_id)
        elif "file" in columns:
            names, track = columns["file"].values, columns["file"].codes.astype(np.int64)
        else:
            names, track = [PurePath(source.label).stem], np.zeros(len(time_s), np.int64)
            say = table.report.warn if spare else table.report.note
            say("all rows are one track, as no column has ids of tracks; name_column can name one")
        return Fixes(
            tuple(names), track, time_s, coordinates, in_degrees, table.report, stay_s, spare
        )

    def _has_ids(self, columns: dict[str, Column]) -> bool:
        """Not if a column called `id` only numbers the rows, so that each would be a track."""
        if "name" not in columns:
            return False
        ids = columns["name"]
        if self.source.name_column or (self.table.has_header and ids.key != "id"):
            return True
        file = columns["file"].codes.astype(np.int64) if "file" in columns else 0
        repeats = pd.Index(file * len(ids.values) + ids.codes).has_duplicates
        is_one_moment = len(columns["time"].values) == 1
        return repeats or is_one_moment or len(ids.codes) < 3

    def _guess_columns(self) -> None:
        """Without a header, tell by the cells what the user has not said."""
        cells = self.table.first_cells()
        free = [
            at
            for at in range(len(cells))
            if at not in map(self.table.find, self.wanted.values())
            and not all(map(is_missing, cells[at]))
        ]
        guessed: dict[str, int] = {}
        if len(self.wanted) == 2 and (pair := _position_columns(cells, free)):
            guessed["latitude"], guessed["longitude"] = pair
            self.are_axes_ordered = False
        if not self.source.time_column and (at := _time_column(cells, free)) is not None:
            guessed["time"] = at
        free = [at for at in free if at not in guessed.values()]
        at = _id_column(cells, free, guessed.get("latitude", 0))
        if not self.source.name_column and at is not None:
            guessed["name"] = at
        self.wanted |= {role: Wanted.at(at) for role, at in guessed.items()}
        if guessed:
            self.table.report.warn(_guesses_in_words(guessed))

    def _guess_time(self) -> None:
        """Under a header that is not a usual one, such as `GPSDateTime`."""
        table, cells = self.table, self.table.first_cells()
        hinted = [
            at
            for at, key in enumerate(table.keys)
            if _TIME_HEADER.search(key) and not all(map(is_missing, cells[at]))
        ]
        if (at := _time_column(cells, hinted)) is not None:
            self.wanted["time"] = Wanted([table.keys[at]])
            table.report.warn(f"{table.names[at]} is read as the time; time_column overrides that")

    def _refuse_if_incomplete(self) -> None:
        table, missing = self.table, []
        if table.find(self.wanted["time"]) is None:
            missing.append("time (time_column)")
        if not self.wanted.keys() & {"latitude", "x"}:
            missing.append(self.axes.missing(table.keys))
            for name, cells in zip(table.names, table.first_cells(), strict=True):
                if any(map(_LIST_OF_POINTS.match, cells)):
                    raise table.header_error(
                        f"{name} holds a list of points without their times. Make a DataFrame "
                        "with a row for each point and pass that, as the manual's page on "
                        "formats shows."
                    )
        if missing:
            raise table.header_error(
                f"no column for the {' or the '.join(missing)} in [{listed(table.names, 15)}]. "
                f"{NEEDS}"
            )


def _position_columns(cells: list[list[str]], free: list[int]) -> tuple[int, int] | None:
    """A column of whole points twice, or two neighbours that hold degrees."""
    for at in free:
        if mostly(is_point, cells[at]):
            return at, at
    for at in free:
        if at + 1 in free and all(mostly(_DECIMAL.fullmatch, cells[k]) for k in (at, at + 1)):
            texts = np.char.replace(cells[at : at + 2], ",", ".").T.tolist()
            pairs = np.array([[parse_number(text) for text in pair] for pair in texts], float)
            if look_like_degrees(np.vstack([pairs, pairs[:1] + 1e-6])):
                return at, at + 1
    return None


def _time_column(cells: list[list[str]], free: list[int]) -> int | None:
    """The column of dates, or else of times of day, or else the last one of Unix times."""
    dated = [at for at in free if mostly(is_date, cells[at])]
    clocks = [at for at in free if holds_times_of_day(cells[at])]
    unix = [at for at in reversed(free) if mostly(_UNIX_TIME.fullmatch, cells[at])]
    with_clock = [at for at in dated if any(":" in cell or len(cell) > 10 for cell in cells[at])]
    packed = [at + 1 for at in dated if at + 1 in free and mostly(str.isdecimal, cells[at + 1])]
    return next(iter(with_clock + clocks + unix + packed), None)


def _id_column(cells: list[list[str]], free: list[int], position_at: int) -> int | None:
    """The first column, or the only one before the position, if it could hold ids."""
    possible = [
        at
        for at in free
        if not mostly(is_date, cells[at])
        and not holds_times_of_day(cells[at])
        and not mostly(_DECIMAL.fullmatch, map(whole_id, cells[at]))
    ]
    before = [at for at in possible if at < position_at]
    if 0 in possible:
        return 0
    return before[0] if len(before) == 1 else None


def _guesses_in_words(guessed: dict[str, int]) -> str:
    parts, options = [], []
    for role, meaning in (("name", "the id"), ("time", "the time")):
        if role in guessed:
            parts.append(f"column {guessed[role] + 1} as {meaning}")
            options.append(f"{role}_column")
    if "latitude" in guessed:
        first, second = guessed["latitude"] + 1, guessed["longitude"] + 1
        where = f"column {first}" if first == second else f"columns {first} and {second}"
        parts.append(f"{where} as degrees")
        options += ["latitude_column", "longitude_column"]
    return f"read {', '.join(parts)}; to override that, set {', '.join(options)}"
