"""What became of an input."""

import dataclasses
from collections.abc import Iterable
from typing import SupportsInt

# Rows that hold no data, or that the user asked to leave out.
_NO_LOSS = ("comment", "repeated header", "outside the area")


def listed(names: Iterable[str], most: int = 40) -> str:
    """Names for a message, which stays short however many and however long they are."""
    shown = [name if len(name) <= 40 else f"{name[:37]}..." for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


@dataclasses.dataclass
class FileReport:
    """`rows` counts the records read (rows, images or links), those skipped included."""

    field: str
    source: str
    format: str = ""
    rows: int = 0
    skipped: dict[str, int] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Guesses that change results, and what was left out: shown without being asked for."""

    def note(self, text: str) -> None:
        self.notes = tuple(dict.fromkeys([*self.notes, text]))

    def warn(self, *texts: str) -> None:
        self.warnings = tuple(dict.fromkeys([*self.warnings, *texts]))

    def skip(self, reason: str, count: SupportsInt = 1) -> None:
        if count:
            self.skipped[reason] = self.skipped.get(reason, 0) + int(count)

    def leave_out(self, what: str, names: Iterable[str], options: Iterable[str] = ()) -> None:
        """Name what the reader does not use, and the options that could make use of it."""
        if shown := listed(dict.fromkeys(names)):
            hint = " or ".join(options)
            self.warn(f"{what} not used: {shown}" + (f"; {hint} can name one" if hint else ""))

    def sentences(self) -> list[str]:
        """The warnings and the lost records, each with the name of the file."""
        lost = [f"{count:,} ({why})" for why, count in self.skipped.items() if why not in _NO_LOSS]
        texts = [f"of {self.rows:,} records, skipped {', '.join(lost)}"] if lost else []
        texts = [f"{self.field} ({self.source}): {text}." for text in (*texts, *self.warnings)]
        return ["".join(c if c.isprintable() else ascii(c)[1:-1] for c in t) for t in texts]
