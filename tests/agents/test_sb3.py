import json

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from sdaeto_agents import evaluate, make_policy
from sdaeto_agents.networks.scorer import Scorer, ScorerPolicy
from sdaeto_agents.networks.trainable import RowNetwork
from sdaeto_agents.policy.inputs import PLAIN
from sdaeto_agents.sb3 import (
    CentredRewards,
    EdgeVecEnv,
    SharedRowPolicy,
    SharedRowQPolicy,
    save_agent,
)
from sdaeto_env import EdgeEnv, InputError, load_scenario
from tests.playing import SMALL, any_legal, play

pytestmark = pytest.mark.filterwarnings("ignore:.*illegal actions")  # of models without masks
torch.set_num_threads(1)
BRIEFLY = {
    PPO: {"n_steps": 32, "n_epochs": 1},
    MaskablePPO: {"n_steps": 32, "n_epochs": 1},
    A2C: {},
    DQN: {"buffer_size": 500},
}


@pytest.fixture(scope="module")
def subprocesses():
    envs = make_vec_env("sdaeto_env:SDAETO-v0", 2, env_kwargs=SMALL, vec_env_cls=SubprocVecEnv)
    yield envs
    envs.close()


@pytest.mark.parametrize("algorithm", BRIEFLY)
def test_stock_algorithms_learn_and_are_scored(algorithm, subprocesses, tmp_path):
    model = algorithm("MlpPolicy", subprocesses, seed=0, **BRIEFLY[algorithm])
    before = model.policy.parameters_to_vector()
    model.learn(600).save(tmp_path / "model.zip")
    assert (model.policy.parameters_to_vector() != before).any()

    env = EdgeEnv(**SMALL)

    def choose(observation):
        masks = {"action_masks": env.action_masks()} if algorithm is MaskablePPO else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    with pytest.raises(InputError, match="trust-pickle"):
        make_policy(tmp_path / "model.zip", env)
    loaded = make_policy(tmp_path / "model.zip", env, trust_pickle=True)
    alone = [play(env, choose, seed)[3]["score"] for seed in range(3)]
    assert evaluate([model, loaded], seeds=range(3), **SMALL)["score"].tolist() == alone * 2
    with pytest.raises(InputError, match="num_servers that it was trained with"):
        evaluate(model)


@pytest.mark.parametrize("algorithm", BRIEFLY)
def test_our_policy_in_a_users_script(algorithm, tmp_path):
    policy = SharedRowQPolicy if algorithm is DQN else SharedRowPolicy
    model = algorithm(policy, EdgeVecEnv(2, **SMALL), seed=0, **BRIEFLY[algorithm]).learn(300)
    model.save(tmp_path / "model.zip")
    save_agent(model, tmp_path / "agent")
    env = EdgeEnv(**SMALL)
    own = play(env, lambda observation: model.predict(observation, deterministic=True)[0])[3]
    stored = [tmp_path / "agent", make_policy(tmp_path / "model.zip", env, trust_pickle=True)]
    assert evaluate(stored, seeds=[0], **SMALL)["score"].tolist() == [own["score"]] * 2
    assert evaluate(model, "tiny", [0], num_servers=7)["illegal_actions"].item() == 0


def test_a_model_gets_the_normalisation_that_it_learned_with():
    envs = VecNormalize(EdgeVecEnv(2, **SMALL))
    model, env = A2C("MlpPolicy", envs, seed=0).learn(200), EdgeEnv(**SMALL)
    right, wrong = (
        play(env, lambda seen, f=prepare: model.predict(f(seen), deterministic=True)[0])[3]["score"]
        for prepare in (envs.normalize_obs, np.copy)
    )
    assert evaluate(model, seeds=[0], **SMALL)["score"].item() == right != wrong


