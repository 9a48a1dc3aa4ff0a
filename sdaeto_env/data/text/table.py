"""The one reader of delimited tables, from files and from DataFrames."""

import copy
import csv
import io
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data import limits
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import TableSource
from sdaeto_env.data.text.columns import (
    Column,
    Wanted,
    clean,
    cleaned,
    header_key,
    is_missing,
    mostly,
)
from sdaeto_env.data.text.encodings import read_utf8
from sdaeto_env.data.text.header import LONG_DELIMITER, Fits, find_header, no_such_column
from sdaeto_env.data.text.numbers import is_number, mark_for_whole_numbers, parse_values, shown_mark
from sdaeto_env.data.text.plain import is_plain, plain_cells
from sdaeto_env.data.text.records import is_json, list_records, read_documents, records_as_csv
from sdaeto_env.support.errors import InputError

_TOTALS = frozenset({"total", "totals", "total:", "grand total", "sum"})
_NOT_BLANK = re.compile(rb"[^\s,;]")
_SAMPLE_ROWS = 200
_BLOCK_CELLS = 20_000


def read_content(source: TableSource) -> tuple[bytes, FileReport]:
    """A source as UTF-8. A DataFrame becomes CSV, so that it meets the same rules as a file."""
    report = source.new_report()
    if source.data is None:
        assert source.path is not None
        return read_utf8(source.path, source.encoding, limits.MAX_FILE_BYTES, report.warn), report
    frame = source.data.value()
    limits.check_limit(frame.size, limits.MAX_CELLS, "cells", source.label, "Use fewer rows.")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame.index.name = "time"
    has_index = any(name and name not in frame.columns for name in frame.index.names)
    return frame.to_csv(index=has_index, lineterminator="\n").encode(), report


