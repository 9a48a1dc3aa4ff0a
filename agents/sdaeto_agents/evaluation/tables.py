"""Tables for people: as text, Markdown, LaTeX and CSV. Labels stay text in each."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from sdaeto_env.support.errors import InputError, suggestion

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"} | {"[": "{[}", "]": "{]}"}


def format_table(table: pd.DataFrame, style: str = "markdown") -> str:
    """A table of statistics as "text", "markdown", "latex" (for booktabs) or "csv"."""
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if style == "csv":
        return to_csv(table.reset_index())
    if style not in _STYLES:
        raise InputError(f"Unknown style {style!r}. {suggestion(style, [*_STYLES, 'csv'])}")
    table = table.set_axis([str(name) for name in table], axis="columns")
    if table.columns.has_duplicates:
        raise InputError("Two columns of the table have the same name. Rename one.")
    ends = {f"{name}_{end}" for name in table for end in ("low", "high")}
    shown = [name for name in table if name not in ends]
    rows = [[str(table.index.name or ""), *shown]]
    symmetric = table.attrs.get("symmetric", False)
    for label, row in table.iterrows():
        rows.append([str(label), *(_cell(row, name, symmetric) for name in shown)])
    return "\n".join(_STYLES[style]([[*map(printable, row)] for row in rows])) + "\n"


def printable(text: str) -> str:
    """Text without control characters, which would break a line or command a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet runs no text as a formula."""

    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    return str(table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n"))


def _cell(row: pd.Series, name: str, symmetric: bool) -> str:
    value = row[name]
    if not isinstance(value, float) or name == "runs":
        return f"{value:g}" if isinstance(value, float) else str(value)
    low, high = row.get(f"{name}_low", np.nan), row.get(f"{name}_high", np.nan)
    if np.isnan(low):
        return f"{value:.3f}"
    if symmetric:
        return f"{value:.3f} ± {high - value:.3f}"
    return f"{value:.3f} [{low:.3f}, {high:.3f}]"


def _text(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def _markdown(rows: list[list[str]]) -> list[str]:
    special = r"[\\`*<>|$&~]|\[(?!-?\d)|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])"
    lines = ["| " + " | ".join(re.sub(special, r"\\\g<0>", c) for c in row) + " |" for row in rows]
    return [lines[0], "|---|" + "---:|" * (len(rows[0]) - 1), *lines[1:]]


def _latex(rows: list[list[str]]) -> list[str]:
    escapes = str.maketrans(_LATEX)
    lines = [" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in rows]
    opening = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
    return [
        opening,
        r"\toprule",
        lines[0],
        r"\midrule",
        *lines[1:],
        r"\bottomrule",
        r"\end{tabular}",
    ]


_STYLES: dict[str, Callable[[list[list[str]]], list[str]]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
}
