"""Request traces: tables of counts per minute, event logs and arrays."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sdaeto_env.data import limits
from sdaeto_env.data.report import FileReport, Tally
from sdaeto_env.data.sources import TraceSource
from sdaeto_env.data.text.columns import Column, Wanted, clean, header_key, lookalike_notes
from sdaeto_env.data.text.numbers import parse_number
from sdaeto_env.data.text.table import Table, read_content
from sdaeto_env.data.text.times import TIME_NAMES, read_times_s
from sdaeto_env.support.errors import InputError

_FUNCTION_NAMES = ("hashfunction", "func", "function", "functionname", "functionid", "funcname")
_APP_NAMES = ("hashapp", "app", "application", "appname", "appid")
_SERVICE_NAMES = (
    *("service", "servicename", "serviceid", *_FUNCTION_NAMES, "checkpointmodelversionid"),
    *("model", "modelname", "modelid", "image", "endpoint", "api", *_APP_NAMES, "url", "name"),
)
_COUNT_NAMES = ("count", "requests", "invocations", "numrequests", "requestcount", "calls")
_MINUTE = re.compile(r"(?:minute|min|m|x)?[ _-]?(\d.*)", re.IGNORECASE)
_AZURE_NAMES = ("hashowner", "hashapp", "hashfunction", "trigger", "")
_NEEDS = (
    "A trace needs a service column and either a time column or one column per minute. "
    "Name them with service_column and time_column."
)


class Trace(NamedTuple):
    """Row `r` of `counts` holds each service's requests at `time_s[r]`, which rises."""

    names: tuple[str, ...]
    is_named: bool
    time_s: NDArray[np.float64]
    counts: csr_array
    step_s: float | None
    """The length of a row, if the input comes in intervals."""
    report: FileReport


def read_trace(source: TraceSource) -> Trace:
    """Recognise a trace's format and read it whole."""
    time = Wanted("time_column", source.time_column, TIME_NAMES)
    service = Wanted("service_column", source.service_column, _SERVICE_NAMES)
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
        if not service.keys_in(keys):
            return False
        return (
            bool(time.keys_in(keys))
            or any(_minute(key) is not None for key in keys)
            or "hashfunction" in keys
        )

    table = Table(source, *read_content(source), fits, _NEEDS)
    minutes = {at: m for at, name in enumerate(table.names) if (m := _minute(name)) is not None}
    if minutes and not source.time_column and not time.keys_in(table.keys):
        trace = _from_minutes(table, service, minutes)
    else:
        trace = _from_events(table, source, service, time)
    if not trace.counts.nnz:
        raise InputError(f"{source.label} holds no requests. Check its columns.")
    return trace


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
    bad = np.argwhere(~((counts >= 0) & (counts <= 1e15)))
    if len(bad):
        row, column = bad[0]
        raise InputError(
            f"{label}, row {row}, column {column}: {counts[row, column]} is no count of requests. "
            "Use numbers from 0 to 1e15."
        )
    if not counts.any():
        raise InputError(f"{label} holds no requests. Give counts by [interval, service].")
    if names and len(set(names)) < len(names):
        raise InputError(f"{label}: two columns name the same service. Rename or merge them.")
    report = Tally(label, rows=len(counts)).report("trace", "counts by interval and service")
    numbered = tuple(map(str, range(counts.shape[1])))
    time_s = 60 * np.arange(len(counts), dtype=np.float64)
    is_named = names not in (None, numbered)
    return Trace(names or numbered, is_named, time_s, csr_array(counts), 60.0, report)


def _from_minutes(table: Table, service: Wanted, minutes: dict[int, int]) -> Trace:
    positions = sorted(minutes, key=minutes.__getitem__)
    minute = np.array([minutes[position] for position in positions])
    if (repeated := minute[1:][np.diff(minute) == 0]).size:
        raise table.header_error(f"minute {repeated[0]} has two columns. Remove one.")
    columns, by_row = table.read_with_counts(
        positions, service=service, app=Wanted("", None, _APP_NAMES)
    )
    known = {*_AZURE_NAMES, *(column.key for column in columns.values())}
    unused = [at for at, key in enumerate(table.keys) if at not in minutes and key not in known]
    for at in unused:
        if at - 1 in minutes and minutes.get(at + 1) == minutes[at - 1] + 2:
            raise table.header_error(
                f"{table.names[at]!r} stands where minute {minutes[at - 1] + 1} belongs. Rename it."
            )
    if unused:
        table.tally.notes.append(f"not used: {', '.join(table.names[at] for at in unused[:10])}")
    names, service_of_row = _services(table, columns)
    rows = np.flatnonzero(service_of_row >= 0)
    table.tally.skip("no service name", len(service_of_row) - len(rows))
    if len(rows) > len(names):
        table.tally.notes.append(f"{len(rows) - len(names):,} rows repeat a service and are added")
    if not np.array_equal(service_of_row, np.arange(len(names))):
        entries = (np.ones(len(rows)), (service_of_row[rows], rows))
        by_row = csr_array(entries, shape=(len(names), len(service_of_row))) @ by_row
    table.tally.notes.append(
        f"minutes {minute[0]} to {minute[-1]}, service from {columns['service'].name}"
    )
    report = table.tally.report("trace", "counts per minute")
    return Trace(tuple(names), True, 60.0 * (minute - minute[0]), by_row.T.tocsr(), 60.0, report)


