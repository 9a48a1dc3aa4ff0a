import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from sdaeto_agents import format_table
from sdaeto_agents.reports.names import SYMBOLS
from sdaeto_env import PRESETS, EdgeEnv, Scenario, load_scenario
from sdaeto_env.scenario.effects import fields_in_effect
from tests.agents.typesetting import assert_fit_a_column
from tests.mixes import TRACKS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"num_epochs": 3, "slots_per_epoch": 2, "num_ues": 8, "num_servers": 3, "num_services": 4}
PLACES = pd.DataFrame(
    {"x_m": np.arange(8) * 40.0, "y_m": 0.0, "speed_ghz": np.arange(2, 10), "capacity_mb": 50}
)
CATALOG = pd.DataFrame(
    {"service": [*"aabcdd"], "microservice": [*"uvvwux"], "size_mb": 7, "gcycles": 0.05}
)
TRACE = pd.DataFrame(
    {"time": np.repeat(range(5), 4), "service": [*"abcd"] * 5, "count": range(1, 21)}
)
LINKS = nx.Graph([(0, 1, {"delay_s": 0.01}), (1, 2, {"delay_s": 0.02})])
CASES = {
    **{name: (name, {}) for name in ("paper", "rush", "city", "devices")},
    "peers": ("devices", {"device_target": "either", "chain_length": 2, "wake_s": 1, "wake_j": 9}),
    "no peers": ("paper", {"ue_microservices": 0, "control": "offloading"}),
    "services": ("paper", {"catalog": CATALOG, "trace": TRACE}),
    "places": ("urban", {"sites": PLACES, "users": PLACES}),
    "tracks": ("city", {"tracks": TRACKS, "topology": LINKS}),
}
OFF = {"wake_s": 0, "wake_j": 0, "load_swing": 1, "bursts_per_s": 0, "trends_per_epoch": 0}
OFF |= {"local_demand": 0}
OTHER_CHOICE = {"control": "offloading", "reward_timing": "task", "mobility": "gauss_markov"}
OTHER_CHOICE |= {"observed_popularity": "estimated", "backhaul": False, "chain_length": 1}


def outcome(scenario):
    """The rewards and metrics under a fixed pattern of legal actions."""
    env, rewards, over = EdgeEnv(scenario), [], False
    env.reset(seed=5)
    while not over:
        legal = env.action_masks().nonzero()[0]
        _, reward, _, over, _ = env.step(legal[len(rewards) % len(legal)])
        rewards.append(reward)
    return [*rewards, *env.metrics().values()]


def another(name, value):
    if name in OTHER_CHOICE:
        return OTHER_CHOICE[name]
    if isinstance(value, tuple):
        return value[0] / 2, value[1] / 3 + value[0] / 2
    return value // 3 + 3 if isinstance(value, int) else value / 3 or 0.5


@pytest.mark.parametrize("case", CASES)
def test_a_field_that_is_left_out_is_off_or_changes_nothing(case):
    preset, fields = CASES[case]
    scenario = load_scenario(preset, **SMALL | fields)
    listed, expected, tried = fields_in_effect(scenario), outcome(scenario), 0
    for name, value in scenario:
        if (
            name not in listed
            and value is not None
            and value is not False
            and OFF.get(name) != value
        ):
            changed = scenario.replace(**{name: another(name, value)})
            assert outcome(changed) == pytest.approx(expected, rel=1e-9), name
            tried += 1
    assert tried >= 4


def test_files_replace_only_what_they_hold_for_every_item():
    def listed(**fields):
        return set(fields_in_effect(load_scenario("urban", **fields)))

    hardware = {"server_speed_ghz", "server_capacity_mb"}
    assert hardware & listed(sites=PLACES) == set()
    gaps = PLACES.assign(speed_ghz=[None, *range(1, 8)])
    assert hardware & listed(sites=gaps) == {"server_speed_ghz"}
    assert "backhaul_hop_s" in listed(topology=nx.path_graph(3)) - listed(topology=LINKS)


def test_the_table_of_devices(sdaeto, tmp_path):
    line = "inspect --scenario devices --table a.md --table a.tex"
    sdaeto(line)
    text = (tmp_path / "a.md").read_text(encoding="utf-8").replace("\N{EN DASH}", " to ")
    for row in (
        "| Server speed | 20 to 30 GHz |",
        "| Service caching | no |",
        "| Bandwidth | 1.5 MHz |",
        "| Weight of UE energy | -0.1 per J |",
    ):
        assert re.sub(r", \$.*?\$", "", text).count(row) == 1
    assert not re.search("storage|Pull|velocity|Mobility|D2D|Microservice|Noise density", text)
    assert r"20--30 GHz" in (tmp_path / "a.tex").read_text()
    assert "--overwrite" in sdaeto(line, code=2)
    assert "table.tex" in sdaeto("inspect --table latex", code=2)


def test_the_symbols_are_those_of_the_model_page():
    page = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")
    for symbol in SYMBOLS.values():
        assert re.search(rf"(?<!\w){re.escape(symbol)}(?!\w)", page), symbol


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_every_table_fits_a_column(tmp_path):
    sites = tmp_path / "all_base_stations_of_the_city_&_its_50%_suburbs_2024.csv"
    PLACES.to_csv(sites, index=False)
    scenarios = [*map(load_scenario, PRESETS), Scenario(sites=sites, noise_w_per_hz=2.5e-13)]
    tables = [format_table(scenario, "latex") for scenario in scenarios]
    assert r"$2.5 \times 10^{-13}$ W/Hz" in tables[-1]
    assert_fit_a_column(tables, tmp_path)
