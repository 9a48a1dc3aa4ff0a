"""The one reader of delimited tables, from files and from DataFrames."""

import csv
import io
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from operator import itemgetter

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data import limits
from sdaeto_env.data.report import Tally
from sdaeto_env.data.sources import TableSource
from sdaeto_env.data.text.columns import Column, Wanted, clean, header_key
from sdaeto_env.data.text.encodings import read_utf8
from sdaeto_env.data.text.header import find_header
from sdaeto_env.data.text.numbers import mark_for_whole_numbers, parse_values, shown_mark
from sdaeto_env.support.errors import InputError, suggestion

_TOTALS = frozenset({"total", "totals", "total:", "grand total", "sum"})
_SAMPLE_ROWS = 200


def read_content(source: TableSource) -> tuple[bytes, Tally]:
    """A source as UTF-8. A DataFrame becomes CSV, so that it meets the same rules as a file."""
    if source.data is None:
        assert source.path is not None
        content, notes = read_utf8(source.path, source.encoding, limits.MAX_FILE_BYTES)
        return content, Tally(source.label, notes)
    frame = source.data.value()
    limits.check_limit(frame.size, limits.MAX_CELLS, "cells", source.label, "Use fewer rows.")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame.index.name = "time"
    has_index = any(name and name not in frame.columns for name in frame.index.names)
    return frame.to_csv(index=has_index, lineterminator="\n").encode(), Tally(source.label)


