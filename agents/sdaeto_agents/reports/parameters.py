"""A scenario's parameters as the table of a paper, in LaTeX or Markdown."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sdaeto_agents.reports.columns import markdown_text, printable
from sdaeto_agents.reports.latex import latex_text
from sdaeto_agents.reports.names import FIELD_GROUPS, SYMBOLS, named
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Source, fields_in_effect, function_name

_CHOICES = {
    "self": "the sender",
    "peer": "a peer",
    "either": "sender or peer",
    "waypoint": "random waypoint",
    "gauss_markov": "Gauss-Markov",
    "unit_gain": "unit gain",
    "path_loss": "path loss",
    "priority": "service popularity",
    "microservice": "microservice popularity",
    "true": "exact",
    "task": "at a task's end",
}
_DASH = "\N{EN DASH}"


class ParameterRow(NamedTuple):
    """`value` is a number, a range or text."""

    label: str
    symbol: str
    value: Any
    unit: str


def parameter_table(scenario: Scenario, style: str) -> str:
    """The fields that have an effect, by group."""
    if style not in ("latex", "markdown"):
        raise InputError(f"A scenario's table has the style 'latex' or 'markdown', not {style!r}.")
    used = fields_in_effect(scenario)
    groups = {
        title: [row for name in fields if name in used for row in _rows(scenario, name)]
        for title, fields in FIELD_GROUPS.items()
    }
    write = _latex if style == "latex" else _markdown
    return "\n".join(write({title: rows for title, rows in groups.items() if rows})) + "\n"


def _rows(scenario: Scenario, field: str) -> Iterator[ParameterRow]:
    values = {field: getattr(scenario, field)}
    if field == "score_weights":
        values = {f"{field}.{metric}": one for metric, one in values[field].items() if one}
    for name, value in values.items():
        names = named(name)
        yield ParameterRow(names.label, SYMBOLS.get(name, ""), _in_words(value), names.unit)


def _in_words(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return _CHOICES.get(value, value)
    if isinstance(value, Source):
        return Path(value.path).name if value.path else "own data"
    if callable(value):
        return function_name(value).rpartition(":")[2]
    return value


def _value(row: ParameterRow, text: Callable[[str], str], number: Callable[[str], str]) -> str:
    if isinstance(row.value, str):
        return text(printable(row.value))
    ends = dict.fromkeys(row.value if isinstance(row.value, tuple) else [row.value])
    figures = _DASH.join(number(str(end) if type(end) is int else f"{end:.12g}") for end in ends)
    if row.unit.startswith("1/"):
        return f"{figures} per {row.unit.removeprefix('1/')}"
    unit = row.unit.removesuffix("s") if figures == "1" and len(row.unit) > 4 else row.unit
    return f"{figures} {unit}".rstrip()


def _label(row: ParameterRow, text: Callable[[str], str]) -> str:
    return f"{text(row.label)}, ${row.symbol}$" if row.symbol else text(row.label)


def _markdown(groups: dict[str, list[ParameterRow]]) -> Iterator[str]:
    yield from ("| Parameter | Value |", "|---|---|")
    for title, rows in groups.items():
        yield f"| *{title}* | |"
        for row in rows:
            yield f"| {_label(row, markdown_text)} | {_value(row, markdown_text, str)} |"


def _latex(groups: dict[str, list[ParameterRow]]) -> Iterator[str]:
    def line(label: str, value: str) -> str:
        return rf"\raggedright {label} & \raggedright {value} \tabularnewline"

    yield r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{0.95}%"
    yield r"\begin{tabular}{@{}p{0.56\columnwidth}p{0.4\columnwidth}@{}}"
    yield from (r"\toprule", r"Parameter & Value \\")
    for index, rows in enumerate(groups.values()):  # with titles, it could outgrow a page
        yield r"\addlinespace[3pt]" if index else r"\midrule"
        for row in rows:
            value = _value(row, _breakable, _latex_number).replace(_DASH, "--")
            yield line(_label(row, latex_text), value)
    yield from (r"\bottomrule", r"\end{tabular}%", r"\endgroup")


def _breakable(text: str) -> str:
    """A long name of a file has no space at which a line could break."""
    pieces = re.findall(r"\S{1,14}\s*|\s+", text)
    return r"\allowbreak{}".join(map(latex_text, pieces)).replace(r" \allowbreak{}", " ")


def _latex_number(number: str) -> str:
    factor, _, exponent = number.partition("e")
    if not exponent:
        return number.replace("-", "$-$")
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if factor == "1" else rf"${factor} \times {power}$"
