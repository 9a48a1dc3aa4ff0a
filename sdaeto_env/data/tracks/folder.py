"""Many tables of one shape, read as one. Units and orders are then decided once for all."""

import re
from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np

from sdaeto_env.data import limits
from sdaeto_env.data.folders import base_folder
from sdaeto_env.data.report import FileReport, listed
from sdaeto_env.data.sources import TracksSource
from sdaeto_env.data.text.columns import Column, Place
from sdaeto_env.data.text.table import read_content
from sdaeto_env.data.tracks.columns import TrackTable
from sdaeto_env.data.tracks.sumo import is_xml
from sdaeto_env.support.errors import InputError

_MODELS_TRIED = 20
_MOST_WARNINGS = 5
_FEWER = "Choose fewer files with a pattern, such as folder/1*.txt."


def read_folder(source: TracksSource) -> tuple[TrackTable, dict[str, Column]]:
    """The table that sets the shape, and the columns of all. `file` names each row's file."""
    assert source.path is not None
    base, report = base_folder(source.path), source.new_report()
    files = {path.relative_to(base).as_posix(): path for path in source.files()}
    sizes = {name: path.stat().st_size for name, path in files.items()}
    limits.check_limit(sum(sizes.values()), limits.MAX_FILE_BYTES, "bytes", source.label, _FEWER)
    model = _model(source, {name: files[name] for name in sorted(files, key=lambda n: -sizes[n])})
    report.warn(*(text for text in model.table.report.warnings if not text.startswith("no header")))
    stack = _Stack()
    for name, one in _tables(source, files, model, report):
        stack.add(name, one.read())
        _add_report(report, one.table.report)
    if not stack.files:
        raise InputError(f"The files in {source.label} hold no rows. Check that they are complete.")
    report.note(f"{len(stack.files):,} files")
    model.table.report = report
    columns = stack.columns()
    if "name" in columns and not source.name_column and stack.ids_are_clashing():
        report.warn(
            f"each file is a track of its own, though some have the same {columns['name'].name}; "
            "name_column joins them"
        )
        del columns["name"]
    return model, columns


def _content(source: TracksSource, name: str, path: Path) -> tuple[TracksSource, bytes, FileReport]:
    one = source.model_copy(update={"path": path})
    content, report = read_content(one)
    report.source = name
    if is_xml(content):
        raise InputError(f"{name} is XML, and one SUMO file holds all tracks. Name a single file.")
    return one, content, report


def _model(source: TracksSource, largest_first: dict[str, Path]) -> TrackTable:
    """The largest table of tracks. If there is none, the error is that of the largest file."""
    errors = []
    for name, path in list(largest_first.items())[:_MODELS_TRIED]:
        try:
            return TrackTable(*_content(source, name, path))
        except limits.LimitError:
            raise
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _tables(
    source: TracksSource, files: dict[str, Path], model: TrackTable, report: FileReport
) -> Iterator[tuple[str, TrackTable]]:
    """Each table that has the model's columns. The other files are reported."""
    unlike, empty = [], []
    total_bytes = total_rows = total_cells = 0
    for name, path in files.items():
        try:
            one, content, own = _content(source, name, path)
            total_bytes += len(content)
            limits.check_limit(total_bytes, limits.MAX_FILE_BYTES, "bytes", source.label, _FEWER)
            other = model.like_this(one, content, own) if content.strip() else None
        except limits.LimitError:
            raise
        except InputError:
            unlike.append(name)
            continue
        if other is None or not other.table.has_rows:
            empty.append(name)
            continue
        total_rows += other.table.max_rows
        total_cells += other.table.max_rows * len(other.table.keys)
        limits.check_limit(total_rows, limits.MAX_ROWS, "rows", source.label, _FEWER)
        limits.check_limit(total_cells, limits.MAX_CELLS, "cells", source.label, _FEWER)
        yield name, other
    if empty:
        report.warn(f"empty files not used: {listed(empty, 5)}")
    if unlike:
        model_name = model.table.report.source
        report.warn(f"files without the columns of {model_name} not used: {listed(unlike, 5)}")


def _add_report(report: FileReport, own: FileReport) -> None:
    report.rows += own.rows
    for reason, rows in own.skipped.items():
        report.skip(reason, rows)
    for text in own.notes:
        if text.startswith("columns used"):
            report.note(text)
    for text in own.warnings:
        if text.startswith("columns not used"):
            report.warn(text)
        elif not text.startswith("no header") and len(report.warnings) < _MOST_WARNINGS:
            report.warn(f"in {own.source}, {text}")


class _Stack:
    """Columns that grow file by file, and hold each distinct cell once."""

    def __init__(self) -> None:
        self.files: list[str] = []
        self._first_rows, self._places = [0], list[Place]()
        self._names: dict[str, str] = {}
        self._indexes: dict[str, dict[str, int]] = defaultdict(
            lambda: defaultdict(count().__next__)
        )
        self._codes: dict[str, array[int]] = defaultdict(lambda: array("i"))
        self._ids: list[list[str]] = []

    def add(self, file: str, columns: dict[str, Column]) -> None:
        for role, column in columns.items():
            recode = np.fromiter(map(self._indexes[role].__getitem__, column.values), np.int32)
            self._codes[role].frombytes(recode[column.codes].tobytes())
            self._names[role] = column.name
        self.files.append(file)
        self._places.append(columns["time"].place)
        self._first_rows.append(len(self._codes["time"]))
        if "name" in columns:
            self._ids.append(columns["name"].values[:2])

    def ids_are_clashing(self) -> bool:
        """Whether each file has one id, and some files have the same."""
        is_one_each = all(len(ids) == 1 for ids in self._ids)
        return is_one_each and len(self._indexes["name"]) < len(self.files)

    def columns(self) -> dict[str, Column]:
        columns = {
            role: Column(
                name, list(self._indexes[role]), np.asarray(self._codes[role]), self._place
            )
            for role, name in self._names.items()
        }
        file_of_row = np.repeat(
            np.arange(len(self.files), dtype=np.int32), np.diff(self._first_rows)
        )
        return columns | {
            "file": Column("file", _track_names(self.files), file_of_row, self._place)
        }

    def _place(self, row: int) -> str:
        file = bisect_right(self._first_rows, row) - 1
        return self._places[file](row - self._first_rows[file])


def _track_names(files: list[str]) -> list[str]:
    """The files' names without their endings, unless two would then be the same."""
    bare = [re.sub(r"(\.[A-Za-z]+)?(\.gz)?$", "", name, count=1) for name in files]
    return bare if len(set(bare)) == len(files) else files
