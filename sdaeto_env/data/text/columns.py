"""A table's columns: how their headers are matched and their cells held."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.support.errors import InputError

Place = Callable[[int], str]
"""Says where in the file a row stands."""

_MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"})
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def clean(cell: str) -> str:
    """A cell without padding, invisible marks or the ="..." that keeps a spreadsheet off it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ")
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def cleaned(cells: Iterable[str]) -> list[str]:
    """`clean` for many cells, which most often need no more than stripping."""
    stripped = list(map(str.strip, cells))
    text = "".join(stripped)
    return stripped if text.isascii() and '="' not in text else list(map(clean, stripped))


def is_missing(cell: str) -> bool:
    return len(cell) < 5 and cell.lower() in _MISSING


def mostly(test: Callable[[str], object], cells: Iterable[str]) -> bool:
    """Whether at least half of the cells that are not missing pass the test."""
    votes = [bool(test(cell)) for cell in map(clean, cells) if not is_missing(cell)]
    return 2 * sum(votes) >= len(votes)


@lru_cache(maxsize=1024)  # The search for a header meets the same cells again and again.
def header_key(name: str) -> str:
    """A header without case, spaces and punctuation: `Size (MB)` and `size_mb` are one."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def last_word(name: str) -> str:
    """In lower case: `ms` for `time_ms`, `Time (ms)` and `timeMs`."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return words[-1] if words else ""


def named_unit(name: str, units: Collection[str]) -> str | None:
    """The unit that ends a name. A single letter must be a word, or `delays` would be in s."""
    if (word := last_word(name)) in units:
        return word
    return next((u for u in units if len(u) > 1 and header_key(name).endswith(u)), None)


def lookalike_notes(names: Iterable[str]) -> list[str]:
    """A note on the first two names that may be one name typed in two ways."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return [f"{other!r} and {name!r} count as different names; check the spelling"]
    return []


class Wanted(NamedTuple):
    """A column to look for: the one that the user chose, else the first of some common names."""

    names: Sequence[str]
    option: str = ""
    chosen: str | int | None = None

    @classmethod
    def by(cls, source: object, option: str, names: Sequence[str]) -> "Wanted":
        return cls(names, option, getattr(source, option))

    @classmethod
    def at(cls, position: int) -> "Wanted":
        """The column at a position, counted from 0."""
        return cls((), chosen=position + 1)

    def keys_in(self, keys: Sequence[str]) -> list[str]:
        if isinstance(self.chosen, int):
            return list(keys[self.chosen - 1 : self.chosen])
        names = [header_key(self.chosen)] if self.chosen else self.names
        return [name for name in names if name in keys]


@dataclass(frozen=True)
class Column:
    """Row `r` holds `values[codes[r]]`, so each distinct cell is stored and parsed once."""

    name: str
    values: list[str]
    codes: NDArray[np.int32]
    place: Place

    @property
    def key(self) -> str:
        return header_key(self.name)

    def row_error(self, row: int, problem: str) -> InputError:
        cell = self.values[self.codes[row]]
        shown = cell if len(cell) <= 60 else f"{cell[:57]}..."
        return InputError(f"{self.place(row)}: {shown!r} in {self.name} {problem}")

    def value_error(self, code: int, problem: str) -> InputError:
        return self.row_error(int(np.argmax(self.codes == code)), problem)

    def refuse(self, bad_rows: NDArray[np.bool_], problem: str) -> None:
        if bad_rows.any():
            raise self.row_error(int(np.argmax(bad_rows)), problem)

    def labels(self, rename: Callable[[str], str] = str) -> tuple[list[str], NDArray[np.int64]]:
        """The distinct names, and each row's index among them: -1 if missing or renamed to ''."""
        index: dict[str, int] = {}
        names = ("" if is_missing(value) else rename(value) for value in self.values)
        recode = [index.setdefault(name, len(index)) if name else -1 for name in names]
        return list(index), np.array(recode, dtype=np.int64)[self.codes]
