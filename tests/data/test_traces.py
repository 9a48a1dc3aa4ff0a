import numpy as np
import pandas as pd
import pytest

from sdaeto_env.data import inputs as inputs_module
from sdaeto_env.data.inputs import load_inputs
from sdaeto_env.support.errors import InputError

MINUTES = (
    "HashOwner,HashApp,HashFunction,Trigger,7,8,9,10\no,p,f,http,1,0,0,2\no,p,g,timer,3,0,4,0\n"
)


def counts(path, **options):
    return load_inputs(trace={"path": path, **options}).counts.toarray().tolist()


@pytest.mark.parametrize(
    "content",
    [MINUTES, "minute_10,Minute 8,HashFunction,minute_7,minute_9\n2,0,f,1,0\n0,,g,3.0,4\n"],
)
def test_minutes_in_any_order(save, content):
    inputs = load_inputs(trace=save(content))
    assert inputs.service_names == ("f", "g")
    assert inputs.counts.toarray().tolist() == [[1, 3], [0, 4], [2, 0]]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"empty": "hold"}, [[1, 3], [1, 3], [0, 4], [2, 0]]),
        ({"interval_s": 120}, [[1, 3], [2, 4]]),
        ({"part": (0, 0.7)}, [[1, 3], [0, 4]]),
        ({"part": (0.7, 1)}, [[2, 0]]),
        ({"part": (0.3, 1), "empty": "hold"}, [[0, 4], [2, 0]]),
    ],
)
def test_intervals(save, options, expected):
    assert counts(save(MINUTES), **options) == expected


def test_functions_are_told_apart_by_app_and_idle_ones_stay(save):
    inputs = load_inputs(trace=save("HashApp,HashFunction,1\np,f,1\nq,f,2\np,f,4\np,idle,0\n"))
    assert inputs.service_names == ("p/f", "q/f", "idle")
    assert inputs.counts.toarray().tolist() == [[5, 2, 0]]


def test_counts_with_thousands(save):
    assert counts(save("service;1;2\nf;12.037;1.000\n")) == [[12_037], [1000]]


def test_azure_2021_requests_arrive_at_their_start(save):
    path = save("app,func,end_timestamp,duration\np,g,130,125\np,f,61,1\np,f,0.5,0.5\n")
    assert counts(path, interval_s=60) == [[1, 1], [1, 0]]


@pytest.mark.parametrize(
    "times",
    [
        ("0", "59", "3600"),
        ("1700000000000", "1700000059000", "1700003600000"),
        ("1700000000000000000", "1700000059000000000", "1700003600000000000"),
        ("2024-03-13 12:00:00", "2024-03-13T12:00:59.5", "2024-03-13 13:00"),
        ("2024-03-13T12:00:00Z", "2024-03-13T14:00:59+02:00", "2024-03-13T13:00:00Z"),
        ("12/03/2024 23:30:00", "12/03/2024 23:30:59", "13/03/2024 00:30:00"),
        ("3/13/24 12:00:00 PM", "3/13/24 12:00:59 PM", "3/13/24 1:00:00 PM"),
        ("01.03.2024 23:30:00", "01.03.2024 23:30:59", "02.03.2024 00:30:00"),
        ("1 Mar 2024 23:30:00", "1 Mar 2024 23:30:59", "2 March 2024 00:30"),
        ("20240301233000", "20240301233059", "20240302003000"),
        ("9:00:00", "9:00:59", "10:00:00"),
    ],
)
def test_spellings_of_time_agree(save, times):
    path = save("Timestamp,Service\n{2},b\n{0},b\n,a\n{1},a\n{1},\n".format(*times))
    inputs = load_inputs(trace={"path": path, "interval_s": 60, "empty": "hold"})
    assert inputs.counts.toarray().tolist() == [[1, 1]] * 60 + [[0, 1]]
    assert inputs.reports[0].rows == 5
    assert inputs.reports[0].skipped == {"no time": 1, "no service name": 1}


def test_named_columns_units_and_counts(save):
    path = save("when,what,n\n0,a,2\n1500,a,3\n")
    options = {"time_column": "When", "service_column": "what", "count_column": "n"}
    assert counts(path, **options, time_unit="ms", interval_s=1) == [[2], [3]]
    assert counts(save("time_ms,service\n0,a\n900,a\n", "ms"), interval_s=1) == [[2]]


def test_date_and_time_in_two_columns(save):
    path = save("date,time,service\n2024-03-01,10:00:00,a\n2024-03-02,10:00:00,a\n")
    assert counts(path, interval_s=3600) == [[1], [1]]


@pytest.mark.parametrize(("day_first", "days"), [(True, 2), (False, 32)])
def test_day_first(save, day_first, days):
    path = save("date,service\n01/03/2024,a\n02/03/2024,a\n")
    assert len(counts(path, day_first=day_first, interval_s=86_400, empty="hold")) == days


