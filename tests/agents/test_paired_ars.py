import json
from itertools import pairwise

import gymnasium as gym
import numba
import numpy as np
import pytest
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import (
    BaseCallback,
    CheckpointCallback,
    EvalCallback,
    ProgressBarCallback,
    StopTrainingOnMaxEpisodes,
)

from sdaeto_agents import evaluate, make_policy, train
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.networks.compiled.lanes import add_weighted
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.sb3 import CentredRewards, EdgeVecEnv, PairedARS, SharedRowPolicy, save_agent
from sdaeto_agents.training.ars import gate
from sdaeto_agents.training.ars.parts import DISPATCH, GATES, PLACING, STORING, WAKING, inputs_of
from sdaeto_agents.training.ars.parts import noise_shape as shape_of
from sdaeto_agents.training.search import worlds
from sdaeto_agents.training.search.random_scenarios import draw_scenario
from sdaeto_agents.training.train import describe_job
from sdaeto_env import EdgeEnv, InputError, load_scenario, split_observation
from sdaeto_env.internal import scenario_warnings
from tests.playing import SMALL

V1 = InputLayout(0, 1)
BRIEF = {"steps": 150_000, "checkpoints": 2, "validation_seeds": 2, "pairs": 4}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    settings = {"steps": 2_500_000, "checkpoints": 2, "validation_seeds": 10}
    return train(folder, "paired-ars", settings=settings, num_epochs=3)


def test_it_soon_beats_sd_aeto_and_lets_servers_sleep(trained):
    results = evaluate([trained, "sd-aeto"], seeds=range(20), num_epochs=3)
    agent, rival = (
        results[results["policy"] == name].mean(numeric_only=True)
        for name in (str(trained), "sd-aeto")
    )
    assert agent["score"] > rival["score"]
    assert agent["servers_awake"] < 9


@pytest.mark.parametrize("fields", [{}, {"scenario": "city", "queue_order": "microservice"}])
def test_its_agent_plays_a_v0_env_as_it_plays_v1(trained, fields):
    def actions(version):
        env = gym.make(f"SDAETO-v{version}", num_epochs=3, **fields)
        policy, taken = make_policy(trained, env), []
        for seed in (1, 2):
            observation, info = env.reset(seed=seed)
            while "metrics" not in info:
                taken.append(policy.predict(observation)[0])
                observation, _, _, _, info = env.step(taken[-1])
        return taken

    expected = actions(1)
    assert len(set(expected)) > 5
    assert actions(0) == expected


@pytest.mark.parametrize(
    ("options", "algo", "version"),
    [
        ({}, "paired-ars", 1),
        ({"settings": {"steps": 1e8, "noise": 0.1, "threads": 1}}, "paired-ars", 1),
        ({"settings": {"steps": 1e6}}, "maskable-ppo", 0),
        ({"settings": {"learning_rate": 1e-3}}, "maskable-ppo", 0),
        ({"settings": {"hidden": [8, 8]}}, "maskable-ppo", 0),
        ({"wrapper": gym.Wrapper}, "maskable-ppo", 0),
        ({"taught": True}, "maskable-ppo", 0),
    ],
)
def test_options_for_the_first_default_still_get_it(options, algo, version):
    unset = dict.fromkeys(("algo", "seed", "wrapper", "version", "interface", "taught"))
    job = describe_job({}, [load_scenario()], **unset | {"settings": {}} | options)
    assert (job.algo, job.recipe.version) == (algo, version)


def test_it_goes_on_from_the_weights_of_its_own_agent(trained, tmp_path):
    settings = BRIEF | {"steps": 1, "validation_seeds": 10, "checkpoints": 1}
    train(tmp_path, "paired-ars", settings=settings, imitate=trained, num_epochs=3)
    start = float((tmp_path / "progress.csv").read_text().split("\n")[1].split(",")[2])
    assert start == json.loads((trained / "agent.json").read_text())["best"]["score"]


def test_it_can_start_by_imitating_a_baseline(tmp_path):
    settings = BRIEF | {"imitation_steps": 20_000, "validation_seeds": 10}
    train(tmp_path, "paired-ars", settings=settings, imitate="lru", **SMALL)
    start = float((tmp_path / "progress.csv").read_text().split("\n")[1].split(",")[2])
    assert start > evaluate("lru", seeds=range(9000, 9010), **SMALL)["score"].mean() - 0.1


@pytest.mark.parametrize(
    "options", [{"version": 0}, {"num_servers": 0}, {"num_ues": 0}, {"scenario": ["paper", "city"]}]
)
def test_it_trains_on_unusual_envs(options, tmp_path):
    train(tmp_path, "paired-ars", settings=BRIEF | {"drawn_share": 0.3}, **SMALL | options)
    assert evaluate(tmp_path, seeds=[0], **SMALL)["illegal_actions"].item() == 0


