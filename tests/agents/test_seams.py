"""Env versions, switched scenarios and a changed model, through scoring and training."""

import json
from functools import partial

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv

from sdaeto_agents import evaluate, make_policy, train
from sdaeto_agents.networks.scorer import Scorer, ScorerPolicy
from sdaeto_agents.networks.trainable import RowNetwork
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.sb3 import CentredRewards, EdgeVecEnv, SharedRowPolicy, save_agent
from sdaeto_env import EdgeEnv, InputError, load_scenario, split_observation
from tests.agents import wrappers
from tests.playing import SMALL, acting, any_legal, play

score = partial(evaluate, seeds=[0], **SMALL)
BRIEF = {
    "cem": {"steps": 1, "pairs": 2, "validation_seeds": 1},
    "maskable-ppo": {"steps": 256, "num_envs": 2, "n_steps": 64, "batch_size": 64}
    | {"validation_seeds": 1, "checkpoints": 1},
}


@pytest.mark.parametrize("version", [0, 1])
def test_the_index_tables_find_the_named_entries(version):
    env = EdgeEnv(version=version, **SMALL)
    observations = play(env, any_legal(env))[0]
    parts, tables = split_observation(observations), InputLayout(2, version).tables(5)
    longer = np.c_[observations, np.full((len(observations), 2), [7, 8])]
    item = np.stack(list(parts.item.values()), axis=-1)
    np.testing.assert_array_equal(longer[:, tables.item], np.c_[item, longer[:, -2:]])
    np.testing.assert_array_equal(longer[:, tables.rows], np.stack([*parts.targets.values()], -1))

    scorer = Scorer.random((6,), np.random.default_rng(0), InputLayout(2, version))
    network = RowNetwork(scorer.hidden, scorer.layout)
    network.load_scorer(scorer)
    ratings = network(torch.tensor(longer, dtype=torch.float32)).detach().numpy()
    chosen = ratings[range(len(longer)), ScorerPolicy("any", scorer).predict(longer)[0]]
    np.testing.assert_allclose(chosen, ratings.max(axis=1), atol=1e-4)


@pytest.mark.parametrize("algo", BRIEF)
def test_agents_of_both_versions_share_a_scoreboard(algo, tmp_path):
    mix = [load_scenario(**SMALL), load_scenario(**SMALL | {"num_servers": 2})]
    folder = train(tmp_path, algo, mix, settings=BRIEF[algo], version=1)
    assert json.loads((folder / "agent.json").read_text())["env_version"] == 1
    results, newer = score(["pretrained", folder]), EdgeEnv(version=1, **SMALL)
    assert results["env_version"].tolist() == [0, 1]
    alone = [play(newer, acting(make_policy(one, newer)))[3] for one in ("pretrained", folder)]
    assert results["score"].tolist() == [metrics["score"] for metrics in alone]
    older = EdgeEnv(**SMALL)
    assert play(older, acting(make_policy(folder, older)))[3] == pytest.approx(
        alone[1], nan_ok=True
    )
    with pytest.raises(InputError, match=r"other env_version \(1\)"):
        train(tmp_path, algo, mix, settings=BRIEF[algo], resume=True, version=0)


@pytest.mark.parametrize("policy", ["MlpPolicy", SharedRowPolicy])
@pytest.mark.parametrize("wrapper", [None, wrappers.with_backlog])
@pytest.mark.parametrize("native", [True, False])
def test_a_models_version_follows_from_its_space(policy, wrapper, native, tmp_path):
    env = (wrapper or (lambda env: env))(EdgeEnv(version=1, **SMALL))
    envs = (
        EdgeVecEnv(1, version=1, wrapper=wrapper, **SMALL) if native else DummyVecEnv([lambda: env])
    )
    model = MaskablePPO(policy, envs, seed=0)
    model.save(tmp_path / "model.zip")
    models = [model, MaskablePPO.load(tmp_path / "model.zip")]
    if policy is SharedRowPolicy:
        save_agent(model, tmp_path / "agent")
        models.append(tmp_path / "agent")
    results = score(models, wrapper=wrapper)
    masks = env.unwrapped.action_masks
    own = play(env, lambda seen: model.predict(seen, deterministic=True, action_masks=masks())[0])
    assert set(zip(results["env_version"], results["score"], strict=True)) == {(1, own[3]["score"])}


