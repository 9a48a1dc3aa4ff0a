"""What became of an input."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import SupportsInt


@dataclass(frozen=True)
class Report:
    """`rows` counts the records read (rows, images or links), those skipped included."""

    field: str
    source: str
    format: str
    rows: int
    skipped: dict[str, int]
    notes: tuple[str, ...]

    def noting(self, *notes: str) -> "Report":
        return replace(self, notes=(*self.notes, *notes))

    def skipping(self, reason: str, count: int) -> "Report":
        return replace(self, skipped={**self.skipped, reason: count}) if count else self


@dataclass
class Tally:
    """A report in the making."""

    source: str
    notes: list[str] = field(default_factory=list)
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)

    def skip(self, reason: str, count: SupportsInt = 1) -> None:
        if count:
            self.skipped[reason] += int(count)

    def report(self, field: str, format: str) -> Report:
        notes = tuple(dict.fromkeys(self.notes))
        return Report(field, self.source, format, self.rows, dict(self.skipped), notes)
