"""Tables that fit one column of a two-column paper, and need only the package booktabs."""

from sdaeto_agents.evaluation.columns import Column, TableCell, blocks, group_spans
from sdaeto_agents.evaluation.names import named

_ESCAPES = str.maketrans(
    {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
    | {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
# Widths in points at \footnotesize, in Computer Modern, which is wider than Times. The room is
# that of the narrowest common column.
_ROOM, _PADDING = 236.0, 4.0
_NARROW, _LETTER, _CAPITAL, _SIGN, _SMALL = 2.7, 4.3, 6.2, 6.6, 0.8


def latex_lines(labels: Column, columns: list[Column]) -> list[str]:
    """One tabular, or several below each other. The best value of a metric is bold."""
    lines = [r"\begingroup\footnotesize\setlength{\tabcolsep}{2pt}%"]
    for index, block in enumerate(blocks(columns, _width, _ROOM - _width(labels))):
        lines += [r"\par\smallskip"] * bool(index) + _tabular(labels, block)
    return [*lines, r"\endgroup"]


def _tabular(labels: Column, columns: list[Column]) -> list[str]:
    cells = [[_escaped(_title(one)), *_written(one)] for one in (labels, *columns)]
    header, *rows = [" & ".join(row) + r" \\" for row in zip(*cells, strict=True)]
    opening = r"\begin{tabular}{@{}l" + "r" * len(columns) + "@{}}"
    body = [*_group_lines(columns), header, r"\midrule", *rows]
    return [opening, r"\toprule", *body, r"\bottomrule", r"\end{tabular}%"]


def _group_lines(columns: list[Column]) -> list[str]:
    spans, rules, first = [""], [], 2
    for group, members in group_spans(columns):
        # A group is a preset's name, or else the name of a metric or a field.
        title = named(group).heading if "_" in group or " " in group else group
        spans.append(rf"\multicolumn{{{len(members)}}}{{c}}{{{_escaped(title)}}}")
        rules += [rf"\cmidrule(l){{{first}-{first + len(members) - 1}}}"] * bool(group)
        first += len(members)
    return [" & ".join(spans) + r" \\", "".join(rules)] if rules else []


def _title(column: Column) -> str:
    title, metric, *_ = column.heading
    return named(metric).heading if title == metric and title.isidentifier() else title


def _written(column: Column) -> list[str]:
    better = named(column.heading.metric).better * column.ranks
    numbers = [better * cell.number for cell in column.cells if cell.number is not None]
    best = better * max(numbers) if better and len(numbers) > 1 else None
    return [
        _escaped(cell.value) if cell.number is None else _number(cell, cell.number == best)
        for cell in column.cells
    ]


def _number(cell: TableCell, is_best: bool) -> str:
    value = cell.value.replace("-", "$-$")
    spread = _escaped(cell.spread).replace("-", "$-$").replace("$ ", "$")
    return (rf"\textbf{{{value}}}" if is_best else value) + (spread and rf"{{\tiny{spread}}}")


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _width(column: Column) -> float:
    def of(text: str) -> float:
        return sum(
            _NARROW
            if mark in " .,-()[]fijlt"
            else _CAPITAL
            if mark.isupper() or mark in "mw=±"
            else _LETTER
            for mark in text
        )

    cells = [
        of(cell.value) * (1 if cell.number is None else 1.1)  # bold is wider
        + (_SIGN - _NARROW) * ((cell.number or 0) < 0)
        + _SMALL * of(cell.spread.replace("± ", "±"))
        for cell in column.cells
    ]
    return max([of(_title(column)), *cells]) + _PADDING
