"""SUMO's floating-car XML."""

import re
from array import array
from xml.parsers import expat

import numpy as np

from sdaeto_env.data import limits
from sdaeto_env.data.axes import METRES_PER_UNIT
from sdaeto_env.data.report import FileReport
from sdaeto_env.data.sources import TracksSource
from sdaeto_env.data.text.columns import Place
from sdaeto_env.data.tracks.fixes import Fixes, move_like_degrees
from sdaeto_env.support.errors import InputError

_SUMO_GEO = re.compile(rb'<fcd-output\.geo value="(?:true|1)"')


def is_xml(content: bytes) -> bool:
    return bool(re.match(rb"\s*<", content))


def read_sumo(source: TracksSource, content: bytes, report: FileReport) -> tuple[Fixes, Place]:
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
    if now_s is None:
        raise InputError(
            f"{source.label} holds no position, as it is XML without the <timestep> of SUMO's "
            "--fcd-output. Pass a DataFrame with an id, a time and a position in each row."
        )
    lines, track, time_s, x, y = np.asarray(records).reshape(-1, 5).T
    report.rows = len(lines) + sum(report.skipped.values())
    report.leave_out("attributes", (name for name in attributes if name not in ("id", "x", "y")))
    coordinates = np.stack([x, y], 1)
    fixes = Fixes(tuple(ids), track.astype(np.int64), time_s, coordinates, False, report)
    in_degrees = not (source.x_column or source.length_unit) and bool(
        source.longitude_column or _SUMO_GEO.search(content) or move_like_degrees(fixes)
    )

    def place(row: int) -> str:
        return f"{source.label}, line {lines[row]:.0f}"

    if in_degrees:
        report.warn("x and y are read as degrees; x_column = 'x' makes them metres")
        for row in np.flatnonzero((np.abs(x) > 360) | (np.abs(y) > 90))[:1]:
            raise InputError(f"{place(row)}: x and y are not degrees. Set x_column to 'x'.")
        coordinates = coordinates[:, ::-1]
    else:
        coordinates = coordinates * METRES_PER_UNIT[source.length_unit or "m"]
    report.format = "SUMO FCD"
    return fixes._replace(coordinates=coordinates, in_degrees=in_degrees), place
