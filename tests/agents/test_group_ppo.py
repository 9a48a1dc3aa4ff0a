"""`group-ppo`: its credit by hand, its plays against the env, and its life as an SB3 model."""

import json
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback

from sdaeto_agents import evaluate, make_policy, train
from sdaeto_agents.networks.waking import waking_places
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_agents.sb3 import EdgeVecEnv, GroupPPO, save_agent
from sdaeto_agents.training.algorithms import GroupSettings
from sdaeto_agents.training.group.choices import draw_actions
from sdaeto_agents.training.group.credit import advantages, waking_lessons
from sdaeto_agents.training.group.ladders import Ladder, draw_ladder
from sdaeto_agents.training.group.players import NativePlayers, WrappedPlayers
from sdaeto_agents.training.group.rounds import (
    DISPATCH,
    PLACING,
    WAKING,
    Choices,
    PlayedEpoch,
    PlayedPhase,
    Round,
)
from sdaeto_env import EdgeEnv, InputError, load_scenario
from sdaeto_env.internal import episode_metrics
from tests.agents import networks
from tests.playing import SMALL, acting, play

QUICK = {"worlds": 2, "plays": 2}
RUN = QUICK | {"steps": 15_000, "checkpoints": 3, "validation_seeds": 2}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def envs(**fields):
    return EdgeVecEnv(1, version=1, **SMALL | fields)


def weights(model):
    return model.policy.to_agent().weights


def scores(policy, **options):
    return evaluate(policy, seeds=[0, 1], **SMALL | options)["score"].tolist()


def test_a_copy_answers_first_for_the_next_offers_and_at_last_for_the_rest_of_the_episode():
    everything = Choices(*[np.zeros(3)] * 5, play=np.zeros(3, int), place=np.arange(3))
    by_play = np.array([[2.0, 0, 4], [0, 0, 0]])
    offers = PlayedPhase(everything, by_play, np.array([[0, 0, 1]] * 2), np.array([3, 3]))
    subtasks = PlayedPhase(None, np.array([[-2.0], [0]]), np.zeros((2, 1), int), np.ones(2, int))
    phases, tasks = {PLACING: offers, DISPATCH: subtasks}, np.ones(2)
    first = PlayedEpoch(
        phases, np.array([1.0, 0]), np.array([-3.0, 0]), np.array([2.0, 0]), tasks, None
    )
    second = PlayedEpoch({}, np.array([9.0, 1]), np.zeros(2), np.zeros(2), tasks, None)
    played = SimpleNamespace(epochs=[first, second], plays=2)
    settings = GroupSettings(offer_decay=0.5, epoch_decay=0.25)
    # With the tasks of their services, the offers lead by 1, -1 and 2.
    # Without waking and luck, the epochs lead by 1 and 4.
    near, far = np.array([1 - 0.5 + 0.5, -1 + 1, 2]), 1 + 0.25 * 4
    assert advantages(played, PLACING, settings, 0)[1] == pytest.approx(0.9 * near + 0.1 * far)
    assert advantages(played, PLACING, settings, 500)[1] == pytest.approx([far] * 3)


def test_the_head_learns_what_each_further_server_of_a_ladder_gained():
    inputs = np.arange(6.0).reshape(3, 2, 1)
    totals = [[10.0, 10, 12], [10, 13, 14], [10, 16, 14]]
    none, tasks = np.zeros(3), np.full(3, 50)
    epochs = [PlayedEpoch({}, np.array(row), none, none, tasks, inputs) for row in totals]
    ladder = Ladder(range(3), 1, np.array([1, 0]))
    lessons = waking_lessons(SimpleNamespace(epochs=epochs, ladders=[ladder]), 0.5)
    # Server 1 gains 6 and then 12 hundredths, and server 0 gains 2 and then -4.
    assert lessons.tolist() == [[3, 8], [4, 0]]


