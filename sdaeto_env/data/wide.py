"""Traces with a row per time and a column of counts per service, and telling them from logs."""

import re

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.intervals import Trace, add_rows
from sdaeto_env.data.report import listed
from sdaeto_env.data.sources import TraceSource
from sdaeto_env.data.text.columns import Column, Wanted, header_key, last_word
from sdaeto_env.data.text.numbers import is_number
from sdaeto_env.data.text.table import Table
from sdaeto_env.data.text.times import (
    TIME_NAMES,
    read_clock_s,
    read_times_s,
    since_first_s,
    time_columns,
)

COUNT_NAMES = (
    *("count", "requests", "invocations", "numrequests", "requestcount", "calls", "counts", "cnt"),
    *(
        form.format(stem)
        for stem in ("request", "invocation", "call")
        for form in ("num{}s", "n{}s", "numberof{}s", "total{}s", "{}count", "{}scount", "{}stotal")
    ),
)
_NO_SERVICES = {*TIME_NAMES, "day", "weekday", "week", "month", "year", "index", "total", "sum", ""}
# Headers that say what kind of thing their numbers identify or count.
_KIND = re.compile(
    "|".join((".*id", "service(name)?", "func(tion)?", "name", r"column\d+", *COUNT_NAMES))
)
_MEASURE = re.compile("length|len|size|[kmg]i?b|bytes|latency|duration|ms|seconds|status|code")


def is_measure(header: str) -> bool:
    """Whether a column says how large or how slow a request was, as `ContextTokens` does."""
    return bool(_MEASURE.fullmatch(last_word(header)) or header_key(header).endswith("tokens"))


def service_columns(table: Table, source: TraceSource, service: Wanted, time: Wanted) -> list[int]:
    """The columns that each count one service's requests, if the table is of that shape."""
    if source.wide is False or source.service_column or source.count_column:
        return []
    others, named = other_columns(table, time), table.find(service)
    numeric = sorted(table.numeric_columns().intersection(others))
    counted = [at for at in numeric if not is_measure(table.names[at])]
    if source.wide:
        if measures := listed(table.names[at] for at in numeric if at not in counted):
            table.report.warn(
                f"the numbers in {measures} are read as requests; set wide = false if a row is "
                "one request"
            )
        return numeric
    if len(counted) < 2 or any(_KIND.fullmatch(table.keys[at]) for at in others):
        return []
    if table.find(time) is None or (named is not None and named not in counted):
        return []
    if not all(is_number(table.names[at]) for at in counted) and not is_steady(table, source, time):
        return []
    shown = listed((table.names[at] for at in counted), 5)
    if named is not None and counted != others:
        raise table.header_error(
            f"the numbers in {shown} may count each service's requests, or name services. Set "
            "wide to true, or set service_column."
        )
    table.report.warn(
        f"each of the columns {shown} is read as one service's requests; set wide = false or "
        "service_column if a row is one request, or wide = true if this is right"
    )
    return counted


def other_columns(table: Table, time: Wanted) -> list[int]:
    """The columns that are not about the time, and are no totals."""
    clock = {table.find(wanted) for wanted in time_columns(table, time).values()}
    return [at for at, key in enumerate(table.keys) if at not in clock and key not in _NO_SERVICES]


def is_steady(table: Table, source: TraceSource, time: Wanted) -> bool:
    """Counts come at a steady pace, one row for each time. Events do not."""
    preview = table.preview()
    time_s = _times_s(preview, preview.read(**_clock(table, time)), source)
    gaps_s = np.diff(np.sort(time_s[~np.isnan(time_s)]))
    return bool(len(gaps_s) and (gaps_s < 1.15 * gaps_s.min()).mean() >= 0.5)


def read_wide(table: Table, source: TraceSource, time: Wanted, positions: list[int]) -> Trace:
    """The counts at each time. The trace has a step if its times lie on a grid."""
    names = tuple(table.names[at] for at in positions)
    if len(set(names)) < len(names):
        raise table.header_error("two columns name the same service. Rename or merge them.")
    limits.check_limit(len(positions), limits.MAX_SERVICES, "services", source.label, "Use fewer.")
    columns, by_row = table.read_with_counts(positions, **_clock(table, time))
    time_s = _times_s(table, columns, source)
    rows = np.flatnonzero(~np.isnan(time_s))
    table.report.skip("no time", len(time_s) - len(rows))
    moments, moment_of_row = np.unique(time_s[rows], return_inverse=True)
    counts, time_s = add_rows(by_row, moment_of_row, rows), since_first_s(moments)
    table.report.format = "counts by time and service"
    return Trace(names, True, time_s, counts, grid_step_s(time_s), table.report)


def grid_step_s(time_s: NDArray[np.float64]) -> float | None:
    """The least step between times that rise from 0, if all are multiples of it."""
    step_s = float(np.diff(time_s).min().round(6)) if len(time_s) > 1 else 0.0
    on_grid = step_s and np.allclose(time_s / step_s, (time_s / step_s).round(), rtol=0, atol=1e-6)
    return step_s if on_grid else None


def _clock(table: Table, time: Wanted) -> dict[str, Wanted]:
    return time_columns(table, time) | {"day": Wanted(["day"])}


def _times_s(table: Table, columns: dict[str, Column], source: TraceSource) -> NDArray[np.float64]:
    """Times, which may start again on each numbered day."""
    time_s = read_clock_s(table, columns, source)
    day, known_s = columns.get("day"), time_s[~np.isnan(time_s)]
    if day and len(np.unique(known_s)) < len(known_s) and np.ptp(known_s) < 86_400:
        return time_s + read_times_s(table, day, "d", source.day_first)
    return time_s