def test_the_default_interval_is_the_longest_that_fills_24(save):
    path = save("time,service\n" + "".join(f"{60 * minute},a\n" for minute in range(150)))
    assert counts(path) == [[5]] * 30


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (MINUTES, {"interval_s": 90}, "multiple"),
        (MINUTES, {"start": 3}, "from 0 to 2"),
        (MINUTES, {"part": (0, 0.1)}, "holds none"),
        (MINUTES.replace(",4,", ",-4,"), {}, "line 3, column 9: '-4'"),
        (MINUTES.replace(",4,", ",0.5,"), {}, "line 3.*whole"),
        (MINUTES.replace(",8,", ",eight,"), {}, "minute 8 belongs"),
        (MINUTES.replace(",8,", ",7,"), {}, "minute 7 has two"),
        (MINUTES[:-3], {}, "line 3: 7 cells"),
        ("service,1,2\nf,0,0\n", {}, "no requests"),
        ("time,service\n,a\n", {}, "no requests"),
        ("time,service\n1,a\n", {"count_column": "tine"}, "Did you mean 'time'"),
        ("time,service\n01/02/2024,a\n", {}, "line 2.*day_first"),
        ("time,service\n13/02/2024,a\n02/13/2024,a\n", {}, "line 3"),
        ("time,service\n2024-02-01,a\n0024-02-01,a\n", {}, "line 3"),
        ("time,service\n2024-02-01,a\nnow,a\n", {}, "line 3"),
        ("time,service\n2024-02-01 10:00Z,a\n2024-02-01 11:00,a\n", {}, "line 3.*time zone"),
        ("time,service\n45352.5,a\n45353.25,a\n", {}, "time_unit"),
        ("time,service\n1.7E+12,a\n1.70001E+12,a\n", {}, "rounded"),
        ("time,service\n1700000000,a\n1700000001,a\n1700000002000,a\n", {}, "line 4.*unit"),
        ("time,service\n0,a\n1e9,a\n", {"interval_s": 1, "empty": "hold"}, "limit"),
    ],
)
def test_doubtful_traces_are_refused(save, content, options, message):
    with pytest.raises(InputError, match=message):
        counts(save(content), **options)


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (np.array([[1, 0], [0, 0], [0, 2]]), ("0", "1")),
        (pd.DataFrame({"a": [1, 0], "b": [0, 2]}), ("a", "b")),
        (pd.DataFrame({"service": ["a", "b"], 1: [1, 0], 2: [0, 2]}), ("a", "b")),
        (pd.DataFrame({"time": [0.0, 100.0, 100.0], "service": [4, 5, 5]}), ("4", "5")),
        (pd.DataFrame({"model": list("abb")}, pd.to_datetime([0, 9, 9], unit="D")), ("a", "b")),
    ],
)
def test_data_in_memory(data, names):
    inputs = load_inputs(trace=data)
    assert (inputs.service_names, inputs.counts.toarray().tolist()) == (names, [[1, 0], [0, 2]])


def test_an_array_with_nan_is_refused():
    with pytest.raises(InputError, match="row 0, column 1"):
        load_inputs(trace=[[1, np.nan]])


def test_max_services_keeps_the_most_requested_and_says_so(save):
    inputs = load_inputs(trace=save(MINUTES), max_services=1)
    assert "70.0% of the requests; left out: f" in " ".join(inputs.reports[0].warnings)
    assert (inputs.service_names, inputs.counts.toarray().tolist()) == (("g",), [[3], [4]])


def test_a_file_is_parsed_once_until_it_changes(save, monkeypatch):
    calls, read_trace = [], inputs_module.read_trace
    monkeypatch.setattr(inputs_module, "read_trace", lambda s: calls.append(s) or read_trace(s))
    path = save(MINUTES)
    first = load_inputs(trace=path)
    counts(path, part=(0.5, 1), start=0, interval_s=120, empty="hold")
    assert load_inputs(trace=path) is first
    assert len(calls) == 1
    assert not first.counts.data.flags.writeable
    assert counts(save("service,1\nf,9\n")) == [[9]]


def test_a_log_without_services_is_one_request_a_row(cases):
    inputs = load_inputs(trace=cases / "tokens.csv")
    assert (inputs.service_names, inputs.counts.sum()) == (("requests",), 60)
    assert "all rows are requests for one" in inputs.reports[0].warnings[0]


def test_an_unclear_log_is_offered_that_reading_first(save):
    path = save("time_s,images,ContextTokens\n0,1,900\n1,0,800\n7,2,700\n30,1,600\n")
    with pytest.raises(InputError, match="Set wide = false if each row is one request") as refusal:
        load_inputs(trace=path)
    assert "wide = true" not in str(refusal.value)
    assert load_inputs(trace={"path": path, "wide": False}).counts.sum() == 4


def test_a_column_per_date(cases):
    inputs = load_inputs(trace=cases / "by-date.csv")
    assert inputs.service_names == ("P0", "P1", "P2", "P3")
    expected = [[day + 10 * page for page in range(4)] for day in range(1, 31)]
    assert inputs.counts.toarray().tolist() == expected


def test_a_column_of_text_beside_counts_is_named(cases):
    inputs = load_inputs(trace=cases / "wide-remarks.csv")
    assert inputs.service_names == ("Video player", "Maps", "Chat")
    assert inputs.counts.toarray()[:2].tolist() == [[1200, 40, 900], [1237, 41, 889]]
    assert "columns not used: Remarks" in inputs.reports[0].warnings


def test_columns_that_start_empty_are_told_apart_further_down(save):
    rows = [f"{60 * minute},1,2,,\n" for minute in range(300)]
    inputs = load_inputs(trace=save(f"time_s,a,b,late,notes\n{''.join(rows)}18000,1,2,7,outage\n"))
    assert inputs.service_names == ("a", "b", "late")
    assert inputs.counts.sum(axis=0).tolist() == [301, 602, 7]