class Table:
    """Finds the header at once. `read` or `read_with_counts` then takes the rows, one time."""

    def __init__(
        self,
        source: TableSource,
        content: bytes,
        tally: Tally,
        fits: Callable[[list[str]], bool],
        needs: str,
    ) -> None:
        self.tally = tally
        self.is_file = source.data is None
        self._content = content
        self._decimal = source.decimal
        delimiter = source.delimiter if self.is_file else ","
        self._header = find_header(content, tally.source, delimiter, fits, needs)
        self.names = self._header.names
        self.keys = [header_key(name) for name in self.names]
        self._lines = array("i")
        self._sample: list[str] = []
        self.max_rows = content.count(b"\n", self._header.end_byte)
        fix = "Use a part of the file."
        limits.check_limit(self.max_rows, limits.MAX_ROWS, "rows", tally.source, fix)
        limits.check_limit(
            self.max_rows * len(self.keys), limits.MAX_CELLS, "cells", tally.source, fix
        )
        if self._header.line > 1:
            tally.notes.append(f"the header is on line {self._header.line}")

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self._at(self._header.line)}: {problem}")

    def find(self, wanted: Wanted) -> int | None:
        """The position of a column. One that the user chose must be there."""
        found = wanted.keys_in(self.keys)
        if not found and wanted.chosen:
            hint = suggestion(wanted.chosen, self.names[:30])
            raise self.header_error(f"no column {wanted.chosen!r} for {wanted.option}. {hint}")
        if not found:
            return None
        position = self.keys.index(found[0])
        name = self.names[position]
        if self.keys.count(found[0]) > 1:
            raise self.header_error(f"two columns are called {name!r}. Rename or remove one.")
        return position

    def read(self, **wanted: Wanted) -> dict[str, Column]:
        """Those of the wanted columns that the table has."""
        return self._collect(wanted, self._rows(pad=True))

    def read_with_counts(
        self, positions: Sequence[int], **wanted: Wanted
    ) -> tuple[dict[str, Column], csr_array]:
        """As `read`, with a block of many mostly zero columns as a sparse matrix."""
        index: dict[str, int] = defaultdict(count(1).__next__, {"0": 0})
        codes, places, row_start = array("i"), array("i"), array("i", [0])
        pick = itemgetter(*positions, positions[0])  # The spare item keeps one column a tuple.

        def noting_counts() -> Iterator[list[str]]:
            for cells in self._rows(pad=False):
                row = np.fromiter(map(index.__getitem__, pick(cells)), np.int32, len(positions))
                filled = row.nonzero()[0]
                codes.frombytes(row[filled].tobytes())
                places.frombytes(filled.astype(np.int32).tobytes())
                row_start.append(len(codes))
                yield cells

        def place(entry: int) -> str:
            row = int(np.searchsorted(row_start, entry, side="right")) - 1
            return f"{self._place(row)}, column {self.names[positions[places[entry]]]}"

        columns = self._collect(wanted, noting_counts())
        block = Column("the counts", list(map(clean, index)), np.asarray(codes), place)
        shape = (len(self._lines), len(positions))
        matrix = csr_array((self.counts(block), np.asarray(places), np.asarray(row_start)), shape)
        matrix.eliminate_zeros()
        return columns, matrix

    def numbers(self, column: Column, *, whole: bool = False) -> NDArray[np.float64]:
        """A number per row, NaN where the cell is missing."""
        # Other columns hint at the mark, but one with many marks may hold addresses or lists.
        likely = shown_mark(cell for cell in self._sample if cell.count(".") + cell.count(",") == 1)
        delimiter = self._header.delimiter
        if likely == delimiter:
            likely = None
        elif likely is None and delimiter != ";" and not any("," in v for v in column.values):
            likely = "."
        if likely is None and whole:
            likely = mark_for_whole_numbers(column.values)
        return parse_values(column, self._decimal, likely)[column.codes]

    def counts(self, column: Column) -> NDArray[np.float64]:
        """Requests per row. A missing cell counts as none."""
        counts = self.numbers(column, whole=True)
        missing = np.isnan(counts)
        if missing.any():
            self.tally.notes.append(f"{missing.sum():,} empty cells of {column.name} count as 0")
            counts[missing] = 0
        column.refuse((counts < 0) | (counts > 1e15), "is not from 0 to 1e15. Correct the cell.")
        if self.is_file:
            problem = "is not a whole number. Correct the cell, or set decimal."
            column.refuse(counts != counts.round(), problem)
        return counts

    def _at(self, line: int) -> str:
        if self.is_file:
            return f"{self.tally.source}, line {line}"
        return f"{self.tally.source}, row {line - 2}" if line > 1 else self.tally.source

    def _place(self, row: int) -> str:
        return self._at(self._lines[row])

    def _collect(self, wanted: dict[str, Wanted], rows: Iterator[list[str]]) -> dict[str, Column]:
        found = {role: at for role, one in wanted.items() if (at := self.find(one)) is not None}
        stores: list[tuple[int, dict[str, int], array[int]]] = [
            (position, defaultdict(count().__next__), array("i")) for position in found.values()
        ]
        for cells in rows:
            for position, index, codes in stores:
                codes.append(index[cells[position]])
        if not self._lines:
            raise self.header_error("no rows follow the header. Check that the file is complete.")
        self.tally.rows += len(self._lines)
        return {
            role: Column(self.names[at], list(map(clean, index)), np.asarray(codes), self._place)
            for role, (at, index, codes) in zip(found, stores, strict=True)
        }

    def _rows(self, *, pad: bool) -> Iterator[list[str]]:
        width = len(self.names)
        short_lines = array("i")
        for line, cells, is_last in self._records():
            if reason := self._not_data(cells, is_last):
                self.tally.skip(reason)
                self.tally.rows += 1
                continue
            if len(cells) != width:
                if "".join(cells[width:]).strip() or (len(cells) < width and not pad):
                    raise InputError(
                        f"{self._at(line)}: {len(cells)} cells under a header of {width}. "
                        f"Correct the row; a cell with {self._header.delimiter!r} needs quotes."
                    )
                if len(cells) < width:
                    short_lines.append(line)
                    cells += [""] * (width - len(cells))
            if len(self._lines) < _SAMPLE_ROWS:
                self._sample += map(clean, cells[:50])
            self._lines.append(line)
            yield cells
        if short_lines:
            self.tally.notes.append(
                f"{len(short_lines):,} rows end early, first on line {short_lines[0]}; "
                "their last cells count as empty"
            )

    def _not_data(self, cells: list[str], is_last: bool) -> str | None:
        first = cells[0]
        if first.lstrip("\ufeff").strip() == self.names[0] and (
            list(map(clean, cells[: len(self.names)])) == self.names
        ):
            return "repeated header"
        if first.startswith("#") and (len(cells) < len(self.names) or not any(cells[1:])):
            return "comment"
        if is_last and self.is_file and first.strip().lower() in _TOTALS:
            return "row of totals"
        return None

    def _records(self) -> Iterator[tuple[int, list[str], bool]]:
        """Each row that is not blank, the line on which it starts, and whether it is the last."""
        stream = io.BytesIO(self._content)
        stream.seek(self._header.end_byte)
        # Strict, or else a stray quote would swallow the rows below it.
        reader = csv.reader(
            io.TextIOWrapper(stream, encoding="utf-8", newline="\n"),
            delimiter=self._header.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        line = first_line = self._header.line + 1
        held_line, held = 0, None
        try:
            for cells in reader:
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    if held:
                        yield held_line, held, False
                    held_line, held = line, cells
                line = first_line + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{self._at(line)}: a quote is unclosed or misplaced ({error}). Correct the row."
            ) from None
        if held:
            yield held_line, held, True