def test_a_drawn_scenario_gives_no_warning(monkeypatch, recwarn):
    def too_slow(scenario, _):
        return scenario.replace(cloud_delay_s=7.25)

    monkeypatch.setattr(worlds, "draw_scenario", too_slow)
    envs = EdgeVecEnv(1, version=1, **SMALL)
    PairedARS(SharedRowPolicy, envs, pairs=1, drawn_share=1).learn(1)
    assert not [one for one in recwarn if "too long" in str(one.message)]
    assert "too long" in scenario_warnings(too_slow(load_scenario(**SMALL), None))[0]


class StopAfter(BaseCallback):
    def __init__(self, rounds):
        super().__init__()
        self.rounds = rounds

    def _on_step(self):
        return self.n_calls < self.rounds


def test_it_is_an_sb3_algorithm_for_a_script(tmp_path):
    envs = EdgeVecEnv(1, version=1, **SMALL)
    model = PairedARS(SharedRowPolicy, envs, seed=3, pairs=4)
    assert isinstance(model, BaseAlgorithm)
    assert model.learn(10**9, StopAfter(2))._n_updates == 2
    model.save(tmp_path / "model.zip")
    save_agent(model, tmp_path / "agent")
    policies = {"model": model, "folder": tmp_path / "agent"}
    policies["zip"] = find_policy(tmp_path / "model.zip", trust_pickle=True)
    assert evaluate(policies, seeds=[0], **SMALL)["score"].nunique() == 1

    observation, _ = (env := EdgeEnv(version=1, **SMALL)).reset(seed=0)
    expected = make_policy(model, env).predict(observation)[0]
    assert model.predict(observation, deterministic=True)[0] == expected

    loaded = PairedARS.load(tmp_path / "model.zip", envs)
    for one in (model, loaded):
        one.learn(10**9, StopAfter(2), reset_num_timesteps=False)
    np.testing.assert_array_equal(*(one.policy.rows.to_scorer().weights for one in (model, loaded)))


def small_search(envs=None, **options):
    envs = envs or EdgeVecEnv(1, version=1, **SMALL)
    return PairedARS(SharedRowPolicy, envs, **{"seed": 0, "pairs": 2, "hidden": [4]} | options)


def weights_after_a_round(model):
    return model.learn(1).policy.rows.to_scorer().weights.tolist()


def test_it_follows_set_options_and_set_random_seed():
    busy = load_scenario(**SMALL | {"num_ues": 20})
    switched, reseeded = small_search(), small_search()
    switched.get_env().set_options({"scenario": busy})
    reseeded.set_random_seed(7)
    expected = small_search(EdgeVecEnv(1, busy, version=1)), small_search(seed=7), small_search()
    on_busy, with_seed_7, plain = map(weights_after_a_round, expected)
    assert weights_after_a_round(switched) == on_busy != plain
    assert weights_after_a_round(reseeded) == with_seed_7 != plain


@pytest.mark.parametrize("change", [{"pairs": 5}, {"noise": 5.0}, {"step_size": 0.7}, {"seed": 7}])
def test_load_applies_a_setting(change, tmp_path):
    small_search().save(tmp_path / "model.zip")
    loaded = PairedARS.load(tmp_path / "model.zip", EdgeVecEnv(1, version=1, **SMALL), **change)
    changed, plain = map(weights_after_a_round, (small_search(**change), small_search()))
    assert weights_after_a_round(loaded) == changed != plain


def test_it_goes_on_with_more_scenarios_but_not_with_another_phase(tmp_path):
    fields = SMALL | {"version": 1, "control": "offloading"}
    small_search(EdgeVecEnv(1, **fields)).learn(1).save(path := tmp_path / "model.zip")
    mixed = PairedARS.load(path, EdgeVecEnv(2, ["paper", "churn"], **fields))
    assert mixed.policy.rows.to_scorer().weights.tolist() != weights_after_a_round(mixed)
    with pytest.raises(InputError, match="control='offloading', and cannot go on with 'joint'"):
        PairedARS.load(path, EdgeVecEnv(1, **fields | {"control": "joint"})).learn(1)
    with pytest.raises(InputError, match="keeps its width"):
        PairedARS.load(path, hidden=[8])


