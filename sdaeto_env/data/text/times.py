"""Times as numbers or dates, in seconds."""

import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from sdaeto_env.data.sources import TraceSource, TracksSource
from sdaeto_env.data.text.columns import Column, Wanted, is_missing, last_word
from sdaeto_env.data.text.numbers import is_number
from sdaeto_env.data.text.table import Table

_TIME_STEMS = (
    *("timestamp", "time", "datetime", "arrivaltime", "arrival", "starttime", "starttimestamp"),
    *("start", "requesttime", "eventtime", "submittime", "gmtcreate", "createdat", "created"),
    *("ts", "t", "unixtime", "epoch", "endtimestamp", "endtime", "date", "minute", "hour"),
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
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d{4}|\d{6})?")
_ROUNDED_EPOCH = re.compile(r"\d[.,]\d{1,5}E\+(?:09|1\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[/.\u5e74-] ?(\d\d?)[/.\u6708-] ?(\d\d?)[.\u65e5]?(?!\d),?(.*)")
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?(.*)")
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?")
_WHOLE_DATE = re.compile(r"\d{4}-\d+-\d+|\d{8}T\d|(?=.*[A-Za-z]{3})(?=.*\d{4}|\d+-[A-Za-z]+-\d\d)")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$")


def time_columns(table: Table, time: Wanted) -> dict[str, Wanted]:
    """What to read for `read_clock_s`."""
    has_clock = not time.chosen and {"date", "time"} <= set(table.keys)
    return {"time": time, "date": Wanted(["date"] * has_clock)}


def read_clock_s(
    table: Table, columns: dict[str, Column], source: TraceSource | TracksSource
) -> NDArray[np.float64]:
    """The time column in seconds, joined with the date if that has a column of its own."""
    time, date = columns["time"], columns.get("date")
    if date and any(re.match(r"\d\d?:\d\d", cell) for cell in time.values):
        time = _dated(date, time)
    return read_times_s(table, time, source.time_unit, source.day_first)


def since_first_s(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Seconds from the earliest, to the microsecond: a float holds an epoch time no finer."""
    return (time_s - time_s.min(initial=np.inf)).round(6)


def _dated(date: Column, time: Column) -> Column:
    pairs, codes = np.unique(np.stack([date.codes, time.codes], 1), axis=0, return_inverse=True)
    cells = [
        f"{date.values[day]} {time.values[clock]}"
        if date.values[day] and time.values[clock]
        else ""
        for day, clock in pairs.tolist()
    ]
    return Column(f"{date.name} and {time.name}", cells, codes.ravel().astype(np.int32), time.place)


def read_times_s(
    table: Table, column: Column, unit: str | None = None, day_first: bool | None = None
) -> NDArray[np.float64]:
    """Seconds per row from an arbitrary origin, NaN where the cell is missing."""
    cells = [cell for cell in column.values if not is_missing(cell)]
    if not cells:
        return np.full(len(column.codes), np.nan)
    if unit is None and all(map(_COMPACT_DATE.fullmatch, cells)):
        table.report.warn(f"{column.name} is read as dates; set time_unit for numbers")
        spelled = [f"{v[:4]}-{v[4:6]}-{v[6:8]}T{v[8:] or '00'}" for v in column.values]
    elif any(map(is_number, cells[:2])):
        if table.is_file and all(map(_ROUNDED_EPOCH.fullmatch, cells)):
            raise column.row_error(0, "was rounded by a spreadsheet. Use the original file.")
        numbers = table.numbers(column)
        column.refuse(np.abs(numbers) > 1e20, "is too large for a time. Correct the cell.")
        return numbers * _SECONDS[unit or _unit(table, column, numbers)]
    elif all(map(_CLOCK.fullmatch, cells)):
        table.report.warn(f"{column.name} has no dates: all rows count as one day")
        spelled = [f"2000-01-01 {cell}" for cell in column.values]
    else:
        spelled = _year_first(table, column, day_first)
    return _parse_dates(column, spelled)[column.codes]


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


def _year_first(table: Table, column: Column, day_first: bool | None) -> list[str]:
    """Rewrite numeric dates as year-month-day, with one order of day and month for all."""
    spelled = list(column.values)
    year_last = {}
    for code, cell in enumerate(spelled):
        if match := _YEAR_FIRST.fullmatch(cell):
            spelled[code] = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{match[4]}"
        elif match := _YEAR_LAST.fullmatch(cell):
            year_last[code] = match
    if year_last and day_first is None:
        day_first = _shown_order(column, year_last)
        table.report.note(f"dates are read {'day' if day_first else 'month'} first")
    for code, match in year_last.items():
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else f"20{match[4]}"
        spelled[code] = f"{year}-{month:0>2}-{day:0>2}{match[5]}"
    return spelled


def _shown_order(column: Column, dates: dict[int, re.Match[str]]) -> bool:
    for match in dates.values():
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    # Nobody writes the month first with dots.
    if all(match[2] == "." or int(match[1]) == int(match[3]) for match in dates.values()):
        return True
    raise column.value_error(
        next(iter(dates)), "may have the day or the month first. Set day_first to true or false."
    )


def _parse_dates(column: Column, spelled: list[str]) -> NDArray[np.float64]:
    present = np.array([not is_missing(cell) for cell in column.values])
    texts = pd.Series(spelled, dtype=object)[present]
    texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.replace("\u202f", " ")
    texts = texts.str.replace(r"(/\d{4}):", r"\1 ", regex=True)  # Web servers' 31/Jan/2024:13:45
    # Lenient parsers complete a partial date from today's, and invert the sign of GMT+1.
    texts = texts.str.replace(r"(?:GMT|UTC)(?=[+-])", "", regex=True)
    left = texts[texts.str.match(_WHOLE_DATE)]
    seconds = np.full(len(spelled), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        guess = guess_datetime_format(left.iloc[0]) if len(left) else None
        for form in ("ISO8601", "%Y-%m-%d %I:%M:%S %p", guess, "mixed"):
            if form == "mixed":  # It would take month 13 for a day.
                left = left[~left.str.match(r"\d{4}-(?:1[3-9]|[2-9]\d)")]
            if form is None or form.startswith("%Y-%d") or left.empty:
                continue
            dates = pd.to_datetime(left, format=form, utc=True, errors="coerce")
            dates = dates.where(dates.dt.year.between(1700, 2200))  # Beyond lie typing errors.
            seconds[left.index] = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
            left = left[dates.isna()]
    if (unread := present & np.isnan(seconds)).any():
        raise column.value_error(
            int(np.argmax(unread)),
            "is not a date like the others. Write it as 2024-01-31 13:45:00, or check day_first.",
        )
    zoned = texts.str.contains(_ZONE)
    if zoned.any() and not zoned.all():
        raise column.value_error(
            int(zoned.idxmin()), "has no time zone, but other rows have. Give all or none one."
        )
    return seconds
