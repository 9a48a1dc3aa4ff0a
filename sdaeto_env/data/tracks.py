"""Tracks of moving UEs: tables of id, time and position, and SUMO's floating-car XML."""

import re
from array import array
from typing import NamedTuple
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.geo import project_m
from sdaeto_env.data.places import UE_NAMES, Axes, look_like_degrees, whole_id
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.sources import TracksSource
from sdaeto_env.data.text.columns import Place, Wanted
from sdaeto_env.data.text.table import Table, read_content
from sdaeto_env.data.text.times import TIME_NAMES, read_clock_s, since_first_s, time_columns
from sdaeto_env.support.errors import InputError

_NEEDS = (
    "tracks takes SUMO FCD XML, or a table or JSON with an id, a time, and latitude and longitude "
    "or x and y in metres. Name the columns, or number them from 1, with name_column, time_column, "
    "and latitude_column and longitude_column or x_column and y_column."
)
_SUMO_GEO = re.compile(rb'<fcd-output\.geo value="(?:true|1)"')
_SAME_PLACE_M = 100.0


class Tracks(NamedTuple):
    """Track `k` is rows `first_row[k]:first_row[k + 1]`, in which the time rises."""

    names: tuple[str, ...]
    first_row: NDArray[np.int64]
    time_s: NDArray[np.float64]
    """0 at the file's earliest time."""
    xy_m: NDArray[np.float64]


class Fixes(NamedTuple):
    """Recorded positions: [latitude, longitude] or [x, y] for each row."""

    names: tuple[str, ...]
    track: NDArray[np.int64]
    time_s: NDArray[np.float64]
    in_degrees: bool
    coordinates: NDArray[np.float64]
    report: FileReport


def read_tracks(source: TracksSource) -> Fixes:
    """Every complete position, by track and then by time."""
    content, report = read_content(source)
    read = _from_sumo if re.match(rb"\s*<", content) else _from_table
    fixes, place = read(source, content, report)
    known = (fixes.track >= 0) & np.isfinite(fixes.time_s + fixes.coordinates.sum(axis=1))
    if not known.any():
        raise InputError(f"{source.label} holds no position with an id and a time. {_NEEDS}")
    rows = np.flatnonzero(known)
    rows = rows[np.lexsort((fixes.time_s[rows], fixes.track[rows]))]
    time_s = since_first_s(fixes.time_s[rows])
    is_new = np.append(True, (np.diff(fixes.track[rows]) > 0) | (np.diff(time_s) > 0))
    if (again := np.flatnonzero(~is_new)).size:
        _refuse_two_places(fixes, rows[again - 1], rows[again], place)
    rows, time_s = rows[is_new], time_s[is_new]
    used, track = np.unique(fixes.track[rows], return_inverse=True)
    limits.check_limit(len(used), limits.MAX_POINTS, "tracks", source.label, "Use fewer.")
    report.note(f"{len(used):,} tracks over {time_s.max():,g} s")
    if not known.all():
        reason = f"no id, time or position, first at {place(int(np.argmin(known)))}"
        report.skip(reason, np.count_nonzero(~known))
    report.skip("same time as another row of its track", len(again))
    names = tuple(fixes.names[index] for index in used)
    return Fixes(names, track, time_s, fixes.in_degrees, fixes.coordinates[rows], report)


def _refuse_two_places(
    fixes: Fixes, first: NDArray[np.int64], second: NDArray[np.int64], place: Place
) -> None:
    """A coarse clock gives near positions one time. Far ones are a fault."""
    here, there = fixes.coordinates[first], fixes.coordinates[second]
    if fixes.in_degrees:
        here, there = project_m(here, here), project_m(there, here)
    for row in second[np.linalg.norm(here - there, axis=1) > _SAME_PLACE_M][:1]:
        raise InputError(
            f"{place(row)}: {fixes.names[fixes.track[row]]!r} is in two places at one time. "
            "Remove one row, or check name_column and time_column."
        )


def _from_table(source: TracksSource, content: bytes, report: FileReport) -> tuple[Fixes, Place]:
    axes = Axes(source)
    name = Wanted.by(source, "name_column", UE_NAMES)
    time = Wanted.by(source, "time_column", TIME_NAMES)

    def fits(keys: list[str]) -> bool:
        return bool(axes.wanted(keys) and name.keys_in(keys) and time.keys_in(keys))

    table = Table(source, content, report, [fits], _NEEDS)
    columns = table.read(name=name, **time_columns(table, time), **axes.wanted(table.keys))
    in_degrees, coordinates = axes.read(table, columns)
    names, track = columns["name"].labels(whole_id)
    time_s = read_clock_s(table, columns, source)
    fixes = Fixes(tuple(names), track, time_s, in_degrees, coordinates, report)
    return fixes, columns["name"].place


def _from_sumo(source: TracksSource, content: bytes, report: FileReport) -> tuple[Fixes, Place]:
    """Element by element, since a tree of them would take many times the file's size."""
    parser = expat.ParserCreate("utf-8")
    ids: dict[str, int] = {}
    records = array("d")  # line, track, time, x, y
    attributes: dict[str, str] = {}
    now_s = None

    def refuse(problem: str) -> None:
        raise InputError(f"{source.label}, line {parser.CurrentLineNumber}: {problem}")

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal now_s
        try:
            if tag == "timestep":  # Seconds, or days:hours:minutes:seconds.
                parts = map(float, reversed(given["time"].split(":")))
                now_s = sum(a * b for a, b in zip(parts, (1, 60, 3600, 86_400), strict=False))
            elif now_s is not None and tag in ("vehicle", "person"):
                name = given["id"] if tag == "vehicle" else f"person {given['id']}"
                track, x, y = ids.setdefault(name, len(ids)), float(given["x"]), float(given["y"])
                if not (abs(x) <= 1e9 and abs(y) <= 1e9 and abs(now_s) <= 1e12):
                    raise ValueError
                attributes.update(given)
                records.extend((parser.CurrentLineNumber, track, now_s, x, y))
            elif now_s is not None:
                report.skip(f"<{tag}> is no vehicle or person")
        except (KeyError, ValueError):
            needs = "a time" if tag == "timestep" else "an id, finite x and y, and a finite time"
            refuse(f"<{tag}> needs {needs}. Correct it.")
        if len(records) > 5 * limits.MAX_ROWS:
            refuse(f"positions exceed the limit of {limits.MAX_ROWS:,}. Use a part of the file.")

    parser.StartElementHandler = start
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not accepted. Remove them.")
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        refuse(f"not valid XML ({expat.ErrorString(error.code)}). Correct it.")
    lines, track, time_s, x, y = np.asarray(records).reshape(-1, 5).T
    report.rows = len(lines) + sum(report.skipped.values())
    report.leave_out("attributes", (name for name in attributes if name not in ("id", "x", "y")))
    coordinates = np.stack([x, y], 1)
    in_degrees = not source.x_column and bool(
        source.longitude_column or _SUMO_GEO.search(content) or look_like_degrees(coordinates)
    )

    def place(row: int) -> str:
        return f"{source.label}, line {lines[row]:.0f}"

    if in_degrees:
        report.warn("x and y are read as degrees; x_column = 'x' makes them metres")
        for row in np.flatnonzero((np.abs(x) > 360) | (np.abs(y) > 90))[:1]:
            raise InputError(f"{place(row)}: x and y are not degrees. Set x_column to 'x'.")
        coordinates = coordinates[:, ::-1]
    report.format = "SUMO FCD"
    return Fixes(tuple(ids), track.astype(np.int64), time_s, in_degrees, coordinates, report), place