@pytest.mark.parametrize(("shift", "counts"), [(0, {2, 3}), (100, {4}), (-100, {0})])
def test_the_plays_of_a_ladder_wake_the_best_rated_servers_one_by_one(shift, counts):
    gains, generator = np.array([5, -10, 20, 15, -5, 10, -15]) + shift, np.random.default_rng(0)
    fewest, in_order, tried = set(), [], set()
    for _ in range(200):
        ladder, is_above = draw_ladder(range(4), 0, gains, np.zeros(7), generator)
        may_wake = np.tile(is_above, (4, 1))
        ladder.impose(may_wake)
        fewest.add(count := int(may_wake[0].sum()))
        assert may_wake.sum(axis=1).tolist() == [count, count + 1, count + 2, count + 3]
        assert (may_wake[1:] >= may_wake[:-1]).all()
        in_order.append(ladder.servers.tolist() == [2, 3, 5, 0, 4, 1, 6][count : count + 3])
        tried.update(ladder.servers.tolist())
    assert fewest == counts
    assert np.mean(in_order) > 0.4
    assert 2 in tried, "The best-rated server must be tried again too."


def test_of_servers_with_one_rating_the_worthiest_is_mostly_tried_first():
    gains, worth, generator = np.full(5, -9.0), np.array([0, 0, 0, 1, 0]), np.random.default_rng(0)
    ladders = [draw_ladder(range(3), 0, gains, worth, generator)[0] for _ in range(100)]
    assert np.mean([ladder.servers[0] == 3 for ladder in ladders]) > 0.9


def test_a_server_is_rated_alike_whichever_others_were_awake():
    layout = GroupPPO("MlpPolicy", envs()).policy.layout

    def inputs_of_the_last_server(awake):
        env, cloud = EdgeEnv(version=1, **SMALL), SMALL["num_servers"] + 1
        observation = env.reset(seed=0)[0]
        while env.view.epoch == 0:
            usable = [server for server in awake if env.action_masks()[server]]
            observation = env.step(usable[0] if usable else cloud)[0]
        return observation[waking_places(layout, env.action_space.n)][-1].tolist()

    assert inputs_of_the_last_server([]) == inputs_of_the_last_server([0, 1])


def test_actions_are_drawn_by_the_softmax_and_their_weights_are_fair():
    count, ratings = 40_000, np.log([0.1, 0.9, 5.0], dtype=np.float32)
    actions, (log_chances, kept) = np.empty(count, np.int64), np.empty((2, count))
    usable, keys = np.tile([True, True, False], (count, 1)), np.full(count, 7)
    arguments = (keys, np.arange(count), actions, log_chances, kept)
    assert draw_actions(np.tile(ratings, (count, 1)), usable, *arguments)
    assert np.exp(log_chances) == pytest.approx(np.where(actions, 0.9, 0.1))
    for counted in (None, kept):
        assert np.bincount(actions, counted) / count == pytest.approx([0.1, 0.9], abs=0.02)


@pytest.mark.parametrize("control", ["joint", "deployment", "offloading"])
def test_plays_add_up_to_the_score_natively_and_through_a_wrapper(control):
    fields = {"reward_timing": "task", "score_weights": {"servers_awake": -0.1}, "wake_j": 9}
    scenario = load_scenario(control=control, **SMALL | fields)
    agent = GroupPPO("MlpPolicy", envs(), seed=0).policy.to_agent()
    varied, totals = np.repeat([PLACING, DISPATCH, WAKING], 2), []
    for kind, wrapper in [(NativePlayers, None), (WrappedPlayers, gym.Wrapper)]:
        players = kind(6, scenario, EnvRecipe(version=1, wrapper=wrapper))
        played = Round(agent, players, varied, 2, 3, np.random.default_rng(0))
        played.play([4, 5, 6])
        totals.append(sum(epoch.totals for epoch in played.epochs))
        ends = map(episode_metrics, [scenario] * 6, players.worlds, players.states)
        assert totals[-1] == pytest.approx([end["task_count"] * end["score"] for end in ends])
    assert totals[0] == pytest.approx(totals[1])


