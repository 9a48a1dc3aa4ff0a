"""A score that means nothing comes with its cause, and the advice given puts it right."""

import re
import warnings

import networkx as nx
import pytest

from sdaeto_agents import evaluate
from sdaeto_env import load_scenario
from tests.data.recordings import frame

APART = frame([("a", 0, 0, 0), ("a", 60, 300, 0), ("b", 9000, 0, 99), ("b", 9060, 300, 99)])
RARE_FIXES = frame([("a", 0, 0, 0), ("a", 9000, 300, 0), ("a", 18_000, 0, 0)])
TWO_TOWNS = frame([(k, t, 30_000 * k, t) for k in (0, 1) for t in (0, 60)])
SLOW_LINK = nx.Graph([(0, 1, {"delay": 90})])


def score_doubts(scenario, policy):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        kept = evaluate([policy], scenario, range(3)).attrs["warnings"]
    doubts = [text for text in kept if "so their scores mean" in text]
    assert set(doubts) <= {str(warning.message) for warning in shown}
    return doubts


@pytest.mark.parametrize(
    ("fields", "cause", "fix"),
    [
        ({"num_ues": 0}, "There are no UEs", {"num_ues": 5}),
        ({"task_arrival_rate": 0}, "UEs never send one", {"task_arrival_rate": 0.5}),
        ({"task_arrival_rate": 1e-6}, "Only 0.002 are expected", {"task_arrival_rate": 0.5}),
        (
            {"tracks": {"data": APART, "start_s": 7000}},
            "No UE is present from 7000 s on.*tracks.start_s = 9000",
            {"tracks.start_s": 9000},
        ),
        ({"tracks": RARE_FIXES}, "no track has two positions close", {"tracks.max_gap_s": 9000}),
    ],
)
def test_episodes_without_tasks(fields, cause, fix):
    scenario = load_scenario("urban", **fields)
    (doubt,) = score_doubts(scenario, "cloud")
    assert re.match(f"3 of 3 episodes had no task.*{cause}", doubt)
    assert all(option in doubt for option in fix)
    assert score_doubts(scenario.replace(**fix), "cloud") == []


@pytest.mark.parametrize(
    ("fields", "cause", "fix"),
    [
        ({"cell_radius_m": 30_000}, "km from its site", {"cell_radius_m": 500}),
        (
            {"tracks": TWO_TOWNS, "sites": [[0, 0], [30_000, 0]], "num_servers": 1},
            "A UE is 30.0 km from its site",
            {"sites.area": [-99, -99, 99, 99], "tracks.area": [-99, -99, 99, 99]},
        ),
        (
            {"users": {"data": [[0, 0], [40_000, 0]]}},
            "km from its site",
            {"users.area": [-99, -99, 99, 99]},
        ),
        ({"input_kb": 1e6}, "input is too large", {"input_kb": 6}),
        ({"tx_power_dbm": -40}, "signal is too weak", {"tx_power_dbm": 23}),
        ({"cloud_delay_s": 30, "server_capacity_mb": 1}, "in the cloud", {"cloud_delay_s": 0.1}),
        ({"pull_mb_per_s": 0.01, "queue_limit_s": 1e9}, "for pulls", {"pull_mb_per_s": 1000}),
        ({"ue_speed_ghz": 1e-5}, "to run on peers", {"ue_speed_ghz": 1}),
        ({"server_speed_ghz": 1e-4}, "to run on a server", {"server_speed_ghz": 10}),
        (
            {"topology": {"data": SLOW_LINK, "delay_unit": "s"}},
            "to cross the backhaul",
            {"topology.delay_unit": "ms"},
        ),
    ],
)
def test_latencies_beyond_the_episode(fields, cause, fix):
    scenario = load_scenario("urban", **fields)
    (doubt,) = score_doubts(scenario, "random")
    assert re.search(rf"of random, .* longer than the episode \(25 s\).*{cause}", doubt)
    assert all(option in doubt for option in fix)
    assert score_doubts(scenario.replace(**fix), "random") == []
