"""Tables that fit one column of a two-column paper, and need only the package booktabs."""

from collections.abc import Iterable
from functools import partial

from sdaeto_agents.reports.columns import TableCell, TableColumn, blocks, group_spans
from sdaeto_agents.reports.names import FIELD_LABELS, named

_ESCAPES = str.maketrans(
    {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
    | {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
# Widths in points at \footnotesize, in Computer Modern, which is wider than Times. The room is
# a column of the class article, which is narrower than those of IEEE and ACM.
_ROOM, _PADDING = 229.0, 4.0
_NARROW, _LETTER, _CAPITAL, _SIGN, _SMALL = 2.7, 4.3, 6.2, 6.6, 0.8
_WIDTHS = dict.fromkeys(" .,-()[]fijlt", _NARROW) | dict.fromkeys("mw=±", _CAPITAL)


def latex_lines(labels: TableColumn, columns: list[TableColumn]) -> list[str]:
    """One tabular, or several below each other. The best value of a metric is bold.

    Intervals go under their means if that saves a tabular.
    """
    room = _ROOM - _width(labels, False)
    layouts = {one: blocks(columns, partial(_width, stacked=one), room) for one in (False, True)}
    stacked = len(layouts[True]) < len(layouts[False])
    runs = layouts[stacked]
    spare = min(
        (room - sum(_width(one, stacked) for one in run)) / max(len(run), 1) for run in runs
    )
    padding = int(min(_PADDING + max(spare, 0), 12) / 2)
    lines = [rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{padding}pt}}%"]
    for index, run in enumerate(runs):
        shape = "l" + "r" * len(run) + "@{}"
        if len(runs) == 1:
            kind, opening = "tabular", f"{{@{{}}{shape}}}"
        else:  # all of one width
            kind, opening = "tabular*", rf"{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{shape}}}"
        if index:
            lines.append(r"\par\smallskip\noindent")
        lines += [rf"\begin{{{kind}}}{opening}", *_rows(labels, run, stacked), rf"\end{{{kind}}}%"]
    return [*lines, r"\endgroup"]


def _rows(labels: TableColumn, columns: list[TableColumn], stacked: bool) -> list[str]:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    everything, body = [labels, *columns], []
    for row in zip(*map(_written, everything), strict=True):
        values, spreads = zip(*row, strict=True)
        if stacked and any(spreads):
            body += [line(values) + "[-3pt]", line(spreads)]
        else:
            body.append(line(map("".join, row)))
    header = line(latex_text(_title(one)) for one in everything)
    return [r"\toprule", *_group_lines(columns), header, r"\midrule", *body, r"\bottomrule"]


def _group_lines(columns: list[TableColumn]) -> list[str]:
    spans, rules, first = [""], [], 2
    for group, members in group_spans(columns):
        is_preset = group.isalpha() and group not in FIELD_LABELS
        title = group if is_preset else named(group).heading
        spans.append(rf"\multicolumn{{{len(members)}}}{{c}}{{{latex_text(title)}}}")
        if group:
            rules.append(rf"\cmidrule(l){{{first}-{first + len(members) - 1}}}")
        first += len(members)
    return [" & ".join(spans) + r" \\", "".join(rules)] if rules else []


def _title(column: TableColumn) -> str:
    title, metric, *_ = column.heading
    return named(metric).heading if title == metric and title.isidentifier() else title


def _written(column: TableColumn) -> list[tuple[str, str]]:
    """Each cell's value and interval."""
    better = named(column.heading.metric).better if column.ranks else 0
    numbers = [better * cell.number for cell in column.cells if cell.number is not None]
    best = better * max(numbers) if better and len(numbers) > 1 else None
    return [
        (latex_text(cell.value), "") if cell.number is None else _number(cell, cell.number == best)
        for cell in column.cells
    ]


def _number(cell: TableCell, is_best: bool) -> tuple[str, str]:
    value = cell.value.replace("-", "$-$")
    spread = latex_text(cell.spread.replace("± ", "±")).replace("-", "$-$")
    return rf"\textbf{{{value}}}" if is_best else value, spread and rf"{{\tiny{spread}}}"


def latex_text(text: str) -> str:
    """Text that LaTeX shows as it is."""
    return text.translate(_ESCAPES)


def _width(column: TableColumn, stacked: bool) -> float:
    def of_cell(cell: TableCell) -> float:
        value = _text_width(cell.value) * (1 if cell.number is None else 1.1)  # bold is wider
        if cell.number is not None and cell.number < 0:
            value += _SIGN - _NARROW
        spread = _SMALL * _text_width(cell.spread.replace("± ", "±"))
        return max(value, spread) if stacked else value + spread

    return max([_text_width(_title(column)), *map(of_cell, column.cells)]) + _PADDING


def _text_width(text: str) -> float:
    return sum(_CAPITAL if mark.isupper() else _WIDTHS.get(mark, _LETTER) for mark in text)
