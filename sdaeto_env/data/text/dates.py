"""Dates in any common spelling, as seconds since 1970."""

import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from sdaeto_env.data.report import FileReport
from sdaeto_env.data.text.columns import Column, is_missing

COMPACT_DATE = re.compile(
    r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
    r"(?:[ _T-]?(?P<hour>[0-2]\d)(?:(?P<minute>\d\d)(?:(?P<second>\d\d)"
    r"(?:\.(?P<fraction>\d+)|(?P<milliseconds>\d{3}))?)?)?)?"
    r"(?:\.0)?"  # pandas writes whole numbers so if their column has a gap
)
CLOCK = re.compile(r"\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?")
_YEAR_FIRST = re.compile(r"(\d{4})[/.\u5e74-] ?(\d\d?)[/.\u6708-] ?(\d\d?)[.\u65e5]?(?!\d),?(.*)")
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?(.*)")
_WHOLE_DATE = re.compile(r"\d{4}-\d+-\d+|\d{8}T\d|(?=.*[A-Za-z]{3})(?=.*\d{4}|\d+-[A-Za-z]+-\d\d)")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$")
# In a cell whose digits are all written as 0: the minutes, the seconds and their fraction.
_PAST_THE_HOUR = re.compile(
    rb"(?:0:|^0{8}[ _T-]?00)(00):?(00)(?:(?:[.,]|(?<=^0{14})(?=000$))(0+))?(?![:0])"
)
_LONGEST_DATE = 64


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date, with or without a time of day."""
    forms = (_YEAR_FIRST.fullmatch, _YEAR_LAST.fullmatch, COMPACT_DATE.fullmatch)
    has_month_name = _WHOLE_DATE.match(cell) and re.search(r"\d\W[A-Za-z]{3}|[a-z]{2} \d", cell)
    return bool(has_month_name or any(fits(cell) for fits in forms))


def with_dashes(cell: str) -> str:
    """20240131 as 2024-01-31, with any time that follows. Other cells stay as they are."""
    if not (parts := COMPACT_DATE.fullmatch(cell)):
        return cell
    day = "-".join(parts.group("year", "month", "day"))
    if not parts["hour"]:
        return day
    clock = ":".join(part or "00" for part in parts.group("hour", "minute", "second"))
    return f"{day}T{clock}.{parts['fraction'] or parts['milliseconds'] or 0}"


def read_dates_s(column: Column, day_first: bool | None, report: FileReport) -> NDArray[np.float64]:
    """Seconds per row, NaN where the cell is missing.

    Parsing is slow, and a log has many times in each hour. So one cell of each hour is parsed,
    and the others differ from it by the digits of their minutes and seconds.
    """
    hour_of_value, past_hour_s = _hours(column.values)
    samples = np.unique(hour_of_value, return_index=True)[1]
    cells = [column.values[code] for code in samples.tolist()]
    hours = Column(column.name, cells, hour_of_value[column.codes], column.place)
    if all(CLOCK.fullmatch(cell) or is_missing(cell) for cell in cells):
        report.warn(f"{column.name} has no dates: all rows count as one day")
        spelled = [f"1970-01-01 {cell}" for cell in cells]
    else:
        spelled = _year_first(hours, day_first, report)
    hour_s = (_parse_dates(hours, spelled) - past_hour_s[samples]).round(5)
    return (hour_s[hour_of_value] + past_hour_s)[column.codes]


def _hours(cells: list[str]) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """For each cell a number that the cells of one hour share, and the seconds past that hour."""
    past_hour_s = np.zeros(len(cells))
    if max(map(len, cells)) > _LONGEST_DATE:
        return np.arange(len(cells), dtype=np.int32), past_hour_s
    texts = np.array(list(map(str.encode, cells)))
    letters = texts.view(np.uint8).reshape(len(cells), -1)
    is_digit = (ord("0") <= letters) & (letters <= ord("9"))
    shapes = np.where(is_digit, np.uint8(ord("0")), letters).view(texts.dtype).ravel()
    shape_of_cell = _numbered(shapes)
    by_shape = np.argsort(shape_of_cell, kind="stable")
    for rows in np.split(by_shape, np.cumsum(np.bincount(shape_of_cell))[:-1]):
        if not (match := _PAST_THE_HOUR.search(shapes[rows[0]])):
            continue
        minutes, seconds, fraction = (slice(*match.span(group)) for group in (1, 2, 3))
        # The parser is left to judge a minute or a second above 59.
        rows = rows[(letters[rows, minutes.start] < ord("6"))]
        rows = rows[(letters[rows, seconds.start] < ord("6"))]
        for digits, first_digit_s in ((minutes, 600.0), (seconds, 10.0), (fraction, 0.1)):
            for count, at in enumerate(range(digits.start, digits.stop)):
                past_hour_s[rows] += (letters[rows, at] - ord("0")) * (first_digit_s / 10**count)
            letters[rows, digits] = ord("0")
    return _numbered(texts), past_hour_s


def _numbered(texts: NDArray[np.bytes_]) -> NDArray[np.int32]:
    """A number for each distinct text, in the order in which they first come."""
    is_new = np.append(True, texts[1:] != texts[:-1])  # Runs of one text are common, and cheap.
    return pd.factorize(texts[is_new].astype(object))[0].astype(np.int32)[np.cumsum(is_new) - 1]


def _year_first(column: Column, day_first: bool | None, report: FileReport) -> list[str]:
    """Rewrite numeric dates as year-month-day, with one order of day and month for all."""
    spelled = list(map(with_dashes, column.values))
    year_last = {}
    for code, cell in enumerate(spelled):
        if match := _YEAR_FIRST.fullmatch(cell):
            spelled[code] = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{match[4]}"
        elif match := _YEAR_LAST.fullmatch(cell):
            year_last[code] = match
    if year_last and day_first is None:
        day_first = _shown_order(column, year_last)
        report.note(f"dates are read {'day' if day_first else 'month'} first")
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
