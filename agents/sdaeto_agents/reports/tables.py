"""Tables for people: as text, Markdown, LaTeX and CSV. Labels stay text in each."""

from collections.abc import Callable

import pandas as pd

from sdaeto_agents.reports.columns import (
    TableColumn,
    blocks,
    columns_of,
    group_spans,
    markdown_text,
)
from sdaeto_agents.reports.latex import latex_lines
from sdaeto_agents.reports.parameters import parameter_table
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import suggestion

TEXT_WIDTH = 80
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def format_table(table: pd.DataFrame | Scenario, style: str = "markdown") -> str:
    """A table of statistics as "text", "markdown", "latex" (for booktabs) or "csv".

    Text fits 80 characters, and LaTeX one column of a two-column paper. Columns that do not fit
    go on below. A small metric gets more than three decimals. In LaTeX, the best mean of a metric
    is bold, unless neither direction is better, as with `local_rate`.

    A `Scenario` gives its parameter table, as "markdown" or "latex". That leaves out the options
    that are off, and the fields that have no effect in the scenario or that its files replace. A
    range is drawn uniformly.
    """
    if isinstance(table, Scenario):
        return parameter_table(table, style)
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if style == "csv":
        return to_csv(table.reset_index())
    if style not in _STYLES:
        raise InputError(f"Unknown style {style!r}. {suggestion(style, [*_STYLES, 'csv'])}")
    labels, *columns = columns_of(table)
    return "\n".join(_STYLES[style](labels, columns)) + "\n"


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet runs no text as a formula."""

    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    return str(table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n"))


def _text(labels: TableColumn, columns: list[TableColumn]) -> list[str]:
    def cells(column: TableColumn) -> list[str]:
        heading = column.heading
        title = "rate" if heading.group and heading.title == "offloading_rate" else heading.title
        texts = [one.text.replace(" ± ", "±") if one.spread else one.text for one in column.cells]
        return [title, *texts]

    def width(column: TableColumn) -> int:
        return max(map(len, cells(column))) + 2

    lines, first = [], width(labels) - 2
    for block in blocks(columns, width, TEXT_WIDTH - first):
        if any(column.heading.group for column in block):
            spans = [(group, sum(map(width, ones))) for group, ones in group_spans(block)]
            rules = [
                f" {group} ".center(size - 2, "-") if group else " " * (size - 2)
                for group, size in spans
            ]
            lines.append("  ".join([" " * first, *rules]).rstrip())
        for label, *row in zip(*map(cells, [labels, *block]), strict=True):
            lines.append(label.ljust(first) + "".join(map(str.rjust, row, map(width, block))))
        lines.append("")
    return lines[:-1]


def _markdown(labels: TableColumn, columns: list[TableColumn]) -> list[str]:
    cells = [
        [f"{one.heading.group} {one.heading.title}".strip(), *(cell.text for cell in one.cells)]
        for one in (labels, *columns)
    ]
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in zip(*cells, strict=True)]
    return [lines[0], "|---|" + "---:|" * len(columns), *lines[1:]]


_STYLES: dict[str, Callable[[TableColumn, list[TableColumn]], list[str]]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": latex_lines,
}