def test_it_learns_to_place_to_dispatch_and_to_let_servers_sleep():
    fields = {"num_servers": 6, "server_capacity_mb": 120, "idle_w": 200}
    model = GroupPPO("MlpPolicy", envs(**fields), seed=0, worlds=8).learn(600_000)
    results = evaluate({"ours": model, "lru": "lru"}, seeds=range(10), **SMALL | fields)
    ours, lru = (
        results[results["policy"] == name].mean(numeric_only=True) for name in ("ours", "lru")
    )
    assert ours["offloading_rate"] > 0.9
    assert ours["servers_awake"] < 2.5
    assert ours["score"] > lru["score"] - 0.15


@pytest.mark.parametrize("network", [None, networks.Attention])
def test_a_model_its_zip_and_its_folder_play_alike(network, tmp_path):
    model = GroupPPO("MlpPolicy", envs(), network=network, seed=0, **QUICK).learn(14_000)
    model.save(tmp_path / "model.zip"), save_agent(model, tmp_path / "agent")
    env = EdgeEnv(version=1, **SMALL)
    loaded = make_policy(tmp_path / "model.zip", env, trust_pickle=True)
    expected = [play(env, acting(model), seed)[3]["score"] for seed in (0, 1)]
    assert scores(model) == pytest.approx(expected)
    assert scores(loaded) == scores(tmp_path / "agent", network=network) == scores(model)
    assert len(scores(tmp_path / "agent", network=network, num_servers=7)) == 2


def test_a_seed_fixes_the_weights_and_a_loaded_model_goes_on_alike(tmp_path):
    first, second, other = (
        GroupPPO("MlpPolicy", envs(), seed=seed, **QUICK).learn(3_000) for seed in (1, 1, 2)
    )
    assert weights(first).tolist() == weights(second).tolist() != weights(other).tolist()
    second.save(tmp_path / "model.zip")
    loaded = GroupPPO.load(tmp_path / "model.zip", envs())
    for model in (first, loaded):
        model.learn(3_000, reset_num_timesteps=False)
    assert weights(first).tolist() == weights(loaded).tolist() != weights(second).tolist()
    assert GroupPPO.load(tmp_path / "model.zip", plays=3).settings["plays"] == 3


def test_stock_callbacks_tensorboard_and_another_env_work(tmp_path):
    model = GroupPPO("MlpPolicy", envs(), seed=0, tensorboard_log=str(tmp_path / "log"), **QUICK)
    judge = EvalCallback(envs(), eval_freq=2_000, n_eval_episodes=1, verbose=0)
    model.learn(5_000, [CheckpointCallback(2_000, str(tmp_path / "zips")), judge])
    assert len(list((tmp_path / "zips").iterdir())) == 2
    assert np.isfinite(judge.last_mean_reward)
    (events,) = (tmp_path / "log").glob("GroupPPO_1/*")
    assert b"rollout/mean_score" in events.read_bytes()
    mix = [load_scenario(**SMALL | {"num_servers": count}) for count in (2, 5)]
    before = weights(model)
    model.set_env(EdgeVecEnv(2, mix, version=1))
    assert (weights(model.learn(2_000)) != before).any()


def test_it_follows_the_rewards_of_a_wrapper():
    def likes_the_cloud(env):
        return gym.wrappers.TransformReward(env, lambda reward: -reward)

    def rate(wrapper):
        model = GroupPPO("MlpPolicy", envs(wrapper=wrapper), seed=0, worlds=4).learn(30_000)
        return evaluate(model, seeds=range(3), **SMALL)["offloading_rate"].mean()

    assert rate(likes_the_cloud) < 0.2 < 0.7 < rate(None)


