"""Baselines, models, training and reports where devices run their own tasks."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

from sdaeto_agents import (
    Baseline,
    evaluate,
    make_policy,
    optimal_score,
    play,
    score_bound,
    scoreboard,
    train,
)
from sdaeto_agents.sb3 import EdgeVecEnv, SharedRowPolicy, save_agent
from sdaeto_env import DevicesEnv, InputError, parallel_env, split_observation
from tests.env.test_devices import BY_HAND
from tests.mixes import EVERY_WEIGHT
from tests.playing import acting
from tests.playing import play as play_env

BRIEF = {"num_epochs": 2, "num_ues": 20, "num_servers": 2}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def score(policy, seeds=(3,), **fields):
    return evaluate(policy, "devices", seeds, **BRIEF | fields)["score"].mean()


def play_ues(policy, deterministic=False, **fields):
    env = parallel_env(agents="ues", **BRIEF | fields)
    bound, (observations, _) = make_policy(policy, env), env.reset(seed=3)
    while env.agents:
        observations, *_ = env.step(bound.predict(observations, deterministic=deterministic)[0])
    return env.metrics()["score"]


def test_local_and_nearest_do_as_they_are_named():
    assert set(play("local", "devices", **BRIEF).log.subtasks["tier"]) == {"local"}
    log = play("nearest", "devices", mobility="waypoint", **BRIEF).log
    runs = log.subtasks.assign(slot=(log.subtasks["release_s"] / 0.1).round().astype(int))
    runs = runs.merge(log.ues, on=["slot", "ue"])
    assert (runs["tier"] == "server").all()
    assert (runs["target"] == runs["site"]).all()
    with pytest.warns(UserWarning, match="needs 'self'"):
        assert evaluate("local", "tiny", [0])["cloud_share"].item() == 1


@pytest.mark.parametrize("weights", [{"local_rate": 1, "ue_j_per_task": -0.1}, {"drop_rate": -2}])
def test_greedy_takes_the_best_immediate_reward(weights):
    env = DevicesEnv(score_weights=weights, **BRIEF | {"num_epochs": 1, "task_arrival_rate": 1})
    greedy, (observation, _), over = make_policy("greedy", env), env.reset(seed=0), False
    while not over:
        tried = [copy.deepcopy(env).step(action)[1] for action in range(4)]
        observation, reward, _, over, _ = env.step(greedy.predict(observation)[0])
        assert reward == pytest.approx(max(tried))
    assert env.metrics()["drop_rate"] + env.metrics()["cloud_share"] > 0


def test_prices_pay_on_the_preset_and_cost_nothing_under_light_load():
    for rate, least_lead in [(0.5, 0.02), (0.2, 0.0)]:
        results = evaluate(["greedy", "priced"], "devices", range(30), task_arrival_rate=rate)
        means = results.groupby("policy")["score"].mean()
        assert means["priced"] - means["greedy"] > least_lead


def test_rules_that_choose_at_once_gain_by_their_spread():
    assert play_ues("priced") == score("priced-at-once")
    without = "priced-at-once(spread_slots=0,margin_slots=0)"
    means = evaluate(["priced-at-once", without], "devices", range(4)).groupby("policy")["score"]
    assert means.mean().idxmax() == "priced-at-once"


def test_a_users_rule_may_choose_at_once():
    class ShortestQueue(Baseline):
        interface = "ues"

        def dispatch(self, view):
            return view.backlog_s.argmin()

    log = play(ShortestQueue, "devices", **BRIEF).log.subtasks
    assert (log.groupby("window")["target"].nunique() == 1).all()


def test_a_function_reads_the_devices_observation_where_there_is_no_caching():
    def earliest(observation, mask):
        return split_observation(observation).targets["finish"][:-1].argmin()

    env = DevicesEnv(**BRIEF)
    assert score(earliest) == play_env(env, acting(make_policy(earliest, env)), 3)[3]["score"]
    at_once = play_ues(earliest)
    earliest.interface = "ues"
    assert score(earliest) == at_once


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_stock_model_is_scored_in_the_env_that_it_learned_in(algorithm):
    env = gym.make("SDAETO-Devices-v0", **BRIEF)
    options = {"n_steps": 64} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", env, seed=0, **options).learn(200)
    expected = play_env(env, lambda seen: model.predict(seen, deterministic=True)[0], 3)[3]
    results = evaluate(["greedy", model], "devices", [3], **BRIEF)
    assert results["score"].iloc[1] == pytest.approx(expected["score"])
    assert {"local_rate", "drop_rate"} <= set(scoreboard(results))
    with pytest.warns(UserWarning, match="choose in turn"):
        play_ues(model)


@pytest.mark.parametrize("interface", ["devices", "ues"])
def test_our_network_keeps_its_env_and_score_in_a_folder(interface, tmp_path):
    envs = EdgeVecEnv(2, "devices", interface=interface, **BRIEF)
    model = PPO(SharedRowPolicy, envs, n_steps=32, seed=0).learn(64)
    save_agent(model, tmp_path)
    assert json.loads((tmp_path / "agent.json").read_text())["format_version"] == 3
    results = evaluate([model, tmp_path], "devices", [3], **BRIEF | {"num_servers": 4})
    assert set(results["interface"]) == {interface}
    assert results["score"].nunique() == 1


def test_a_stock_model_shared_by_ues_draws_the_same_actions_each_time():
    envs = EdgeVecEnv(1, "devices", interface="ues", **BRIEF)
    model = PPO("MlpPolicy", envs, n_steps=16, seed=0).learn(16)
    assert score(model) == score(model) == play_ues(model) != play_ues(model, deterministic=True)


def test_each_ue_of_a_vec_env_gets_its_own_reward():
    envs, team = (
        EdgeVecEnv(1, "devices", interface="ues", **BRIEF),
        parallel_env(agents="ues", **BRIEF),
    )
    envs.seed(5), envs.reset(), team.reset(seed=5)
    actions = np.arange(20) % 4
    expected = team.step(dict(zip(team.agents, actions, strict=True)))[1]
    assert envs.step(actions)[1] == pytest.approx(list(expected.values()), abs=1e-5)


@pytest.mark.parametrize(
    ("algo", "options", "interface"),
    [
        (None, {"settings": {"steps": 60_000, "num_envs": 16}}, "devices"),
        ("dqn", {"settings": {"steps": 30_000, "learning_starts": 500, "num_envs": 32}}, "devices"),
        ("cem", {"settings": {"steps": 200_000}}, "devices"),
        ("paired-ars", {"settings": {"steps": 400_000}}, "stepwise"),
        (None, {"settings": {"steps": 80_000, "num_envs": 4}, "interface": "ues"}, "ues"),
    ],
)
def test_training_learns_to_beat_chance(algo, options, interface, tmp_path):
    settings = options.pop("settings") | {"validation_seeds": 2, "checkpoints": 3}
    train(tmp_path, algo, "devices", settings=settings, **options, **BRIEF)
    results = evaluate([tmp_path, "random"], "devices", range(3), **BRIEF)
    assert results["interface"].iloc[0] == interface
    assert results["score"][:3].mean() > results["score"][3:].mean() + 0.1


@pytest.mark.parametrize("caching", [False, True])
def test_an_explanation_adds_up(caching):
    fields = {"score_weights": EVERY_WEIGHT, "chain_length": (1, 3), "device_target": "either"}
    episode = play("random", "devices", caching=caching, window_size=70, **BRIEF | fields)
    metrics = episode.metrics
    assert episode.score_terms.sum().sum() == pytest.approx(metrics["score"])
    lost = 1 - metrics["offloading_rate"] - metrics["local_rate"]
    assert episode.lost_tasks.sum().sum() == pytest.approx(lost * metrics["task_count"])
    assert episode.lost_tasks["dropped"].sum() > 0


def test_a_task_that_is_dropped_on_its_way_to_the_cloud_counts_as_dropped():
    episode = play("cloud", "devices", 0, num_epochs=1, num_ues=10)
    lost, metrics = episode.lost_tasks.sum(), episode.metrics
    assert 0 < lost["dropped"] == round(metrics["drop_rate"] * metrics["task_count"])
    assert 0 < lost["sent by choice"] == metrics["task_count"] - lost["dropped"]


def test_the_optimum_equals_brute_force_and_the_bound_is_refused():
    fields = BY_HAND | {"num_ues": 2, "input_kb": (500, 1500)}
    env, scores = DevicesEnv(**fields), []
    for actions in np.ndindex((3,) * 6):
        chosen = iter(actions)
        scores.append(play_env(env, lambda _, chosen=chosen: next(chosen))[3]["score"])
    assert optimal_score("devices", **fields) == pytest.approx(max(scores))
    for field in ({"drop_late": True, "deadline_s": 1}, {"caching": False}, {"gcycles_per_mb": 1}):
        with pytest.raises(InputError, match=f"does not hold with this {next(iter(field))}"):
            score_bound("tiny", **field)