def test_a_function_reads_v0_unless_told_otherwise():
    sizes = set()

    def cloud(observation, mask):
        sizes.add(observation.shape)
        return len(mask) - 1

    def shapes(**options):
        sizes.clear()
        score(cloud, **options)
        return set(sizes)

    old, new = ({EdgeEnv(version=one, **SMALL).observation_space.shape} for one in (0, 1))
    assert (shapes(), shapes(version=1)) == (old, new)
    cloud.env_version = 1
    assert shapes() == new


@pytest.mark.parametrize("wrapper", [None, wrappers.upside_down])
def test_set_options_switches_the_scenario(wrapper):
    calm = load_scenario(**SMALL | {"num_ues": 2})
    envs = CentredRewards(EdgeVecEnv(1, wrapper=wrapper, **SMALL))
    policy = make_policy("lru", envs)
    policy.predict(envs.reset())
    envs.set_options({"scenario": calm})
    envs.seed(3)
    observations, over = envs.reset(), False
    while not over:
        observations, _, (over,), (info,) = envs.step(policy.predict(observations)[0])
    assert info["metrics"]["score"] == evaluate("lru", calm, [3])["score"].item()
    assert envs.get_attr("scenario") == [calm]
    assert envs._tasks.tolist() == [2 * 0.6 * 3]


def test_a_policy_refuses_a_switch_to_what_it_cannot_play():
    env = EdgeEnv(queue_order="arrival", **SMALL)
    policy = make_policy("static-fifo", env)
    observation, _ = env.reset(options={"scenario": load_scenario(**SMALL)})
    with pytest.raises(InputError, match="queue_order='arrival'"):
        policy.predict(observation)


@pytest.mark.filterwarnings("ignore:No checkpoint scored")
def test_a_curriculum_is_validated_on_the_given_scenario(tmp_path):
    settings = BRIEF["maskable-ppo"]
    train(tmp_path / "ppo", settings=settings, wrapper=wrappers.Curriculum, **SMALL)
    best = json.loads((tmp_path / "ppo/agent.json").read_text())["best"]["score"]
    assert evaluate(tmp_path / "ppo", seeds=[9000], **SMALL)["score"].item() == best
    with pytest.raises(InputError, match="Use another algorithm"):
        train(tmp_path / "cem", "cem", wrapper=wrappers.Curriculum, **SMALL)
    assert not (tmp_path / "cem").exists()


def free_idling(generator, servers):
    return {"idle_w": np.zeros_like(servers["idle_w"])}


@pytest.mark.parametrize("algo", BRIEF)
def test_a_changed_model_is_trained_on_and_scored(algo, tmp_path):
    fields = SMALL | {"server_model": free_idling, "score_weights": {"peer_share": -1.0}}
    options = {"settings": BRIEF[algo], **fields}
    stored = json.loads((train(tmp_path, algo, **options) / "agent.json").read_text())
    assert stored["scenarios"][0]["server_model"].endswith(":free_idling")
    train(tmp_path, algo, resume=True, **options)
    (row,) = evaluate(tmp_path, seeds=[9000], **fields).itertuples()
    by_hand = row.offloading_rate - row.eur - 0.25 * row.latency_s - row.peer_share
    assert stored["best"]["score"] == row.score == pytest.approx(by_hand)


def test_the_vec_env_passes_on_every_reward_term():
    envs = EdgeVecEnv(2, score_weights={"cloud_share": -1.0}, **SMALL)
    envs.reset()
    for _ in range(300):
        _, rewards, _, infos = envs.step(np.array([0, 4]))
        terms = [[info[key] for key in info if key.startswith("reward_")] for info in infos]
        assert np.shape(terms) == (2, 4)
        assert np.sum(terms, axis=1) == pytest.approx(rewards, abs=1e-5)


def test_a_policy_with_its_own_queue_order_runs_without_the_priority_model():
    def refuses(*given):
        raise AssertionError("The priority_model was called.")

    with pytest.warns(UserWarning, match="without the priority_model"):
        results = score(["static-fifo", "static-priority"], priority_model=refuses)
    assert results["score"].equals(score(["static-fifo", "static-priority"])["score"])
