"""The env ids, and what an env does with settings that it cannot take."""

import subprocess
import sys
import warnings

import gymnasium as gym
import pytest

from sdaeto_env import InputError, PlanningEnv, PlanningVectorEnv, parallel_env
from tests.playing import SMALL


def test_the_package_can_be_reloaded():
    code = """
import importlib, gymnasium, sdaeto_env
importlib.reload(sdaeto_env)
print([gymnasium.make(name).unwrapped.version for name in ("SDAETO", "SDAETO-v0", "SDAETO-v1")])
"""
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "[0, 0, 1]\n"


@pytest.mark.parametrize("name", ["SDAETO", "SDAETO-Offloading", "SDAETO-Planning"])
def test_an_id_without_a_version_is_v0_and_neither_warns(name):
    with warnings.catch_warnings(action="error"):
        specs = [gym.make(one, **SMALL).spec for one in (name, f"{name}-v0")]
    assert [spec.id for spec in specs] == [f"{name}-v0"] * 2


def test_an_unknown_version_is_refused_in_plain_words():
    with pytest.raises(gym.error.Error, match="v2") as refusal:
        gym.make("SDAETO-v2")
    assert "None" not in str(refusal.value)


@pytest.mark.parametrize(
    "make", [PlanningEnv, parallel_env, lambda **fields: PlanningVectorEnv(1, **fields)]
)
def test_the_dispatch_rule_cannot_be_assigned(make):
    env = make(**SMALL)
    with pytest.raises(InputError, match="Make another env with dispatch='shortest_run'"):
        env.dispatch = "shortest_run"
    assert env.dispatch == "earliest_finish"


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("option", ["num_ues", "senario"])
def test_a_reset_names_an_option_that_it_ignores(make, option):
    env = make("SDAETO-v0", **SMALL)
    with pytest.warns(UserWarning, match=f"reset ignores the option '{option}'"):
        env.reset(options={option: 5})
    with warnings.catch_warnings(action="error"):
        env.reset(options={"for_my_wrapper": 5})