def test_sb3s_callbacks_count_steps(tmp_path):
    rounds = [0]

    class Counts(BaseCallback):
        def _on_step(self):
            rounds.append(self.num_timesteps)
            return True

    envs = EdgeVecEnv(1, version=1, **SMALL | {"num_epochs": 1, "slots_per_epoch": 1})
    judge = EvalCallback(envs, n_eval_episodes=1, log_path=tmp_path, verbose=0)
    small_search().learn(150_000, [CheckpointCallback(10_000, tmp_path), judge, Counts()])
    due = [now for before, now in pairwise(rounds) if now // 10_000 > before // 10_000]
    assert 3 < len(due) < len(rounds) - 1
    assert judge.evaluations_timesteps == due
    saved = {path.name for path in tmp_path.glob("*.zip")}
    assert saved == {f"rl_model_{steps}_steps.zip" for steps in due}


def test_sb3s_limit_on_episodes_counts_the_searchs_own():
    model = small_search(EdgeVecEnv(1, control="offloading", **SMALL), pairs=5)
    model.learn(10**9, limit := StopTrainingOnMaxEpisodes(270))
    # Two draws of 128 starts, the second with the best of the first; then 2 pairs in each round.
    assert (limit.n_episodes, model._n_updates) == (128 + 129 + 4 * 4, 4)


def test_sb3s_progress_bar_ends_full(monkeypatch):
    class Bar:
        def __init__(self, total):
            self.total, self.n = total, 0

        def update(self, steps):
            self.n += steps

        refresh = close = lambda self: None

    monkeypatch.setattr("stable_baselines3.common.callbacks.tqdm", Bar)
    small_search().learn(60_000, shown := ProgressBarCallback())
    assert shown.pbar.n == shown.pbar.total == 60_000


@pytest.mark.parametrize(
    ("policy", "wrap", "options", "message"),
    [
        ("MlpPolicy", None, {}, "trains SharedRowPolicy"),
        (SharedRowPolicy, CentredRewards, {}, "nothing around it"),
        (SharedRowPolicy, None, {"pair": 3}, "Did you mean 'pairs'"),
        (SharedRowPolicy, None, {"hidden": [8, 8]}, "one hidden layer"),
        (SharedRowPolicy, None, {"drawn_share": 2}, "drawn_share"),
    ],
)
def test_misuse_is_explained(policy, wrap, options, message):
    envs = EdgeVecEnv(1, "tiny", version=1)
    with pytest.raises(InputError, match=message):
        PairedARS(policy, wrap(envs) if wrap else envs, **options)


def test_each_part_names_real_inputs():
    for part in (PLACING, DISPATCH, *GATES):
        assert len(inputs_of(part, V1)) == len(part.inputs.split())


@pytest.mark.parametrize("part", GATES)
def test_a_closed_gate_forbids_only_the_servers_that_it_judges(part):
    """The network would otherwise take any server rather than the cloud."""
    weights = np.zeros_like(Scorer.random((3,), np.random.default_rng(0), V1).weights)
    weights[0, V1.names.index("is_cloud") * 3 + 2], weights[0, -2] = 1, -1
    scorer = gate.with_open_gates(Scorer((3,), weights, V1))
    env = EdgeEnv(version=1)
    env.reset(seed=0)
    env.step(4)
    observation = env.step(11)[0]  # the next offer, with only server 4 awake
    assert split_observation(observation).targets["awake"].nonzero()[0].tolist() == [4]

    def allowed(network):
        policy, masks = (
            network.as_policy("gated"),
            np.eye(12, dtype=bool)[:10] | np.eye(12)[11].astype(bool),
        )
        return [j for j in range(10) if policy.predict(observation, action_masks=masks[j])[0] == j]

    assert allowed(scorer) == list(range(10))
    expected = {WAKING.name: [4], STORING.name: [0, 1, 2, 3, 5, 6, 7, 8, 9]}[part.name]
    assert allowed(gate._with_rule(scorer, part, 0.0, 1.0)) == expected


def test_noise_moves_a_unit_alike_whatever_the_scale_of_its_inputs():
    met = np.random.default_rng(0).normal(2, np.linspace(0.5, 3, V1.width), (5000, V1.width))
    inputs = inputs_of(DISPATCH, V1)
    met[:, inputs[0]] = 0.7
    shape = shape_of(DISPATCH, V1, met, 16)
    sums = np.c_[met, np.ones(len(met))] @ shape[:-1, 1 : len(inputs)]
    assert np.abs(shape[inputs[0]]).max() < 1e-9  # a constant input gets no weight
    np.testing.assert_allclose(sums.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(sums.var(axis=0), 1 / len(inputs) / 1.3, rtol=0.1)


def test_drawn_scenarios_range_widely_and_keep_what_files_give():
    generator = np.random.default_rng(0)
    drawn = [draw_scenario(load_scenario(), generator) for _ in range(300)]
    for name, (low, high) in {"num_servers": (5, 30), "num_services": (25, 400)}.items():
        values = [getattr(one, name) for one in drawn]
        assert low <= min(values) < 1.2 * low
        assert 0.8 * high < max(values) <= high
    traced = load_scenario(trace=np.ones((30, 7), int))
    drawn = [draw_scenario(traced, generator) for _ in range(30)]
    assert {one.num_services for one in drawn} == {7}
    assert len({one.num_servers for one in drawn}) > 3


@numba.njit
def summed(out, start, weights, inputs, values):
    add_weighted(out, start, weights, inputs, values)


@pytest.mark.parametrize("width", [1, 16, 37])
def test_vector_sums_round_as_plain_ones_do(width):
    generator = np.random.default_rng(width)
    start, values, weights = (generator.random(n, np.float32) for n in (width, 5, 9 * width))
    inputs, expected = np.array([0, 2, 3, 7, 8], np.uint32), start.copy()
    for row, value in zip(inputs, values, strict=True):
        expected += value * weights.reshape(9, width)[row]
    for function in (summed, add_weighted):
        function(out := np.empty(width, np.float32), start, weights, inputs, values)
        np.testing.assert_array_equal(out, expected)
