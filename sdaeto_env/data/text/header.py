"""Finding a table's header and delimiter below any title rows."""

import csv
import io
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from sdaeto_env.data import limits
from sdaeto_env.data.text.columns import clean, header_key
from sdaeto_env.support.errors import InputError

_DELIMITERS = ",;\t| "
_SEARCHED_LINES = 100
_MAX_LINE_BYTES = 4_000_000


class Header(NamedTuple):
    names: list[str]
    delimiter: str
    line: int
    end_byte: int


def find_header(
    content: bytes,
    label: str,
    delimiter: str | None,
    fits: Callable[[list[str]], bool],
    needs: str,
) -> Header:
    """The first line whose header keys satisfy `fits`. `needs` tells the user what would."""
    stream = io.BytesIO(content)
    lines = list(islice(iter(lambda: stream.readline(_MAX_LINE_BYTES), b""), _SEARCHED_LINES))
    widest = Header([], "", 0, 0)
    # A space comes last, as a title such as "Time of service calls" would pass for a header.
    for separator in delimiter or _DELIMITERS:
        end_byte = 0
        for number, line in enumerate(lines, 1):
            end_byte += len(line)
            where = f"{label}, line {number}"
            fix = "Check that this is a table with one row per line."
            limits.check_limit(len(line), _MAX_LINE_BYTES - 1, "or more bytes", where, fix)
            count = line.count(separator.encode()) + 1
            if separator != " ":
                limits.check_limit(count, limits.MAX_COLUMNS, "columns", where, fix)
            if separator == " " != delimiter and len(widest.names) > 1:
                break
            names = _split(line.decode(), separator)
            if fits([header_key(name) for name in names]):
                return Header(names, separator, number, end_byte)
            if len(names) > len(widest.names) and separator != " ":
                widest = Header(names, separator, number, end_byte)
    if not widest.names and not content.strip():
        raise InputError(f"{label} is empty. {needs}")
    shown = ", ".join(name[:40] for name in widest.names[:15])
    raise InputError(f"{label}, line {widest.line or 1}: no known header in [{shown}]. {needs}")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    names = [clean(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names
