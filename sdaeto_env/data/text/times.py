"""A table's times in seconds: numbers, dates, or a time of day beside a date."""

import re
from itertools import filterfalse, islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdaeto_env.data.sources import TraceSource, TracksSource
from sdaeto_env.data.text.columns import Column, Wanted, is_missing, last_word, mostly
from sdaeto_env.data.text.dates import COMPACT_DATE, is_date, read_dates_s, with_dashes
from sdaeto_env.data.text.numbers import is_number
from sdaeto_env.data.text.table import Table

_TIME_STEMS = (
    *("timestamp", "time", "datetime", "arrivaltime", "arrival", "starttime", "starttimestamp"),
    *("start", "requesttime", "eventtime", "submittime", "gmtcreate", "createdat", "created"),
    *("ts", "t", "unixtime", "epoch", "endtimestamp", "endtime", "date", "minute", "hour"),
    *("timesteptime", "globaltime", "gpstime", "basedatetime", "recordedat", "timestep"),
    *("arrivedat", "trackedat"),
)
_TIME_ENDINGS = ("", "s", "sec", "seconds", "ms", "us", "ns", "utc", "unixnano")
TIME_NAMES = tuple(stem + ending for stem in _TIME_STEMS for ending in _TIME_ENDINGS)
_SECONDS = {"d": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT_WORDS = {
    "d": "days?",
    "h": "h|hours?",
    "min": "min|minutes?",
    "s": "s|secs?|seconds?",
    "ms": "ms|millis|milliseconds",
    "us": "us|\u00b5s|\u03bcs|micros|microseconds",
    "ns": "ns|nanos?|nanoseconds",
}
_ROUNDED_EPOCH = re.compile(r"\d[.,]\d{1,5}E\+(?:09|1\d)")
_SHORT_YEAR = re.compile(r"\d\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_DAY_S = 86_400
# What a time of day without colons is multiplied by to have six digits.
_PACKED_UNITS = {"hhmmss": 1, "hhmm": 100}
# Parts of a time that have a column of their own: the most they reach, and the next larger parts.
_CYCLES = {"minute": (60, ("hour",)), "hour": (24, ("day", "month"))}


def time_columns(table: Table, time: Wanted) -> dict[str, Wanted]:
    """What to read for `read_clock_s`: the time, and the date if that has a column of its own."""
    if (at := table.find(time)) is None:
        return {"time": time}
    cells = table.first_cells()
    if holds_days(cells[at]):
        if at + 1 < len(cells) and holds_times_of_day(cells[at + 1]):
            return {"time": Wanted.at(at + 1), "date": Wanted.at(at)}
    elif not mostly(is_date, cells[at]):
        names = ("date", "day", table.keys[at].replace("time", "date"))
        named = [table.keys.index(name) for name in names if name in table.keys]
        # Beside a bare number, a date under another name may be about something else.
        is_clock = holds_times_of_day(cells[at]) or not table.has_header
        beside = [other for other in (at - 1, at + 1) if is_clock and 0 <= other < len(cells)]
        for other in named + beside:
            if holds_days(cells[other]):
                return {"time": time, "date": Wanted.at(other)}
    return {"time": time}


def holds_days(cells: list[str]) -> bool:
    """Whether a column's cells are dates without a time of day."""

    def is_day(cell: str) -> bool:
        return is_date(cell) and not re.search(r":(?!00)|[1-9]0?:|\d{8}[ _T-]?\d", cell)

    return not all(map(is_missing, cells)) and all(map(is_day, filterfalse(is_missing, cells)))


def holds_times_of_day(cells: list[str]) -> bool:
    return not all(map(is_missing, cells)) and mostly(_TIME_OF_DAY.match, cells)


def read_clock_s(
    table: Table, columns: dict[str, Column], source: TraceSource | TracksSource
) -> NDArray[np.float64]:
    """The time column in seconds, joined with the date if that has a column of its own."""
    time, date = columns["time"], columns.get("date")
    unit: str | None = source.time_unit
    if date is None:
        _warn_if_folded(table, columns, unit)
        return read_times_s(table, time, unit, source.day_first)
    if any(map(_TIME_OF_DAY.match, time.values)):
        return read_times_s(table, _dated(date, time), unit, source.day_first)
    unit = unit or header_unit(time.name) or _unit_beside_a_date(table, time)
    time_s = read_times_s(table, time, unit, source.day_first)
    if not (time_s <= _DAY_S).any() or (time_s > 2 * _DAY_S).any():
        return time_s  # These are no times of day, so they hold the date already.
    day_s = read_dates_s(date, source.day_first, table.report)
    if _runs_on_past_midnight(day_s, time_s):
        return time_s
    table.report.note(f"{time.name} is a time of day on the date in {date.name}")
    return day_s + time_s


def since_first_s(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Seconds from the earliest, to the microsecond: a float holds an epoch time no finer."""
    return (time_s - time_s.min(initial=np.inf)).round(6)


def _warn_if_folded(table: Table, columns: dict[str, Column], unit: str | None) -> None:
    """A time that starts again each day or hour puts them all on top of each other."""
    time = columns["time"]
    if unit in _PACKED_UNITS:
        table.report.warn(f"{time.name} has no dates: all rows count as one day")
    most, larger = _CYCLES.get(time.key, (0, ()))
    unread = [key for key in larger if key in table.keys and key not in columns]
    if unread and all(cell.isdecimal() and float(cell) <= most for cell in time.values):
        table.report.warn(
            f"{time.name} is read without the {unread[0]}, so all {unread[0]}s count as one; "
            "join the parts of the time in one column"
        )


def _dated(date: Column, time: Column) -> Column:
    codes, pairs = pd.factorize(date.codes.astype(np.int64) * len(time.values) + time.codes)
    days = ["" if is_missing(cell) else with_dashes(cell) for cell in date.values]
    days = [re.sub(r"[ T]0?0:00.*", "", day) for day in days]  # as spreadsheets write a date
    clocks = ["" if is_missing(cell) else cell for cell in time.values]
    cells = [
        f"{days[day]} {clocks[clock]}" if days[day] and clocks[clock] else ""
        for day, clock in zip(*(part.tolist() for part in divmod(pairs, len(clocks))), strict=True)
    ]
    return Column(f"{date.name} and {time.name}", cells, codes.astype(np.int32), time.place)


def _runs_on_past_midnight(day_s: NDArray[np.float64], time_s: NDArray[np.float64]) -> bool:
    """Whether each date's times go on where those of the date before ended."""
    spans = pd.Series(time_s).groupby(day_s).agg(["min", "max"]).to_numpy()
    pauses_s = spans[1:, 0] - spans[:-1, 1]
    is_past_a_day = spans[:, 0].max(initial=0) >= _DAY_S
    return len(spans) > 1 and (pauses_s > 0).all() and (is_past_a_day or (pauses_s < 3600).all())


def _unit_beside_a_date(table: Table, time: Column) -> str | None:
    """Tell 105950, which is 10:59:50, from a number of seconds."""
    numbers = pd.unique(table.numbers(time))
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers) or numbers.max() < 100 or np.median(numbers) >= 240_000:
        return None
    if _is_packed(numbers).mean() < 0.9:
        return None
    padded = {len(cell) for cell in time.values if re.fullmatch(r"0\d+", cell)}
    if padded == {4} and numbers.max() < 2400:
        unit = "hhmm"
    elif padded == {6} or numbers.max() > _DAY_S or _is_surely_packed(numbers):
        unit = "hhmmss"
    else:
        raise time.row_error(
            int(np.nanargmax(table.numbers(time))),
            "may be a time of day without colons, or seconds. Set time_unit to 'hhmmss', 'hhmm' "
            "or 's'.",
        )
    table.report.warn(f"{time.name} is read as {unit}; time_unit overrides that")
    return unit


def _is_packed(numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which numbers could be hours, minutes and seconds."""
    return (numbers >= 0) & (numbers < 240_000) & (numbers % 10_000 < 6000) & (numbers % 100 < 60)


def _may_be_packed(numbers: NDArray[np.float64]) -> bool:
    return bool(10_000 <= numbers.max() < 240_000 and _is_packed(numbers).all())


def _is_surely_packed(numbers: NDArray[np.float64]) -> bool:
    """Whether so many minutes pass without a second above 59 that it can be no chance."""
    if not _may_be_packed(numbers):
        return False
    return len(np.unique(numbers // 100)) >= 10 and len(np.unique(numbers % 100 // 10)) >= 4


def read_times_s(
    table: Table, column: Column, unit: str | None = None, day_first: bool | None = None
) -> NDArray[np.float64]:
    """Seconds per row from an arbitrary origin, NaN where the cell is missing."""

    def all_match(form: re.Pattern[str]) -> bool:
        return all(map(form.fullmatch, filterfalse(is_missing, column.values)))

    first = list(islice(filterfalse(is_missing, column.values), 2))
    if not first:
        return np.full(len(column.codes), np.nan)
    if not any(map(is_number, first)):
        return read_dates_s(column, day_first, table.report)
    if unit is None and all_match(COMPACT_DATE):
        table.report.warn(f"{column.name} is read as dates; set time_unit for numbers")
        return read_dates_s(column, day_first, table.report)
    if unit is None and not header_unit(column.name) and all_match(_SHORT_YEAR):
        raise column.row_error(
            0,
            "may be a date with a year of two digits, or milliseconds. Write it as "
            "2024-01-31 13:45:00, or set time_unit to 'ms'.",
        )
    if table.is_file and all_match(_ROUNDED_EPOCH):
        raise column.row_error(0, "was rounded by a spreadsheet. Use the original file.")
    numbers = table.numbers(column)
    column.refuse(np.abs(numbers) > 1e20, "is too large for a time. Correct the cell.")
    if unit not in _PACKED_UNITS:
        return numbers * _SECONDS[unit or _unit(table, column, numbers)]
    numbers = numbers * _PACKED_UNITS[unit]
    problem = f"is no time of day as {unit}. Correct the cell, or set time_unit to 's'."
    column.refuse(~(_is_packed(numbers) | np.isnan(numbers)), problem)
    return 3600 * (numbers // 10_000) + 60 * (numbers // 100 % 100) + numbers % 100


def header_unit(name: str) -> str | None:
    """The unit of time with which a header ends, as in `time_ms` or `StartTimeUnixNano`."""
    last = last_word(name)
    return next((unit for unit, known in _UNIT_WORDS.items() if re.fullmatch(known, last)), None)


def _unit(table: Table, column: Column, numbers: NDArray[np.float64]) -> str:
    if unit := header_unit(column.name):
        return unit
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if table.is_file and 36_526 < low <= high < min(low + 400, 55_000):
        raise column.row_error(
            0, "may be a spreadsheet's day number or seconds. Set time_unit to 'd' or 's'."
        )
    known = numbers[~np.isnan(numbers)]
    # A date that could not be read, such as 240131, still shows that this may be a time of day.
    if _is_surely_packed(known) or ("date" in table.keys and _may_be_packed(known)):
        raise column.row_error(
            0, "may be a time of day without colons, or seconds. Set time_unit to 'hhmmss' or 's'."
        )
    # Each unit puts the present in its own range of magnitudes.
    typical = np.nanmedian(numbers)
    epochs = (("ns", 1e17), ("us", 1e14), ("ms", 1e11))
    unit = next((unit for unit, least in epochs if typical >= least), "s")
    if low >= 1e8 and high > 100 * low:
        problem = "is in another unit than other rows. Use one unit throughout."
        column.refuse((numbers > 30 * typical) | (numbers < typical / 30), problem)
    is_unix_time = typical >= 1e8
    if not is_unix_time and ({"um", "dm"} <= set(table.keys) or "msinstanceid" in table.keys):
        unit = "ms"  # Alibaba's microservice traces.
    say = table.report.note if is_unix_time else table.report.warn
    say(f"{column.name} is read in {unit}; time_unit overrides that")
    return unit
