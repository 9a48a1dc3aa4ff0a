"""Files as each released format wrote them. They must keep opening, so never rewrite them."""

from pathlib import Path

import pandas as pd

from sdaeto_agents import evaluate, load_results
from sdaeto_env import load_scenario

V1 = Path(__file__).parent / "stored" / "v1"


def test_a_scenario_of_format_1():
    assert load_scenario(V1 / "scenario.toml") == load_scenario("urban", window_size=30)


def test_an_agent_of_format_1_still_earns_its_stored_results():
    stored = load_results(V1 / "results.json")
    policies = {"sd-aeto": "sd-aeto", "agent": V1 / "agent"}
    again = evaluate(policies, seeds=[0, 1], **stored.attrs["scenario"])
    pd.testing.assert_frame_equal(again[stored.columns], stored)