def test_centring_shifts_every_policys_return_alike():
    def shift(choose):
        envs = CentredRewards(EdgeVecEnv(1, **SMALL), scale=12 * 0.6 * 3)
        envs.seed(0)
        observations, paid, means, steps, over = envs.reset(), 0.0, 0.0, 0, False
        while not over:
            observations, (reward,), (over,), (info,) = envs.step(choose(observations))
            paid += reward
            means += envs._total[0] / envs._count[0] if envs._moves_on[0] else 0
            steps += envs._moves_on[0]
        true = info["metrics"]["score"] * info["metrics"]["task_count"]
        return paid + means * envs._scale - true, steps

    stores = shift(
        lambda observations: PLAIN.legal_actions(observations, SMALL["num_servers"] + 2).argmax(
            axis=1
        )
    )
    assert stores == pytest.approx(shift(lambda _: np.array([4])), abs=1e-3)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_adapter_equals_separate_envs(threads):
    ours = EdgeVecEnv(3, num_threads=threads, **SMALL)
    theirs = DummyVecEnv([lambda: Monitor(EdgeEnv(**SMALL))] * 3)
    ours.seed(4), theirs.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    episodes = 0
    for actions in np.random.default_rng(0).integers(5, size=(900, 3)):
        step, expected = ours.step(actions), theirs.step(actions)
        for info in (*step[3], *expected[3]):
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(step, expected)
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        episodes += step[2].sum()
    assert episodes >= 6


def test_a_mix_of_server_counts_plays_as_each_alone():
    scenarios = [load_scenario(**SMALL | {"num_servers": count}) for count in (2, 5)]
    policy = ScorerPolicy("any", Scorer.random((8,), np.random.default_rng(3)))
    envs, scores = EdgeVecEnv(2, scenarios), {}
    envs.seed(0)
    observations = envs.reset()
    while len(scores) < 2:
        observations, _, over, infos = envs.step(policy.predict(observations)[0])
        scores = {env: infos[env]["metrics"] for env in np.flatnonzero(over)} | scores
    for env, scenario in enumerate(scenarios):
        assert scores[env]["server_share"] > 0
        assert scores[env]["score"] == evaluate(policy, scenario, [env])["score"].item()


@pytest.mark.parametrize("hidden", [(), (16,), (5, 9, 3)])
def test_the_compiled_network_chooses_as_torch_does(hidden):
    env, scorer = EdgeEnv(num_epochs=2), Scorer.random(hidden, np.random.default_rng(0))
    observations, network = play(env, any_legal(env))[0], RowNetwork(hidden)
    network.load_scorer(scorer)
    np.testing.assert_array_equal(network.to_scorer().weights, scorer.weights)
    ratings = network(torch.tensor(observations)).detach().numpy()
    actions, steps = ScorerPolicy("any", scorer).predict(observations)[0], range(len(observations))
    np.testing.assert_allclose(ratings[steps, actions], ratings.max(axis=1), atol=1e-5)
    assert PLAIN.legal_actions(observations, 12)[steps, actions].all()


@pytest.mark.parametrize("algorithm", [A2C, DQN, MaskablePPO])
def test_a_zip_trained_under_vec_normalize_needs_its_statistics(algorithm, tmp_path):
    envs, env = VecNormalize(EdgeVecEnv(2, **SMALL)), EdgeEnv(**SMALL)
    model = algorithm("MlpPolicy", envs, seed=0, **BRIEFLY[algorithm]).learn(200)
    live = evaluate(model, seeds=[0], **SMALL)["score"].item()
    for stem, statistics in [("a", "a_vecnormalize"), ("b_9_steps", "b_vecnormalize_9_steps")]:
        model.save(path := tmp_path / f"{stem}.zip")
        for raw in (algorithm.load(path), make_policy(path, env, trust_pickle=True)):
            with pytest.raises(InputError, match=r"model_vecnormalize\.pkl"):
                evaluate(raw, seeds=[0], **SMALL)
        envs.save(tmp_path / f"{statistics}.pkl")
        loaded = make_policy(path, env, trust_pickle=True)
        assert evaluate(loaded, seeds=[0], **SMALL)["score"].item() == live

    # An env that normalises for itself is not normalised twice, and its mask stays right.
    frozen = VecNormalize.load(tmp_path / "a_vecnormalize.pkl", EdgeVecEnv(1, **SMALL))
    frozen.training = False
    frozen.seed(0)
    policy, observations, over = make_policy(model, frozen), frozen.reset(), False
    while not over:
        observations, _, (over,), (info,) = frozen.step(policy.predict(observations)[0])
    assert info["metrics"]["score"] == live


def test_normalised_rewards_alone_need_no_statistics(tmp_path):
    envs = VecNormalize(EdgeVecEnv(2, **SMALL), norm_obs=False)
    model = MaskablePPO("MlpPolicy", envs, seed=0, **BRIEFLY[MaskablePPO]).learn(64)
    model.save(tmp_path / "model.zip")
    results = evaluate([model, MaskablePPO.load(tmp_path / "model.zip")], seeds=[0], **SMALL)
    assert (results["score"].nunique(), results.attrs["warnings"]) == (1, [])


