"""Scoring and training through a user's wrapper."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sb3_contrib import MaskablePPO

from sdaeto_agents import evaluate, load_results, make_policy, save_results, train
from sdaeto_agents.networks.scorer import Scorer, ScorerPolicy
from sdaeto_agents.sb3 import EdgeVecEnv, SharedRowPolicy, save_agent
from sdaeto_env import EdgeEnv, InputError, load_scenario
from tests.agents import wrappers
from tests.playing import SMALL, acting, play

score = partial(evaluate, seeds=[0, 1], **SMALL)
BRIEF = {"checkpoints": 1, "validation_seeds": 2}
PPO = BRIEF | {"num_envs": 4, "n_steps": 64, "batch_size": 128}


def first_legal(observation, mask):
    return mask.argmax()


POLICIES = ["lru", "pretrained", first_legal]


@pytest.mark.parametrize(
    "wrapper",
    [
        wrappers.upside_down,
        wrappers.Forges,
        wrappers.DropsSeed,
        wrappers.with_backlog,
        gym.wrappers.Autoreset,
        gym.wrappers.RecordEpisodeStatistics,
    ],
)
def test_scores_come_from_the_env(wrapper):
    plain, wrapped = score(POLICIES), score(POLICIES, wrapper=wrapper)
    pd.testing.assert_frame_equal(wrapped.drop(columns="wrapper"), plain)
    assert wrapped.attrs["warnings"] == []


def test_each_policy_may_have_its_own_and_results_keep_the_name(tmp_path):
    policies = {"own": ("lru", wrappers.to_cloud), "none": ("lru", None), "shared": "lru"}
    with pytest.warns(UserWarning, match="own: The wrapper .*to_cloud changed its actions"):
        results = score(policies, wrapper=wrappers.upside_down)
    assert results["score"].tolist() == score(["cloud", "lru", "lru"])["score"].tolist()
    save_results(results, tmp_path / "results.json")
    loaded = load_results(tmp_path)
    assert [name.rpartition(":")[2] for name in loaded["wrapper"][::2]] == [
        "to_cloud",
        "",
        "upside_down",
    ]
    assert loaded.attrs["warnings"] == results.attrs["warnings"]


def test_a_wrapper_cannot_choose_its_worlds():
    with pytest.warns(UserWarning, match="another seed or scenario"):
        results = score("lru", wrapper=wrappers.OwnSeed)
    assert results["score"].equals(score("lru")["score"])


def test_a_wrappers_mask_reaches_the_policies():
    with pytest.warns(UserWarning, match="changed its mask"):
        results = score(["pretrained", first_legal], wrapper=wrappers.NoFirstServer)
    assert (results["servers_awake"] <= 2).all()
    assert (score(first_legal)["servers_awake"] == 3).all()


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (partial(gym.wrappers.TimeLimit, max_episode_steps=50), "ends an episode early"),
        (lambda env: gym.wrappers.Autoreset(gym.wrappers.TimeLimit(env, 50)), "early"),
        (gym.wrappers.TimeLimit, "with an env alone"),
        (lambda env: None, "returned None"),
        (lambda env: EdgeEnv(), "the env that it was given"),
        ("mine.py:wrap", "Pass the function"),
        (gym.wrappers.NormalizeObservation, "normalised, scaled or reordered"),
        (partial(gym.wrappers.FrameStackObservation, stack_size=2), "normalised"),
        (lambda env: gym.wrappers.TransformAction(env, int, gym.spaces.Discrete(2)), "own actions"),
    ],
)
def test_what_cannot_be_scored_is_refused(wrapper, message, tmp_path):
    with pytest.raises(InputError, match=message):
        score("pretrained", wrapper=wrapper)
    with pytest.raises(InputError):
        train(tmp_path / "run", "cem", wrapper=wrapper, **SMALL)
    assert not (tmp_path / "run").exists()


def test_a_changed_observation_leaves_the_mask_right():
    expected = score(first_legal)["score"]
    env = gym.wrappers.NormalizeObservation(EdgeEnv(**SMALL))
    assert play(env, acting(make_policy(first_legal, env)))[3]["score"] == expected[0]
    with pytest.warns(UserWarning, match="gathered its statistics"):
        assert score(first_legal, wrapper=type(env))["score"].equals(expected)
    with pytest.raises(InputError, match="normalised"):
        play(env, acting(make_policy("pretrained", env)))


def first_entries(value):
    def edit(observation):
        observation[1:4] = value
        return observation

    return lambda env: gym.wrappers.TransformObservation(env, edit, None)


def test_an_agent_notices_entries_that_are_not_the_envs():
    with pytest.warns(UserWarning, match="changed entries that it reads"):
        score("pretrained", wrapper=first_entries(0))
    with pytest.raises(InputError, match="NaN"):
        score("pretrained", wrapper=first_entries(np.nan))


@pytest.mark.parametrize(
    ("algo", "settings"),
    [
        ("maskable-ppo", PPO | {"steps": 8192, "gamma": 0, "reward_scale": 20}),
        ("cem", BRIEF | {"steps": 60_000, "pairs": 8, "hidden": [8], "threads": 1, "noise": 0.1}),
    ],
)
@pytest.mark.filterwarnings("ignore:No checkpoint scored")
def test_a_shaped_reward_and_an_appended_entry_are_learned(algo, settings, tmp_path):
    fields = {"control": "offloading", "ue_microservices": 0, "queue_limit_s": 99} | SMALL
    fields["num_epochs"] = 1
    folder = train(tmp_path, algo, settings=settings, wrapper=wrappers.Coin, **fields)
    with np.load(folder / "checkpoint.npz") as arrays:
        assert all(arrays[name].dtype != object for name in arrays)
    results = evaluate(folder, seeds=[9000, 9001], wrapper=wrappers.Coin, **fields)
    stored = json.loads((folder / "agent.json").read_text())
    assert results["score"].mean() == pytest.approx(stored["best"]["score"])
    assert (stored["wrapper"], stored["appended_entries"]) == ("tests.agents.wrappers:Coin", 1)
    with pytest.raises(InputError, match="wrappers:Coin, which appended 1 entries"):
        evaluate(folder, **fields)
    with pytest.warns(UserWarning, match="trained with the wrapper .*Coin, and played with"):
        evaluate(folder, seeds=[0], wrapper=wrappers.with_backlog, **fields)
    with pytest.raises(InputError, match="other wrapper"):
        train(tmp_path, algo, settings=settings, resume=True, **fields)

    if algo == "cem":  # the coin does not help the score, by which the folder's weights are chosen
        with np.load(folder / "checkpoint.npz") as arrays:
            np.savez(folder / "weights.npz", weights=arrays["mean"])
    env = wrappers.Coin(EdgeEnv(**fields))
    observations, actions, *_ = play(env, acting(make_policy(folder, env)))
    has_choice = observations[:-1, 40:-1:17].sum(axis=1) > 1
    agrees = (np.array(actions) == 4) == (observations[:-1, -1] == 1)
    assert agrees[has_choice].mean() > 0.75  # an agent that is blind to the coin gets 0.5


@pytest.mark.filterwarnings("ignore:No checkpoint scored")
def test_a_reward_wrapper_is_not_needed_to_play(tmp_path):
    settings = PPO | {"steps": 256, "imitation_steps": 400}
    train(tmp_path, settings=settings, wrapper=wrappers.upside_down, imitate="lru", **SMALL)
    assert score(tmp_path).attrs["warnings"] == []


def test_rewards_that_work_against_the_score_are_pointed_out(tmp_path):
    settings = PPO | {"steps": 2048, "imitation_steps": 4000, "critic_first": 0}
    settings["learning_rate"] = 0.05
    with pytest.warns(UserWarning, match="as it was before any reward"):
        train(tmp_path, settings=settings, wrapper=wrappers.upside_down, imitate="lru", **SMALL)
    assert len(json.loads((tmp_path / "agent.json").read_text())["warnings"]) == 1


def test_a_users_script_with_an_appended_entry(tmp_path):
    envs = EdgeVecEnv(2, wrapper=wrappers.with_backlog, **SMALL)
    model = MaskablePPO(SharedRowPolicy, envs, n_steps=64, n_epochs=1, seed=0).learn(128)
    save_agent(model, tmp_path)
    env = wrappers.with_backlog(EdgeEnv(**SMALL))
    own = play(env, lambda observation: model.predict(observation, deterministic=True)[0])[3]
    results = score([model, tmp_path], wrapper=wrappers.with_backlog)
    assert results["score"][::2].tolist() == [own["score"]] * 2
    wider = score(tmp_path, wrapper=wrappers.with_backlog, num_servers=6)
    assert wider["illegal_actions"].sum() == 0
    with pytest.raises(InputError, match="with_backlog"):
        score(tmp_path)


def test_wrapped_envs_of_several_sizes_play_as_each_alone():
    scenarios = [load_scenario(**SMALL | {"num_servers": count}) for count in (2, 5)]
    envs, scores = EdgeVecEnv(2, scenarios, wrapper=wrappers.with_backlog), {}
    layout = SharedRowPolicy(envs.observation_space, envs.action_space, lambda _: 0).rows.layout
    policy = ScorerPolicy("any", Scorer.random((8,), np.random.default_rng(3), layout))
    envs.seed(0)
    observations = envs.reset()
    while len(scores) < 2:
        actions = policy.predict(observations, action_masks=envs.action_masks())[0]
        observations, _, over, infos = envs.step(actions)
        scores = {env: infos[env]["metrics"]["score"] for env in np.flatnonzero(over)} | scores
    for env, scenario in enumerate(scenarios):
        alone = evaluate(policy, scenario, [env], wrapper=wrappers.with_backlog)
        assert scores[env] == alone["score"].item()


def in_a_dict(env):
    space = gym.spaces.Dict({"all": env.observation_space})
    return gym.wrappers.TransformObservation(env, lambda observation: {"all": observation}, space)


@pytest.mark.parametrize("policy", ["lru", first_legal])
@pytest.mark.parametrize(
    "wrapper", [in_a_dict, partial(gym.wrappers.FrameStackObservation, stack_size=2)]
)
def test_predict_takes_observations_of_other_forms(policy, wrapper):
    env, expected = wrapper(EdgeEnv(**SMALL)), score(policy)["score"][0]
    assert play(env, acting(make_policy(policy, env)))[3]["score"] == expected
    envs = gym.vector.SyncVectorEnv([lambda: wrapper(EdgeEnv(**SMALL))] * 2)
    bound, (observations, _), over = make_policy(policy, envs), envs.reset(seed=0), [False]
    while not over[0]:
        observations, _, _, over, infos = envs.step(bound.predict(observations)[0])
    assert infos["metrics"]["score"][0] == expected
