"""What became of an input."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import SupportsInt


@dataclass(frozen=True)
class FileReport:
    """`rows` counts the records read (rows, images or links), those skipped included."""

    field: str
    source: str
    format: str
    rows: int
    skipped: dict[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    """Guesses that change results, and what was left out: shown without being asked for."""

    def warning(self, *warnings: str) -> "FileReport":
        return replace(self, warnings=(*self.warnings, *warnings))

    def noting(self, *notes: str) -> "FileReport":
        return replace(self, notes=(*self.notes, *notes))

    def skipping(self, reason: str, count: int) -> "FileReport":
        return replace(self, skipped={**self.skipped, reason: count}) if count else self


@dataclass
class Tally:
    """A report in the making."""

    source: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)

    def skip(self, reason: str, count: SupportsInt = 1) -> None:
        if count:
            self.skipped[reason] += int(count)

    def report(self, field: str, format: str) -> FileReport:
        notes, warnings = tuple(dict.fromkeys(self.notes)), tuple(dict.fromkeys(self.warnings))
        return FileReport(
            field, self.source, format, self.rows, dict(self.skipped), notes, warnings
        )
