"""A table as columns of written cells, which every style of table starts from."""

import re
from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from sdaeto_agents.evaluation.statistics import Heading
from sdaeto_env import InputError


class TableCell(NamedTuple):
    """Text, or a number with its interval."""

    value: str
    spread: str = ""
    number: float | None = None

    @property
    def text(self) -> str:
        return f"{self.value} {self.spread}" if self.spread else self.value


class TableColumn(NamedTuple):
    """`ranks` says whether its best value may be marked, which a difference's may not."""

    heading: Heading
    cells: list[TableCell]
    ranks: bool = False


def printable(text: str) -> str:
    """Text without control characters, which would break a line or command a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def columns_of(table: pd.DataFrame) -> list[TableColumn]:
    """The row labels, and then each column together with its `_low` and `_high`."""
    table = table.set_axis([str(name) for name in table], axis="columns")
    if table.columns.has_duplicates:
        raise InputError("Two columns of the table have the same name. Rename one.")
    corner = printable(str(table.index.name or ""))
    labels = [TableCell(printable(str(label))) for label in table.index]
    columns = [TableColumn(Heading(corner, corner), labels)]
    ends = {f"{name}_{end}" for name in table for end in ("low", "high")}
    rows, symmetric = table.to_dict("records"), table.attrs.get("symmetric", False)
    places = table.attrs.get("decimals", 3)
    for name in (name for name in table if name not in ends):
        given = table.attrs.get("headings", {}).get(name, Heading(name, name))
        heading = given._replace(title=printable(given.title), group=printable(given.group))
        cells = [_cell(row, name, symmetric, places) for row in rows]
        cells = cells if heading.with_interval else [cell._replace(spread="") for cell in cells]
        columns.append(TableColumn(heading, cells, "baseline" not in table.attrs))
    return columns


def group_spans(columns: list[TableColumn]) -> list[tuple[str, list[TableColumn]]]:
    """Neighbouring columns by their group."""
    return [(name, list(ones)) for name, ones in groupby(columns, lambda one: one.heading.group)]


def blocks(
    columns: list[TableColumn], width: Callable[[TableColumn], float], room: float
) -> list[list[TableColumn]]:
    """The columns in runs that fit the room. A group that can stay together does."""
    runs: list[list[TableColumn]] = [[]]
    for name, members in group_spans(columns):
        together = name and sum(map(width, members)) <= room
        for part in [members] if together else [[one] for one in members]:
            if runs[-1] and sum(map(width, runs[-1] + part)) > room:
                runs.append([])
            runs[-1] += part
    return runs


def _cell(row: dict[str, Any], name: str, symmetric: bool, places: int) -> TableCell:
    value = row[name]
    if type(value) is int:
        return TableCell(str(value), number=value)
    if not isinstance(value, float) or name == "runs":
        return TableCell(f"{value:g}" if isinstance(value, float) else printable(str(value)))
    if pd.isna(value):
        return TableCell("n/a")
    low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
    if low is None or high is None or pd.isna(low):
        spread = ""
    elif symmetric:
        spread = f"± {high - value:.{places}f}"
    else:
        spread = f"[{low:z.{places}f}, {high:z.{places}f}]"
    return TableCell(f"{value:z.{places}f}", spread, round(value, places))
