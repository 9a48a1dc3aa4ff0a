"""A table as columns of written cells, which every style of table starts from."""

import math
import re
from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from sdaeto_agents.evaluation.statistics import Heading
from sdaeto_agents.reports.names import named
from sdaeto_env import InputError

_MARKDOWN = re.compile(r"[\\`*<>|$&~]|\[(?!-?\d)|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])")
_USUAL_DECIMALS = 3
_ROUNDING_NOISE = 1e-12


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


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is."""
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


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
    are_differences, own_headings = "baseline" in table.attrs, table.attrs.get("headings", {})
    headings = {
        name: own_headings.get(name, Heading(name, name)) for name in table if name not in ends
    }
    for name, given in headings.items():
        alike = [other for other in headings if headings[other].metric == given.metric]
        values = [row[other] for row in rows for other in alike]
        places = table.attrs.get("decimals") or _decimals(values, given.metric, are_differences)
        heading = given._replace(title=printable(given.title), group=printable(given.group))
        cells = [_cell(row, name, symmetric, places) for row in rows]
        cells = cells if heading.with_interval else [cell._replace(spread="") for cell in cells]
        columns.append(TableColumn(heading, cells, not are_differences))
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


def _decimals(values: list[Any], metric: str, are_differences: bool) -> int:
    """Three, or more for a small metric. A mean with a unit reads as 0 only if it is 0."""

    def for_digits(size: float, digits: int) -> int:
        return digits - 1 - math.floor(math.log10(size))

    numbers = (abs(value) for value in values if isinstance(value, float))
    sizes = [size for size in numbers if _ROUNDING_NOISE < size < math.inf]
    places = _USUAL_DECIMALS
    if sizes and max(sizes) < 0.01:
        places = for_digits(max(sizes), 2 if are_differences else 3)
    if sizes and named(metric).unit and not are_differences and round(min(sizes), places) == 0:
        places = for_digits(min(sizes), 2)
    return places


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
