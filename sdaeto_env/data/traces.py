"""Request traces: event logs, counts with a column per minute, date or service, and arrays."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data import limits
from sdaeto_env.data.intervals import Trace, add_rows
from sdaeto_env.data.report import listed
from sdaeto_env.data.sources import TraceSource
from sdaeto_env.data.text.columns import Column, Wanted, clean, header_key, lookalike_notes
from sdaeto_env.data.text.dates import is_date, read_dates_s
from sdaeto_env.data.text.header import Fits
from sdaeto_env.data.text.numbers import is_number, parse_number
from sdaeto_env.data.text.table import Table, read_content
from sdaeto_env.data.text.times import TIME_NAMES, read_clock_s, since_first_s, time_columns
from sdaeto_env.data.wide import (
    COUNT_NAMES,
    grid_step_s,
    is_measure,
    is_steady,
    other_columns,
    read_wide,
    service_columns,
)
from sdaeto_env.support.errors import InputError

_FUNCTION_NAMES = ("hashfunction", "func", "function", "functionname", "functionid", "funcname")
_APP_NAMES = ("hashapp", "app", "application", "appname", "appid")
_SERVICE_NAMES = (
    *("service", "servicename", "serviceid", *_FUNCTION_NAMES, "checkpointmodelversionid"),
    *("model", "modelname", "modelid", "image", "endpoint", "api", *_APP_NAMES, "url", "name"),
)
_MINUTE = re.compile(r"(?:minute|min|m|x)?[ _-]?(\d.*)", re.IGNORECASE)
_DATE_KEY = re.compile(
    r"\d{4,8}(?:t?\d{3,}(?:z|utc|[ap]m)?)?|\d\d?[a-z]{3,9}\d{2,4}|[a-z]{3,9}\d{5,6}"
)
_ONLY_SERVICE = "requests"
_NEEDS = (
    "trace takes a table, JSON or JSON Lines with a time and a service in each row, with a row "
    "per service and a column per minute or date, or with a row per time and a column per "
    "service. Name the columns, or number them from 1, with service_column and time_column."
)


def read_trace(source: TraceSource) -> Trace:
    """Recognise a trace's format and read it whole."""
    time = Wanted.by(source, "time_column", TIME_NAMES)
    service = Wanted.by(source, "service_column", _SERVICE_NAMES)
    if source.data and source.data.kind == "array":
        return _from_matrix(source, source.data.value(), None)
    if source.data and not (source.time_column or source.service_column):
        frame = source.data.value()
        keys = [header_key(str(name)) for name in (*frame.columns, *frame.index.names)]
        all_numbers = all(dtype.kind in "iuf" for dtype in frame.dtypes)
        if all_numbers and not service.keys_in(keys) and not time.keys_in(keys[: frame.shape[1]]):
            names = tuple(clean(str(name)) for name in frame.columns)
            return _from_matrix(source, frame.to_numpy(np.float64, na_value=np.nan), names)

    def fits(keys: list[str]) -> bool:
        minutes = (_minute(key) is not None for key in keys)
        is_timed = time.keys_in(keys) or "hashfunction" in keys
        return bool(service.keys_in(keys) and (is_timed or any(minutes)))

    def has_time(keys: list[str]) -> bool:
        return len(keys) > 1 and bool(time.keys_in(keys))

    def has_only_time(keys: list[str]) -> bool:
        return len(keys) == 1 and bool(time.keys_in(keys))

    shapes: list[Fits] = [] if source.wide else [fits]
    shapes += [_has_dates] if source.service_column else [has_time, _has_dates, has_only_time]
    table = Table(source, *read_content(source), shapes, _NEEDS)
    is_timed = source.time_column or time.keys_in(table.keys)
    dates = [at for at, name in enumerate(table.names) if is_date(name)]
    minutes = {at: m for at, name in enumerate(table.names) if (m := _minute(name)) is not None}
    if dates and not is_timed:
        trace = _from_dates(table, source, service, dates)
    elif minutes and not is_timed and service.keys_in(table.keys):
        trace = _from_minutes(table, service, minutes)
    elif positions := service_columns(table, source, service, time):
        trace = read_wide(table, source, time, positions)
    elif source.wide or not is_timed:
        missing = "column of counts" if is_timed else "known time or service column"
        raise table.header_error(f"no {missing} in [{listed(table.names, 15)}]. {_NEEDS}")
    else:
        if table.find(service) is None:
            _check_one_service(table, source, time)
        trace = _from_events(table, source, service, time)
    if not trace.counts.nnz:
        raise InputError(f"{source.label} holds no requests. Check its columns.")
    return trace