@pytest.mark.parametrize("network", [None, networks.Plain])
def test_it_can_start_by_imitating(network, tmp_path):
    def interrupt(row):
        raise KeyboardInterrupt

    def first_rate(teacher):
        settings = RUN | {"imitation_steps": 8_000, "imitation_rounds": 2}
        options = {"settings": settings, "network": network, "control": "offloading"} | SMALL
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path / teacher, "group-ppo", imitate=teacher, progress=interrupt, **options)
        return pd.read_csv(tmp_path / teacher / "progress.csv")["offloading_rate"].item()

    assert first_rate("cloud") == 0 < 0.6 < first_rate("lru")


def test_a_resumed_run_equals_an_uninterrupted_one(tmp_path):
    def interrupt(row):
        if row["steps"] > 9_000:
            raise KeyboardInterrupt

    options = {"settings": RUN, "network": networks.Plain} | SMALL
    train(tmp_path / "whole", **options)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "halves", progress=interrupt, **options)
    with pytest.raises(InputError, match="other network"):
        train(tmp_path / "halves", resume=True)
    train(tmp_path / "halves", resume=True, network=networks.Plain)
    whole, halves = (np.load(tmp_path / name / "checkpoint.npz") for name in ("whole", "halves"))
    for name in set(whole) - {"run"}:
        np.testing.assert_array_equal(whole[name], halves[name], name)


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.usefixtures("empty_figures")
def test_the_commands_take_a_network_from_a_file(sdaeto):
    (file := Path("mine.py")).write_text(Path(networks.__file__).read_text())
    tuning = " ".join(f"--tune {name}={value}" for name, value in RUN.items())
    fields = "--scenario devices --set num_epochs=1"
    sdaeto(f"train --network mine.py:Plain --out a {fields} {tuning}")
    stored = json.loads(Path("a/agent.json").read_text())
    assert (stored["algo"], stored["interface"]) == ("group-ppo", "devices")
    compare = f"compare --policies a --seeds 0:2 {fields}"
    assert "Pass the class again" in sdaeto(compare, code=2)
    assert "do not fit" in sdaeto(f"{compare} --network mine.py:Attention", code=2)

    def warns(out):
        sdaeto(f"{compare} --network mine.py:Plain --out {out}")
        return any("other code" in path.read_text() for path in Path(out).glob("*.json"))

    assert not warns("same")
    file.write_text(file.read_text().replace("rows).squeeze(2)", "rows / 2).squeeze(2)"))
    assert warns("edited")


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (networks.Unsqueezed, r"give ratings\[2, 3\].* It gave \[2, 3, 1\]"),
        (networks.ForOneSize, "for any number of actions. It raised RuntimeError"),
        (networks.GivesNan, "GivesNan gave NaN or infinity"),
        (networks.Detached, "do not depend on its weights"),
        (networks.TakesNoSizes, r"built as .*TakesNoSizes\(item_size, row_size\)"),
        (networks.Plain(1, 1), "given as its class"),
        (lambda item_size, row_size: None, "must give a torch module"),
    ],
)
def test_a_faulty_network_is_explained(network, message):
    with pytest.raises(InputError, match=message):
        GroupPPO("MlpPolicy", envs(), network=network, **QUICK).learn(100)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GroupPPO("MlpPolicy", EdgeVecEnv(1)), "version=1"),
        (lambda: GroupPPO("MlpPolicy", EdgeEnv(version=1)), "needs an EdgeVecEnv"),
        (lambda: GroupPPO(networks.Plain, envs()), "as network="),
        (lambda: GroupPPO("MlpPolicy", envs(), play=3), "Did you mean 'plays'"),
        (lambda: GroupPPO("MlpPolicy", envs()).set_env(EdgeVecEnv(1, "devices")), "another obs"),
        (lambda: train("unused", "ppo", network=networks.Plain), "use group-ppo"),
    ],
)
def test_a_misuse_is_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()
