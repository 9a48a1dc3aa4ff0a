"""Finding a table's delimiter, and its header below any title rows, or that it has none."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

from sdaeto_env.data import limits
from sdaeto_env.data.report import listed
from sdaeto_env.data.sources import TableSource
from sdaeto_env.data.text.columns import clean, header_key, is_missing, mostly
from sdaeto_env.support.errors import InputError, suggestion

Fits = Callable[[list[str]], bool]

LONG_DELIMITER = "\x1f"
"""Stands in for a delimiter of several characters, which the csv module does not take."""
# Commas also stand in numbers, and spaces in titles that could pass for a header.
_DELIMITERS = ("\t", ";", "|", ",", "::", " ")
_SEARCHED_LINES = 100
_MAX_LINE_BYTES = 4_000_000
_NUMBER_OR_DATE = re.compile(r"[-+.]?\d[\d\W]*(?:[eET][\d\W]+)?(?:Z|UTC|[AP]M)?")
_HEADER_WORD = re.compile(
    r"(?:(?:micro)?service|app|function|image|layer)(?:name|id)?|name|id|time.*|date"
)


class Header(NamedTuple):
    names: list[str]
    delimiter: str
    line: int
    """Without a header, the line above the first row."""
    end_byte: int
    is_written: bool = True


def any_table(keys: list[str]) -> bool:
    """As the last shape, it lets the rows show where a table starts and whether it has a header."""
    return True


def find_header(content: bytes, source: TableSource, shapes: Sequence[Fits], needs: str) -> Header:
    """The first line whose keys fit a shape, tried in order. `needs` tells the user what would."""
    label, delimiter, stream = source.label, source.delimiter, io.BytesIO(content)
    if not content or content.isspace():
        raise InputError(f"{label} is empty. {needs}")
    raw = list(islice(iter(lambda: stream.readline(_MAX_LINE_BYTES), b""), _SEARCHED_LINES))
    delimiters = [delimiter] if delimiter else _DELIMITERS
    for number, line in enumerate(raw, 1):
        where, fix = f"{label}, line {number}", "Check that this is a table with one row per line."
        limits.check_limit(len(line), _MAX_LINE_BYTES - 1, "or more bytes", where, fix)
        count = max((line.count(d.encode()) for d in delimiters if d != " "), default=0) + 1
        limits.check_limit(count, limits.MAX_COLUMNS, "columns", where, fix)
    lines, ends = [line.decode() for line in raw], [0, *accumulate(map(len, raw))]
    chosen = {option: value for option, value in source if option.endswith("_column") and value}
    last = max((value for value in chosen.values() if isinstance(value, int)), default=0)
    widest = Header([], "", 1, 0)
    for fits in shapes:
        # If numbers say all that is needed, any line would fit, so the rows have to show the way.
        if fits is any_table or (last and fits([""] * min(last + 1, limits.MAX_COLUMNS))):
            return _by_rows(lines, ends, delimiters, max(last, 2), source)
        for separator in delimiters:
            if separator == " " != delimiter and len(widest.names) > 1:
                break
            for number, text in enumerate(lines, 1):
                if separator not in text and separator != ",":
                    continue
                header = Header(_names(_split(text, separator)), separator, number, ends[number])
                if fits([header_key(name) for name in header.names]):
                    return header
                if len(header.names) > len(widest.names) and separator != " ":
                    widest = header
    where, keys = f"{label}, line {widest.line}", [header_key(name) for name in widest.names]
    for option, name in chosen.items():
        if isinstance(name, str) and header_key(name) not in keys:
            raise InputError(f"{where}: {no_such_column(option, name, widest.names)}")
    raise InputError(f"{where}: no known header in [{listed(widest.names, 15)}]. {needs}")


def no_such_column(option: str, chosen: str | int, names: list[str]) -> str:
    hint = f"There are {len(names)}, counted from 1."
    if isinstance(chosen, str):
        near = [name for name in names if header_key(chosen) in header_key(name)]
        hint = suggestion(near[0] if near else chosen, [name[:40] for name in near or names[:30]])
        hint += " A number counted from 1 also picks a column."
    return f"no column {chosen!r} for {option}. {hint}"


def _by_rows(
    lines: list[str], ends: list[int], delimiters: Sequence[str], least: int, source: TableSource
) -> Header:
    """By the delimiter that gives most rows one width. The first such row may be a header."""
    filled = [at for at, line in enumerate(lines) if line.strip()[:1] not in ("", "#")]
    options = []
    for separator in delimiters:
        rows = {at: _split(lines[at], separator) for at in filled}
        # From the end, so that a tie goes to the rows and not to a title above them.
        widths = Counter(len(row) for row in reversed(rows.values()) if len(_names(row)) >= least)
        for width, count in widths.most_common(1):
            alike = {at: row for at, row in rows.items() if len(row) == width}
            # A spreadsheet pads a title to the width of the table.
            alike = {at: row for at, row in alike.items() if len(_names(row)) > 1} or alike
            options.append((min(count / len(rows), 0.6), separator, alike))
    if not options:
        raise InputError(
            f"{source.label}: no row has {least} columns. Count them from 1, or set delimiter."
        )
    _, separator, alike = max(options, key=lambda option: option[0])
    at, (first, *below) = min(alike), alike.values()
    if _is_header(first, below) if source.header is None else source.header:
        return Header(_names(first), separator, at + 1, ends[at + 1])
    names = [f"column {number}" for number in range(1, len(first) + 1)]
    return Header(names, separator, at, ends[at], is_written=False)


def _is_header(first: list[str], below: list[list[str]]) -> bool:
    """Whether words stand above most columns of numbers or dates, or a header's own words do."""
    columns = [
        cells for cells in zip(first, *below, strict=True) if not all(map(is_missing, cells[1:]))
    ]
    tops = [cells[0] for cells in columns if mostly(_NUMBER_OR_DATE.fullmatch, cells[1:])]
    words = [cell for cell in tops if not is_missing(cell) and not _NUMBER_OR_DATE.fullmatch(cell)]
    if 2 * len(words) > len(tops):
        return True
    telling = words if any(map(_NUMBER_OR_DATE.fullmatch, first)) else first
    return any(_HEADER_WORD.fullmatch(header_key(cell)) for cell in telling)


def _split(line: str, delimiter: str) -> list[str]:
    if len(delimiter) > 1:
        line, delimiter = line.replace(delimiter, LONG_DELIMITER), LONG_DELIMITER
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [clean(cell) for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]