class Table:
    """Finds the header at once. `read` or `read_with_counts` then takes the rows, one time."""

    def __init__(
        self,
        source: TableSource,
        content: bytes | list[dict[str, Any]],
        report: FileReport,
        shapes: Sequence[Fits],
        needs: str,
    ) -> None:
        self.report = report
        self.is_file = source.data is None
        self._decimal = source.decimal
        if isinstance(content, bytes) and is_json(content):
            content = list_records(read_documents(content, source.label), source.label)
        self._is_json = isinstance(content, list)
        if isinstance(content, list):
            content, self._decimal = records_as_csv(content, source.label), source.decimal or "."
        if self._is_json or not self.is_file:
            source = source.model_copy(update={"delimiter": ",", "header": True})
        self._header = find_header(content, source, shapes, needs)
        self._content = content
        self.names, self.has_header = self._header.names, self._header.is_written
        self.delimiter = self._header.delimiter
        self.keys = [header_key(name) for name in self.names]
        self._lines = array("i")
        self._sample: list[str] = []
        self.unused: list[str] = []
        self.max_rows = content.count(b"\n", self._header.end_byte)
        self.has_rows = bool(_NOT_BLANK.search(content, self._header.end_byte))
        limits.check_limit(self.max_rows, limits.MAX_ROWS, "rows", report.source)
        limits.check_limit(self.max_rows * len(self.keys), limits.MAX_CELLS, "cells", report.source)
        if not self.has_header:
            say = report.note if source.header is False else report.warn
            say(f"no header: rows start on line {self._header.line + 1}; header overrides that")
        elif self._header.line > 1:
            report.note(f"the header is on line {self._header.line}")

    @property
    def header_place(self) -> str:
        return self._at(max(self._header.line, 1))

    def header_error(self, problem: str) -> InputError:
        return InputError(f"{self.header_place}: {problem}")

    def find(self, wanted: Wanted) -> int | None:
        """The position of a column. One that the user chose must be there."""
        found = wanted.keys_in(self.keys)
        if not found and wanted.chosen:
            raise self.header_error(no_such_column(wanted.option, wanted.chosen, self.names))
        if isinstance(wanted.chosen, int):
            return wanted.chosen - 1
        if not found:
            return None
        position = self.keys.index(found[0])
        name = self.names[position]
        if self.keys.count(found[0]) > 1:
            raise self.header_error(f"two columns are called {name!r}. Rename or remove one.")
        return position

    def read(self, **wanted: Wanted) -> dict[str, Column]:
        """Those of the wanted columns that the table has. The others are reported."""
        return self._collect(wanted, self._plain_blocks() or self._blocks(self._rows(pad=True)))

    def preview(self) -> "Table":
        """A twin that can be read without using this one up, and that reports nothing."""
        twin = copy.copy(self)
        twin.report, twin._lines, twin._sample = FileReport("", self.report.source), array("i"), []
        return twin

    def first_cells(self, rows: int = _SAMPLE_ROWS) -> list[list[str]]:
        """Each column's cells in the first rows."""
        first = list(islice(self.preview()._rows(pad=True), rows))
        return [cleaned(row[at] for row in first) for at in range(len(self.names))]

    def numeric_columns(self) -> set[int]:
        """The columns whose first rows hold mostly numbers, gaps aside."""
        columns = self.first_cells()
        # A column of remarks may be empty for long, so its first cell is looked for further down.
        blank = [at for at, cells in enumerate(columns) if all(map(is_missing, cells))]
        rows = self.preview()._rows(pad=True)
        while blank and (row := next(rows, None)):
            if filled := {at for at in blank if row[at] and not is_missing(clean(row[at]))}:
                blank = [at for at in blank if at not in filled]
                for at in filled:
                    columns[at].append(row[at])
        return {at for at, cells in enumerate(columns) if mostly(is_number, cells)}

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

        columns = self._collect(wanted, self._blocks(noting_counts()), positions)
        block = Column("the counts", cleaned(index), np.asarray(codes), place)
        shape = (len(self._lines), len(positions))
        matrix = csr_array((self.counts(block), np.asarray(places), np.asarray(row_start)), shape)
        matrix.eliminate_zeros()
        return columns, matrix

    def numbers(self, column: Column, *, whole: bool = False) -> NDArray[np.float64]:
        """A number per row, NaN where the cell is missing."""
        # Other columns hint at the mark, but one with many marks may hold addresses or lists.
        hints = (clean(cell) for cell in self._sample if cell.count(".") + cell.count(",") == 1)
        likely = shown_mark(hints)
        if likely == self.delimiter:
            likely = None
        elif likely is None and self.delimiter != ";" and "," not in "".join(column.values):
            likely = "."
        if likely is None and whole:
            likely = mark_for_whole_numbers(column.values)
        return parse_values(column, self._decimal, likely)[column.codes]

    def counts(self, column: Column) -> NDArray[np.float64]:
        """Requests per row. A missing cell counts as none."""
        counts = self.numbers(column, whole=True)
        missing = np.isnan(counts)
        if missing.any():
            self.report.note(f"{missing.sum():,} empty cells of {column.name} count as 0")
            counts[missing] = 0
        column.refuse((counts < 0) | (counts > 1e15), "is not from 0 to 1e15. Correct the cell.")
        if self.is_file:
            problem = "is not a whole number. Correct the cell, or set decimal."
            column.refuse(counts != counts.round(), problem)
        return counts

    def _at(self, line: int) -> str:
        if self.is_file and not self._is_json:
            return f"{self.report.source}, line {line}"
        row = f"record {line - 1}" if self._is_json else f"row {line - 2}"
        return f"{self.report.source}, {row}" if line > 1 else self.report.source

    def _place(self, row: int) -> str:
        return self._at(self._lines[row])

    def _collect(
        self, wanted: dict[str, Wanted], blocks: Iterator[list[str]], counted: Sequence[int] = ()
    ) -> dict[str, Column]:
        found = {role: at for role, one in wanted.items() if (at := self.find(one)) is not None}
        self._report_columns(wanted, found, counted)
        stores: list[tuple[int, dict[str, int], array[int]]] = [
            (position, defaultdict(count().__next__), array("i")) for position in found.values()
        ]
        for cells in blocks:
            for position, index, codes in stores:
                codes.extend(map(index.__getitem__, cells[position :: len(self.names)]))
        if not self._lines:
            raise self.header_error("no rows follow the header. Check that the file is complete.")
        self.report.rows += len(self._lines)
        return {
            role: Column(self.names[at], cleaned(index), np.asarray(codes), self._place)
            for role, (at, index, codes) in zip(found, stores, strict=True)
        }

    def _report_columns(
        self, wanted: dict[str, Wanted], found: dict[str, int], counted: Sequence[int]
    ) -> None:
        names = [name or f"column {number}" for number, name in enumerate(self.names, 1)]
        self.report.note(f"columns used: {listed(names[at] for at in found.values())}")
        used = {*found.values(), *counted}
        self.unused = [name for at, name in enumerate(names) if at not in used]
        free = [one.option for role, one in wanted.items() if one.option and role not in found]
        self.report.leave_out("columns", self.unused, free)

    def _blocks(self, rows: Iterator[list[str]]) -> Iterator[list[str]]:
        """The cells of many rows at a time, row after row in one list."""
        width = len(self.names)
        while block := list(islice(rows, _BLOCK_CELLS // width + 1)):
            yield [cell for cells in block for cell in cells[:width]]

    def _plain_blocks(self) -> Iterator[list[str]] | None:
        """The same without a look at each row, if no row needs one."""
        content, start, line = self._content, self._header.end_byte, self._header.line + 1
        last = content[content.rfind(b"\n", 0, -1) + 1 :].decode().split(self.delimiter)
        if self._not_data(last, is_last=True):
            return None
        if not is_plain(content, start, self.delimiter, self.names):
            return None
        rows = content.count(b"\n", start, -1) + 1
        self._lines.frombytes(np.arange(line, line + rows, dtype=np.int32).tobytes())
        for text in islice(io.BytesIO(content), line - 1, line - 1 + _SAMPLE_ROWS):
            self._sample += text.decode().split(self.delimiter)[:50]
        return plain_cells(content, start, self.delimiter)

    def _rows(self, *, pad: bool) -> Iterator[list[str]]:
        width = len(self.names)
        short_lines = array("i")
        for line, cells, is_last in self._records():
            if reason := self._not_data(cells, is_last):
                self.report.skip(reason)
                self.report.rows += 1
                continue
            if len(cells) != width:
                if "".join(cells[width:]).strip() or (len(cells) < width and not pad):
                    raise self._width_error(line, len(cells))
                if len(cells) < width:
                    short_lines.append(line)
                    cells += [""] * (width - len(cells))
            if len(self._lines) < _SAMPLE_ROWS:
                self._sample += cells[:50]
            self._lines.append(line)
            yield cells
        if short_lines:
            self.report.warn(
                f"{len(short_lines):,} rows end early, first on line {short_lines[0]}; "
                "their last cells count as empty"
            )

    def _width_error(self, line: int, cells: int) -> InputError:
        fix = f"Correct the row; a cell with {self.delimiter!r} needs quotes."
        if cells > 3 * len(self.names):
            fix += " If a row holds a whole series, pass a DataFrame with a row for each entry."
        return InputError(
            f"{self._at(line)}: {cells} cells under a header of {len(self.names)}. {fix}"
        )

    def _not_data(self, cells: list[str], is_last: bool) -> str | None:
        first = cells[0]
        if first.lstrip("\ufeff").strip() == self.names[0] and (
            list(map(clean, cells[: len(self.names)])) == self.names
        ):
            return "repeated header"
        if (
            first.startswith("#")
            and not self._is_json
            and (len(cells) < len(self.names) or not any(cells[1:]))
        ):
            return "comment"
        if is_last and self.is_file and not self._is_json and first.strip().lower() in _TOTALS:
            return "row of totals"
        return None

    def _records(self) -> Iterator[tuple[int, list[str], bool]]:
        """Each row that is not blank, the line on which it starts, and whether it is the last."""
        stream = io.BytesIO(self._content)
        stream.seek(self._header.end_byte)
        lines: Iterable[str] = io.TextIOWrapper(stream, encoding="utf-8", newline="\n")
        if len(delimiter := self._header.delimiter) > 1:
            lines = (text.replace(self._header.delimiter, LONG_DELIMITER) for text in lines)
            delimiter = LONG_DELIMITER
        # Strict, or else a stray quote would swallow the rows below it.
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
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
