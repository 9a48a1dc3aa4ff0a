"""Numbers with either decimal mark and any digit grouping."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data.text.columns import Column, clean, is_missing

_SPACERS = " '\u2019\u202f\u2009"
_GROUPERS = {".": "," + _SPACERS, ",": "." + _SPACERS}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, groupers in _GROUPERS.items()
}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(groupers)})
    for mark, groupers in _GROUPERS.items()
}
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}
_TO_ASCII = {**_FULL_WIDTH, 0x2212: "-"}
_EITHER_WAY = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(cell: str, mark: str = ".") -> float | None:
    """The finite number that `cell` spells with this decimal mark, if any."""
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    if not _SPELLINGS[mark].fullmatch(cell):
        return None
    try:
        number = float(cell.translate(_TO_PLAIN[mark]))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def plain_number(value: object) -> float | None:
    """A value of a document, where no column can say whether a comma marks decimals."""
    text = clean(str(value))
    return None if "," in text else parse_number(text)


def is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in ".,")


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def mark_for_whole_numbers(cells: Iterable[str]) -> str | None:
    """The decimal mark under which 12,037 or 12.037 is whole. 12,000 is whole under both."""
    for cell in cells:
        if _EITHER_WAY.fullmatch(cell) and not cell.endswith("000"):
            return "." if "," in cell else ","
    return None


def parse_values(column: Column, stated: str | None, likely: str | None) -> NDArray[np.float64]:
    """Each distinct cell as a number, NaN if missing. `likely` settles cells such as 1,234."""
    mark = stated or shown_mark(column.values) or likely
    if mark == "." and (plain := _parse_plain(column.values)) is not None:
        return plain
    numbers = np.full(len(column.values), np.nan)
    for code, cell in enumerate(column.values):
        if is_missing(cell):
            continue
        if mark is None and _EITHER_WAY.fullmatch(cell):
            raise column.value_error(
                code, "has either decimals or thousands. Set decimal to '.' or ','."
            )
        number = parse_number(cell, mark or ".")
        if number is None:
            raise column.value_error(
                code, f"is not a finite number with decimal mark {mark or '.'!r}. Correct the cell."
            )
        numbers[code] = number
    return numbers


def _parse_plain(cells: list[str]) -> NDArray[np.float64] | None:
    try:
        numbers = np.array([cell or "nan" for cell in cells], dtype=np.float64)
    except ValueError:
        return None
    # Python alone takes 1_000 and "infinity" for numbers.
    return None if np.isinf(numbers).any() or "_" in "".join(cells) else numbers