def _has_dates(keys: list[str]) -> bool:
    """Whether a header has a name and then mostly dates, of which keys keep only the digits."""
    dated = sum(bool(_DATE_KEY.fullmatch(key)) for key in keys)
    return dated >= 2 and 2 * dated >= len(keys) and not keys[0][:1].isdigit()


def _check_one_service(table: Table, source: TraceSource, time: Wanted) -> None:
    """A log that names no service has one, unless a column may name or count several."""
    count = table.find(Wanted.by(source, "count_column", COUNT_NAMES))
    others = [at for at in other_columns(table, time) if at != count]
    unclear = [at for at in others if not is_measure(table.names[at])]
    if source.wide is False:
        return
    if not unclear:
        table.report.warn(
            "no column names a service, so all rows are requests for one; service_column "
            "overrides that"
        )
        return
    fix = "Set wide = false if each row is one request for the same service, or service_column "
    fix += "if a column names the service"
    if table.numeric_columns().intersection(unclear) and is_steady(table, source, time):
        fix += ", or wide = true if each column counts one service's requests"
    raise table.header_error(f"no known service column in [{listed(table.names, 15)}]. {fix}.")


def _minute(header: str) -> int | None:
    match = _MINUTE.fullmatch(header)
    number = parse_number(match[1].replace(",", ".")) if match else None
    return int(number) if number is not None and number.is_integer() and number < 1e7 else None


def _from_matrix(
    source: TraceSource, counts: NDArray[np.float64], names: tuple[str, ...] | None
) -> Trace:
    label = source.label
    limits.check_limit(counts.shape[1], limits.MAX_SERVICES, "services", label, "Use fewer.")
    limits.check_limit(len(counts), limits.MAX_INTERVALS, "intervals", label, "Use fewer.")
    for row, column in np.argwhere(~((counts >= 0) & (counts <= 1e15)))[:1]:
        raise InputError(
            f"{label}, row {row}, column {column}: {counts[row, column]} is no count of requests. "
            "Use numbers from 0 to 1e15."
        )
    if not counts.any():
        raise InputError(f"{label} holds no requests. Give counts by [interval, service].")
    if names and len(set(names)) < len(names):
        raise InputError(f"{label}: two columns name the same service. Rename or merge them.")
    report = source.new_report("counts by interval and service", len(counts))
    numbered = tuple(map(str, range(counts.shape[1])))
    time_s = 60 * np.arange(len(counts), dtype=np.float64)
    is_named = names not in (None, numbered)
    return Trace(names or numbered, is_named, time_s, csr_array(counts), 60.0, report)


def _from_minutes(table: Table, service: Wanted, minutes: dict[int, int]) -> Trace:
    positions = sorted(minutes, key=minutes.__getitem__)
    minute = np.array([minutes[position] for position in positions])
    if (repeated := minute[1:][np.diff(minute) == 0]).size:
        raise table.header_error(f"minute {repeated[0]} has two columns. Remove one.")
    names, counts = _counts_by_row(table, service, positions)
    for at in (at for at, name in enumerate(table.names) if name in table.unused):
        if at - 1 in minutes and minutes.get(at + 1) == minutes[at - 1] + 2:
            raise table.header_error(
                f"{table.names[at]!r} stands where minute {minutes[at - 1] + 1} belongs. Rename it."
            )
    table.report.note(f"minutes {minute[0]} to {minute[-1]}")
    table.report.format = "counts per minute"
    return Trace(names, True, 60.0 * (minute - minute[0]), counts, 60.0, table.report)


def _from_dates(table: Table, source: TraceSource, service: Wanted, positions: list[int]) -> Trace:
    """A row per service and a column per date. The first other column may name the services."""
    headers = [table.names[at] for at in positions]
    codes = np.arange(len(headers), dtype=np.int32)
    column = Column("the header", headers, codes, lambda _: table.header_place)
    time_s = since_first_s(read_dates_s(column, source.day_first, table.report))
    column.refuse(pd.Index(time_s).duplicated(), "has two columns. Remove one.")
    if table.find(service) is None:
        others = sorted(set(range(len(table.names))).difference(positions))
        if not others:
            raise table.header_error(f"no column names the services. {_NEEDS}")
        named = set(others) - table.numeric_columns()
        service = Wanted.at(min(named or others))
        if len(others) > 1:
            name = table.names[min(named or others)]
            table.report.warn(f"{name} is read as the service; service_column overrides that")
    order = np.argsort(time_s)
    names, counts = _counts_by_row(table, service, [positions[at] for at in order])
    table.report.note(f"dates {headers[order[0]]} to {headers[order[-1]]}")
    table.report.format = "counts per date"
    return Trace(names, True, time_s[order], counts, grid_step_s(time_s[order]), table.report)