def _from_events(table: Table, source: TraceSource, service: Wanted, time: Wanted) -> Trace:
    has_clock = not source.time_column and {"date", "time"} <= set(table.keys)
    columns = table.read(
        service=service,
        time=time,
        app=Wanted("", None, _APP_NAMES),
        count=Wanted("count_column", source.count_column, _COUNT_NAMES),
        duration=Wanted("", None, ("duration",) if "endtimestamp" in table.keys else ()),
        date=Wanted("", None, ("date",) if has_clock else ()),
    )
    if "time" not in columns:
        raise table.header_error(_NEEDS)
    notes = table.tally.notes
    notes.append(f"time from {columns['time'].name}, service from {columns['service'].name}")
    names, service_of_row = _services(table, columns)
    time_s = read_times_s(table, _dated(columns), source.time_unit, source.day_first)
    if "duration" in columns and columns["time"].key == "endtimestamp" and not time.chosen:
        duration_s = table.numbers(columns["duration"])
        columns["duration"].refuse(duration_s < 0, "is negative. Correct the cell.")
        time_s = time_s - duration_s
        notes.append("a request arrives at its end less its duration in seconds")
    weight = np.ones(len(time_s))
    if "count" in columns:
        weight = table.counts(columns["count"])
        notes.append(f"each row stands for the requests in {columns['count'].name}")
    table.tally.skip("no service name", np.count_nonzero(service_of_row < 0))
    table.tally.skip("no time", np.count_nonzero((service_of_row >= 0) & np.isnan(time_s)))
    kept = (service_of_row >= 0) & ~np.isnan(time_s)
    # Sorted names make the result the same in whatever order the rows come.
    order = sorted(range(len(names)), key=names.__getitem__)
    moments, moment_of_row = np.unique(time_s[kept], return_inverse=True)
    entries = (weight[kept], (moment_of_row, np.argsort(order)[service_of_row[kept]]))
    counts = csr_array(entries, shape=(len(moments), len(names)))
    counts.eliminate_zeros()
    report = table.tally.report("trace", "event log")
    # Microseconds are as fine as a float holds an epoch time.
    time_s = (moments - moments[:1]).round(6)
    return Trace(tuple(sorted(names)), True, time_s, counts, None, report)


def _dated(columns: dict[str, Column]) -> Column:
    """The time column, joined with the date if that has a column of its own."""
    time, date = columns["time"], columns.get("date")
    if date is None or not any(re.match(r"\d\d?:\d\d", cell) for cell in time.values):
        return time
    pairs, codes = np.unique(np.stack([date.codes, time.codes], 1), axis=0, return_inverse=True)
    cells = [
        f"{date.values[day]} {time.values[clock]}"
        if date.values[day] and time.values[clock]
        else ""
        for day, clock in pairs.tolist()
    ]
    return Column(f"{date.name} and {time.name}", cells, codes.ravel().astype(np.int32), time.place)


def _services(table: Table, columns: dict[str, Column]) -> tuple[list[str], NDArray[np.int64]]:
    """Names in order of appearance, and each row's index among them (-1 for none)."""
    names, index = columns["service"].labels()
    if "app" in columns and columns["service"].key in _FUNCTION_NAMES:
        apps, app = columns["app"].labels()
        named = index >= 0
        pairs, pair_of_row = np.unique(
            index[named] * (len(apps) + 1) + app[named] + 1, return_inverse=True
        )
        function_of_pair, app_of_pair = np.divmod(pairs, len(apps) + 1)
        is_shared = np.bincount(function_of_pair)[function_of_pair] > 1
        if is_shared.any():
            table.tally.notes.append("functions that share a name across apps are called app/name")
            apps = ["", *apps]
            names = [
                f"{apps[owner]}/{names[function]}" if shared else names[function]
                for function, owner, shared in zip(
                    function_of_pair, app_of_pair, is_shared, strict=True
                )
            ]
            index[named] = pair_of_row
    fix = "Check service_column, or use a part of the file."
    limits.check_limit(len(names), limits.MAX_SERVICES, "services", table.tally.source, fix)
    table.tally.notes += lookalike_notes(names)
    return names, index