def test_a_plain_dqn_is_not_said_to_have_been_normalised(tmp_path):
    env, path = EdgeVecEnv(2, **SMALL), tmp_path / "model.zip"
    DQN("MlpPolicy", env, seed=0, **BRIEFLY[DQN]).learn(64).save(path)
    with pytest.warns(UserWarning, match="whether it was trained.*force_reset=False"):
        evaluate(DQN.load(path, env), seeds=[0], **SMALL)
    kept = DQN.load(path, env, force_reset=False)
    assert "VecNormalize" not in str(evaluate(kept, seeds=[0], **SMALL).attrs["warnings"])


def test_the_shared_row_network_refuses_normalised_observations():
    for algorithm, policy in [(PPO, SharedRowPolicy), (DQN, SharedRowQPolicy)]:
        model = algorithm(policy, VecNormalize(EdgeVecEnv(2, **SMALL)), **BRIEFLY[algorithm])
        with pytest.raises(InputError, match="norm_obs=False"):
            model.learn(200)
    with pytest.raises(InputError, match="norm_obs=False"):
        CentredRewards(VecNormalize(EdgeVecEnv(2, **SMALL))).reset()


@pytest.mark.parametrize("control", ["joint", "offloading", "deployment"])
def test_a_saved_agent_knows_its_phases(control, tmp_path):
    model = A2C(SharedRowPolicy, EdgeVecEnv(2, control=control, **SMALL), seed=0).learn(200)
    model.save(tmp_path / "model.zip")
    for name, source in [("live", model), ("loaded", A2C.load(tmp_path / "model.zip"))]:
        save_agent(source, tmp_path / name)
        assert json.loads((tmp_path / name / "agent.json").read_text())["control"] == control
    with pytest.raises(InputError, match="Did you mean 'joint'"):
        save_agent(model, tmp_path / "other", control="join")
    if control != "joint":
        with pytest.raises(InputError, match="cannot play 'joint'"):
            save_agent(model, tmp_path / "other", control="joint")
        with pytest.raises(InputError, match="cannot play 'joint'"):
            evaluate(model, seeds=[0], **SMALL)
        stock = MaskablePPO("MlpPolicy", model.get_env())
        with pytest.warns(UserWarning, match=f"trained with control={control!r}"):
            evaluate(stock, seeds=[0], **SMALL)


def test_no_option_of_the_policy_is_dropped_unsaid(tmp_path):
    def made(**options):
        return PPO(SharedRowPolicy, EdgeVecEnv(2, **SMALL), policy_kwargs=options)

    made(net_arch={"pi": [7], "vf": [9, 5]}).save(tmp_path / "model.zip")
    policy = PPO.load(tmp_path / "model.zip").policy
    assert (policy.rows.hidden, policy.value_net.in_features) == ((7,), 5)
    with pytest.warns(UserWarning, match="always uses ReLU"):
        made(activation_fn=torch.nn.Tanh)
    with pytest.raises(InputError, match="net_arch is"):
        made(net_arch=[{"pi": [7]}])
    with pytest.raises(InputError, match="features_extractor_class"):
        made(features_extractor_class=torch.nn.Identity)


def test_sb3_gets_the_true_returns_under_centring():
    model = A2C(SharedRowPolicy, CentredRewards(EdgeVecEnv(1, **SMALL)), seed=0)
    finished = []

    def note(local, _):
        finished.extend(info["metrics"] for info in local["infos"] if "metrics" in info)
        return True

    model.learn(600, note)
    returns = [metrics["score"] * metrics["task_count"] for metrics in finished]
    assert len(returns) >= 2
    assert [episode["r"] for episode in model.ep_info_buffer] == pytest.approx(returns, abs=1e-4)


def test_parts_of_a_model_are_not_taken_for_other_policies():
    model = MaskablePPO("MlpPolicy", EdgeVecEnv(1, **SMALL), seed=0)
    assert evaluate([model, model.predict], seeds=[0], **SMALL)["score"].nunique() == 1
    with pytest.warns(UserWarning, match="Pass the whole model"):
        evaluate(model.policy, seeds=[0], **SMALL)