def _counts_by_row(
    table: Table, service: Wanted, positions: list[int]
) -> tuple[tuple[str, ...], csr_array]:
    """The services of a table that has a row for each, and counts by [column, service]."""
    columns, by_row = table.read_with_counts(positions, service=service, app=_app(table, service))
    names, service_of_row = _services(table, columns)
    rows = np.flatnonzero(service_of_row >= 0)
    table.report.skip("no service name", len(service_of_row) - len(rows))
    if len(rows) > len(names):
        table.report.note(f"{len(rows) - len(names):,} rows repeat a service and are added")
    if not np.array_equal(service_of_row, np.arange(len(names))):
        by_row = add_rows(by_row, service_of_row[rows], rows)
    return tuple(names), by_row.T.tocsr()


def _from_events(table: Table, source: TraceSource, service: Wanted, time: Wanted) -> Trace:
    is_call_graph = {"um", "dm"} <= set(table.keys) and service.keys_in(table.keys)[:1] == [
        "service"
    ]
    is_end = not time.chosen and time.keys_in(table.keys)[:1] == ["endtimestamp"]
    columns = table.read(
        service=service,
        **time_columns(table, time),
        app=_app(table, service),
        count=Wanted.by(source, "count_column", COUNT_NAMES),
        duration=Wanted(["duration"] if is_end else []),
        request=Wanted(["traceid"] if is_call_graph else []),
    )
    report = table.report
    names, service_of_row = _services(table, columns)
    if not service.chosen and all(map(is_number, names)) and columns["service"].key[-2:] != "id":
        report.warn(
            f"the numbers in {columns['service'].name} are read as names of services; set wide = "
            "true if they count requests, or service_column if this is right"
        )
    time_s = read_clock_s(table, columns, source)
    if "duration" in columns:
        duration_s = table.numbers(columns["duration"])
        columns["duration"].refuse(duration_s < 0, "is negative. Correct the cell.")
        time_s = time_s - duration_s
        report.note("a request arrives at its end less its duration in seconds")
    weight = np.ones(len(time_s))
    if "count" in columns:
        weight = table.counts(columns["count"])
        report.note(f"each row stands for the requests in {columns['count'].name}")
    report.skip("no service name", np.count_nonzero(service_of_row < 0))
    report.skip("no time", np.count_nonzero((service_of_row >= 0) & np.isnan(time_s)))
    kept = (service_of_row >= 0) & ~np.isnan(time_s)
    if "request" in columns:
        # A call graph has a row for each call that a request makes. The first stands for it.
        request = columns["request"].labels()[1]
        calls = pd.DataFrame({"request": request, "service": service_of_row, "time_s": time_s})
        calls = calls[kept & (request >= 0)].sort_values("time_s", kind="stable")
        later = calls.index[calls.duplicated(["request", "service"])]
        kept[later] = False
        report.note(f"{len(calls):,} calls belong to {len(calls) - len(later):,} requests")
    # Sorted names make the result the same in whatever order the rows come.
    order = sorted(range(len(names)), key=names.__getitem__)
    moments, moment_of_row = np.unique(time_s[kept], return_inverse=True)
    entries = (weight[kept], (moment_of_row, np.argsort(order)[service_of_row[kept]]))
    counts = csr_array(entries, shape=(len(moments), len(names)))
    counts.eliminate_zeros()
    report.format = "event log"
    return Trace(tuple(sorted(names)), True, since_first_s(moments), counts, None, report)


def _app(table: Table, service: Wanted) -> Wanted:
    """A function's name is unique only within its app."""
    is_function = any(key in _FUNCTION_NAMES for key in service.keys_in(table.keys)[:1])
    return Wanted(_APP_NAMES if is_function else ())


def _services(table: Table, columns: dict[str, Column]) -> tuple[list[str], NDArray[np.int64]]:
    """Names in order of appearance, and each row's index among them (-1 for none)."""
    if "service" not in columns:
        return [_ONLY_SERVICE], np.zeros(len(columns["time"].codes), np.int64)
    names, index = columns["service"].labels()
    if "app" in columns:
        apps, app = columns["app"].labels()
        by_pair = pd.DataFrame({"name": index, "app": app})[index >= 0].groupby(["name", "app"])
        pairs = by_pair.size().index.to_frame()
        pairs["is_shared"] = pairs.duplicated("name", keep=False)
        if pairs["is_shared"].any():
            table.report.note("functions that share a name across apps are called app/name")
            apps.append("")  # for the index -1
            names = [
                f"{apps[owner]}/{names[name]}" if is_shared else names[name]
                for name, owner, is_shared in pairs.itertuples(index=False)
            ]
            index[index >= 0] = by_pair.ngroup()
    fix = "Check service_column, or use a part of the file."
    limits.check_limit(len(names), limits.MAX_SERVICES, "services", table.report.source, fix)
    table.report.warn(*lookalike_notes(names))
    return names, index
