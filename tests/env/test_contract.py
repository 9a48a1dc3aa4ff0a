import copy
import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from sdaeto_env import PRESETS, EdgeEnv, InputError
from tests.playing import SMALL, any_legal, play

IDS = [
    f"SDAETO{kind}-v{version}" for version in (0, 1) for kind in ("", "-Offloading", "-Deployment")
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass(env_id):
    check_env(gym.make(env_id).unwrapped)
    sb3_check_env(gym.make(env_id))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("timing", ["early", "task"])
def test_return_is_tasks_times_score(env_id, timing):
    env = gym.make(env_id, reward_timing=timing)
    _, _, rewards, metrics = play(env, any_legal(env))
    assert sum(rewards) == pytest.approx(metrics["task_count"] * metrics["score"])
    assert {type(reward) for reward in rewards} == {float}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    "fields",
    [
        *({"num_ues": count} for count in (0, 100)),
        *({"num_servers": count} for count in (0, 1, 40)),
        *({"task_arrival_rate": rate, "service_arrival_rate": rate} for rate in (0, 1)),
        *({"scenario": preset} for preset in PRESETS if preset != "devices"),
        {"scenario": "devices", "caching": True},
        {"scenario": "urban", "num_servers": 0, "num_ues": 0},
        {"server_capacity_mb": 0, "microservice_size_mb": 0, "idle_w": 0, "busy_w": 0},
        {"num_services": 1, "num_microservices": 4, "chain_length": 4, "sharing_exponent": 10},
        {"new_popularity": 1, "required_hit_rate": 0},
    ],
    ids=str,
)
def test_extremes_stay_finite_and_in_bounds(env_id, fields):
    env = gym.make(env_id, num_epochs=2, **fields)
    observations, _, rewards, metrics = play(env, any_legal(env))
    assert ((observations >= 0) & (observations <= 1)).all()
    assert np.isfinite([*rewards, *metrics.values()]).all()


def test_an_episode_without_decisions_is_one_cloud_step():
    env = gym.make("SDAETO-Offloading-v0", num_ues=0)
    env.reset(seed=0)
    assert env.unwrapped.action_masks().tolist() == [False] * 11 + [True]
    _, reward, _, over, info = env.step(11)
    assert over
    assert reward == pytest.approx(-info["metrics"]["eur"])
    assert reward < 0


@pytest.mark.parametrize(("control", "phase"), [("joint", "deployment"), ("offloading",) * 2])
def test_the_last_observation_opens_one_more_epoch(control, phase):
    short = EdgeEnv(**SMALL | {"num_epochs": 2}, control=control)
    longer = EdgeEnv(**SMALL, control=control)
    seen = play(short, any_legal(short))[0]
    np.testing.assert_array_equal(seen, play(longer, any_legal(longer))[0][: len(seen)])
    assert (short.view.epoch, short.view.phase) == (2, phase)


@pytest.mark.parametrize("action", [-1, 12, 1.0, None, [1, 2], "3"])
def test_an_action_outside_the_space_raises(action):
    env = EdgeEnv()
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 11"):
        env.step(action)


def test_stepping_needs_a_running_episode():
    env = EdgeEnv("tiny")
    assert env.action_masks().tolist() == [False, False, False, True]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    play(env, any_legal(env))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    with pytest.raises(InputError, match="record=True"):
        env.episode_log()


def test_an_episode_owes_nothing_to_the_one_before():
    used, fresh = (EdgeEnv("urban", record=True, **SMALL) for _ in range(2))
    play(used, any_legal(used), seed=1)
    again, first = play(used, any_legal(used)), play(fresh, any_legal(fresh))
    np.testing.assert_array_equal(again[0], first[0])
    assert again[1:] == first[1:]
    assert used.episode_log().placements.equals(fresh.episode_log().placements)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(clone):
    env = gym.make("SDAETO-v0", scenario="urban", **SMALL)
    env.reset(seed=0)
    choose = any_legal(env)
    for _ in range(60):
        env.step(choose(None))
    twin, mask = clone(env), env.unwrapped.action_masks()
    actions = np.random.default_rng(0).integers(5, size=900)

    def run(one):
        for action in actions:
            observation, reward, _, over, _ = one.step(action)
            yield observation.tolist(), reward, one.unwrapped.action_masks().tolist()
            if over:
                one.reset()

    ahead = list(run(twin))
    np.testing.assert_array_equal(env.unwrapped.action_masks(), mask)
    assert list(run(env)) == ahead


def test_what_is_handed_out_is_not_live():
    env = EdgeEnv()
    observation, _ = env.reset(seed=0)
    mask, kept = env.action_masks(), observation.copy()
    env.view.placement[:] = True
    env.step(0)
    np.testing.assert_array_equal(observation, kept)
    assert mask[0]
    assert env.view.placement.sum() == 1
    with pytest.raises(ValueError, match="read-only"):
        env.view.legal[0] = True


def run_python(code, **variables):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_the_env_imports_nothing_heavy():
    code = """import sys, gymnasium as gym
env = gym.make("sdaeto_env:SDAETO-Offloading-v0"); env.reset(seed=0); env.step(0)
print({"torch", "pandas", "matplotlib", "networkx", "sdaeto_agents"} & set(sys.modules))"""
    assert run_python(code) == "set()"
