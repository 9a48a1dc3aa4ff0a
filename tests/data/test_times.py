"""A time is read right in every spelling, or the reader says that it cannot be sure."""

import numpy as np
import pandas as pd
import pytest

from sdaeto_env import InputError
from sdaeto_env.data.inputs import load_inputs

MIDNIGHT = pd.Timestamp("2024-01-14")


def load(save, header, form, offsets_s):
    """A track whose times lie round a midnight, in a `strftime` form."""
    moments = (MIDNIGHT + pd.to_timedelta(offsets_s, unit="s")).strftime(form)
    return load_inputs(tracks=save(f"{header},x_m,y_m\n" + "".join(f"{t},0,0\n" for t in moments)))


@pytest.mark.parametrize(
    ("header", "form", "per_s"),
    [
        ("time", "%Y-%m-%d %H:%M:%S", 1),
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ", 8),
        ("time", "%Y-%m-%d %H:%M:%S+05:30", 1),
        ("time", "%m/%d/%Y %I:%M:%S %p", 1),
        ("time", "%d/%b/%Y:%H:%M:%S +0100", 1),
        ("time", "%a %b %d %H:%M:%S +0000 %Y", 1),
        ("time", "%d.%m.%Y %H:%M", 1 / 60),
        ("time", "%Y%m%d%H%M%S", 1),
        ("time", "%Y%m%d%H%M%S.0", 1),
        ("time", "%Y%m%d%H%M%S.%f", 8),
        ("time", "%Y%m%d%H%M%S250", 1),
        ("time", "%Y%m%d %H%M%S", 1),
        ("time", "%Y%m%d_%H%M%S", 1),
        ("time", "%Y%m%dT%H%M%S", 1),
        ("time", "%Y%m%d%H%M", 1 / 60),
        ("time", "%Y%m%d%H%M.0", 1 / 60),
        ("time", "%Y%m%d%H", 1 / 3600),
        ("date,time", "%Y-%m-%d,%H:%M:%S", 1),
        ("date,time", "%Y%m%d,%H%M%S", 1),
        ("date,time", "%Y%m%d.0,%H%M%S.%f", 8),
        ("date,time", "%d.%m.%Y,%H%M", 1 / 60),
    ],
)
def test_random_times_come_back(save, header, form, per_s):
    ticks = np.random.default_rng(0).integers(-80_000 * per_s, 80_000 * per_s, 300)
    offsets_s = np.unique(ticks) / per_s
    found_s = load(save, header, form, offsets_s).tracks.time_s
    np.testing.assert_allclose(found_s, offsets_s - offsets_s[0], rtol=0, atol=1e-5)


def test_milliseconds_at_the_end_of_a_date(save):
    path = save("time,x_m,y_m\n20240114105959900,0,0\n20240114110000150,1,0\n")
    assert load_inputs(tracks=path).tracks.time_s.tolist() == [0, 0.25]


def test_a_time_of_day_without_colons(cases):
    counts = load_inputs(trace={"path": cases / "hhmmss.csv", "interval_s": 600}).counts
    assert counts.sum(axis=1).tolist() == [10] * 12


def test_seconds_beside_a_date_stay_seconds(save):
    path = save("date,time,x_m,y_m\n2024-01-14,86390,0,0\n2024-01-15,75,1,0\n")
    assert load_inputs(tracks=path).tracks.time_s.tolist() == [0, 85]


@pytest.mark.parametrize(
    ("header", "form", "message"),
    [
        ("time", "%H%M%S", "time of day without colons, or seconds"),
        ("date,time", "%y%m%d,%H%M%S", "time of day without colons, or seconds"),
        ("time", "%y%m%d%H%M%S", "a year of two digits, or milliseconds"),
    ],
)
def test_a_time_that_can_be_read_in_two_ways_is_asked_about(save, header, form, message):
    with pytest.raises(InputError, match=f"line 2.*{message}.*time_unit"):
        load(save, header, form, np.arange(-3000, 3000, 97))


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        ("day,hour,service\n1,23,a\n2,0,a\n", {}, "all days count as one"),
        ("hour,minute,service\n1,59,a\n2,0,a\n", {}, "all hours count as one"),
        ("date,time,service\n240114,235950,a\n", {"time_unit": "hhmmss"}, "count as one day"),
    ],
)
def test_a_part_of_the_time_that_is_not_read_is_named(save, rows, options, warning):
    (report,) = load_inputs(trace={"path": save(rows), **options}).reports
    assert warning in " ".join(report.warnings)
