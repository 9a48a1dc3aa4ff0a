"""Files as each released format wrote them. They must keep opening, so never rewrite them."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from sdaeto_agents import evaluate, load_results, make_policy
from sdaeto_env import EdgeEnv, PlanningEnv, load_scenario
from tests.agents.networks import Plain
from tests.release import RUNS, RUNS_OF_0_3

V1 = Path(__file__).parent / "stored" / "v1"


def test_a_scenario_of_format_1():
    assert load_scenario(V1 / "scenario.toml") == load_scenario("urban", window_size=30)


def test_an_agent_of_format_1_still_earns_its_stored_results():
    stored = load_results(V1 / "results.json")
    policies = {"sd-aeto": "sd-aeto", "agent": V1 / "agent"}
    again = evaluate(policies, seeds=[0, 1], **stored.attrs["scenario"])
    pd.testing.assert_frame_equal(again[stored.columns], stored)


def test_a_sweep_of_format_1_opens_and_its_agent_earns_its_rows():
    stored = load_results(V1 / "sweep")
    assert sorted(stored.attrs["scenario"]) == sorted(stored["report"].unique())
    (agent,) = (V1 / "sweep" / "agents").iterdir()
    rows = stored[stored["algo"] == "cem"]
    again = evaluate(agent, seeds=rows["seed"], **stored.attrs["scenario"][rows["report"].iloc[0]])
    assert again["score"].tolist() == pytest.approx(rows["score"].tolist())


def test_an_sb3_zip_of_the_first_release_earns_its_stored_results():
    stored = load_results(V1 / "model-results.json")
    model = make_policy(V1 / "model.zip", EdgeEnv(**stored.attrs["scenario"]), trust_pickle=True)
    again = evaluate({"model": model}, seeds=[0, 1], **stored.attrs["scenario"])
    pd.testing.assert_frame_equal(again[stored.columns], stored)


def test_the_agent_shipped_with_0_2_earns_its_stored_results():
    stored = load_results(V1.with_name("0.2") / "results.json")
    again = evaluate("pretrained-v1", seeds=[0, 1], **stored.attrs["scenario"])
    pd.testing.assert_frame_equal(again[stored.columns], stored)


@pytest.mark.parametrize(
    "path", [*(f"0.2/runs/{name}" for name in RUNS), *(f"0.3/runs/{name}" for name in RUNS_OF_0_3)]
)
def test_an_agent_trained_by_a_release_earns_its_stored_results(path):
    folder = V1.parent / path
    stored = load_results(folder)
    again = evaluate({"agent": folder}, seeds=[0, 1], network=Plain, **stored.attrs["scenario"])
    pd.testing.assert_frame_equal(again[stored.columns], stored)
    assert again.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("0.2/zips/search", EdgeEnv),
        ("0.2/zips/planner", PlanningEnv),
        ("0.3/zips/group", partial(EdgeEnv, version=1)),
    ],
)
def test_a_zip_of_a_release_earns_its_stored_results(name, make):
    path = V1.parent / f"{name}.zip"
    stored = load_results(path.with_suffix(".json"))
    model = make_policy(path, make(**stored.attrs["scenario"]), trust_pickle=True)
    again = evaluate({"model": model}, seeds=[0, 1], **stored.attrs["scenario"])
    pd.testing.assert_frame_equal(again[stored.columns], stored)
