"""Scoring and playing policies for the planning and multi-agent envs."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

from sdaeto_agents import evaluate, make_policy, scoreboard
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.policy.interfaces import interface_of_spaces
from sdaeto_agents.sb3 import CentredRewards, EdgeVecEnv, RelativeRewards, save_agent
from sdaeto_env import EdgeEnv, InputError, PlanningEnv, PlanningVectorEnv, parallel_env
from sdaeto_env.envs.planning.single import ServerTeamEnv
from sdaeto_env.envs.planning.vector import ServerTeamVectorEnv
from sdaeto_env.pictures import save_gif

FIELDS = {"num_servers": 3, "num_ues": 12, "num_epochs": 3, "num_services": 20}
ENVS = {"planning": PlanningEnv, "multi-agent": ServerTeamEnv}
both = pytest.mark.parametrize("interface", ENVS)


def rule(interface, **attributes):
    size = 20 if interface == "planning" else 17

    def wavy(observation):
        assert observation.ndim == 1
        return 0.7 * np.sin(9 * observation[:size] + observation.sum())

    vars(wavy).update(attributes, interface=interface)
    return wavy


def by_hand(env, act, seed):
    observation, over = env.reset(seed=seed)[0], False
    while not over:
        observation, _, _, over, info = env.step(act(observation))
    return info["metrics"]["score"]


def scores(policy, **options):
    return evaluate([policy], seeds=[1, 2], **FIELDS | options)["score"].tolist()


def untrained(algorithm, interface, normalised=False, **options):
    envs = EdgeVecEnv(2, interface=interface, **FIELDS | options.pop("env", {}))
    envs = VecNormalize(envs, clip_obs=1.5) if normalised else envs
    small = {"n_steps": 4, "batch_size": 8} if algorithm is PPO else {"buffer_size": 99}
    model = algorithm("MlpPolicy", envs, seed=0, **small, **options).learn(8)
    if algorithm is PPO:
        nn.init.normal_(model.policy.action_net.weight, std=0.3)  # far from the zero action
    return model


def appended(env):
    shape = env.observation_space.shape
    space = gym.spaces.Box(0, 1, (*shape[:-1], shape[-1] + 1))
    return gym.wrappers.TransformObservation(
        env, lambda seen: np.concatenate([seen, seen[..., 1:2]], axis=-1), space
    )


@both
@pytest.mark.parametrize("dispatch", ["earliest_finish", "shortest_run"])
def test_a_function_scores_as_in_a_loop_by_hand(interface, dispatch):
    function, env = rule(interface, dispatch=dispatch), ENVS[interface](dispatch=dispatch, **FIELDS)
    expected = [
        by_hand(env, lambda seen: np.apply_along_axis(function, -1, seen), seed) for seed in (1, 2)
    ]
    assert scores(function) == expected
    assert scores(function, wrapper=gym.wrappers.RecordEpisodeStatistics) == expected


def test_all_interfaces_share_the_worlds_and_the_scoreboard():
    lineup = {"lru": "lru"} | {name: rule(name) for name in ENVS}
    results = evaluate(lineup, seeds=[1, 2], version=1, **FIELDS)
    assert (results.groupby("seed")["task_count"].nunique() == 1).all()
    expected = {"lru": "stepwise", "planning": "planning", "multi-agent": "multi-agent"}
    assert scoreboard(results)["interface"].to_dict() == expected
    assert "interface" not in scoreboard(results[results["policy"] == "lru"])


@both
def test_a_wrapper_that_changes_actions_is_named(interface):
    def halved(env):
        return gym.wrappers.TransformAction(env, lambda action: action / 2, env.action_space)

    with pytest.warns(UserWarning, match="changed its actions"):
        assert scores(rule(interface), wrapper=halved) != scores(rule(interface))


@pytest.mark.parametrize(
    ("algorithm", "interface", "normalised", "network"),
    [
        (PPO, "planning", False, {}),
        (PPO, "planning", False, {"net_arch": []}),
        (PPO, "multi-agent", True, {"activation_fn": nn.ReLU, "net_arch": {"pi": [5], "vf": [3]}}),
        (SAC, "planning", True, {"net_arch": [8, 8]}),
        (SAC, "multi-agent", False, {"net_arch": [8]}),
        (TD3, "planning", False, {"net_arch": [8, 8]}),
    ],
)
def test_a_model_its_zip_and_its_folder_play_alike(
    algorithm, interface, normalised, network, tmp_path
):
    model = untrained(algorithm, interface, normalised, policy_kwargs=network)
    scaled = model.env.normalize_obs if normalised else np.asarray
    env = ENVS[interface](**FIELDS)

    def act(observation):
        return model.predict(scaled(observation), deterministic=True)[0]

    expected = [by_hand(env, act, seed) for seed in (1, 2)]
    save_agent(model, tmp_path / "agent")
    model.save(tmp_path / "model.zip")
    if normalised:
        with pytest.raises(InputError, match="normalised observations"):
            scores(find_policy(tmp_path / "model.zip", trust_pickle=True))
        with pytest.raises(InputError, match="normalised observations"):
            save_agent(algorithm.load(tmp_path / "model.zip"), tmp_path / "blind")
        model.env.save(tmp_path / "model_vecnormalize.pkl")
    loaded = find_policy(tmp_path / "model.zip", trust_pickle=True)
    assert scores(model) == scores(loaded) == expected
    assert scores(tmp_path / "agent") == pytest.approx(expected)
    seen = env.reset(seed=5)[0]
    stored = make_policy(tmp_path / "agent", env).predict(seen)[0]
    np.testing.assert_allclose(stored, act(seen), atol=1e-5)
    assert np.abs(stored).max() > 0.05


def test_a_model_keeps_the_dispatch_rule_of_its_env(tmp_path):
    model = untrained(PPO, "planning", env={"dispatch": "shortest_run"})
    save_agent(model, tmp_path)
    env = PlanningEnv(dispatch="shortest_run", **FIELDS)
    expected = [by_hand(env, lambda o: model.predict(o, deterministic=True)[0], s) for s in (1, 2)]
    assert scores(model) == pytest.approx(expected) == scores(tmp_path)
    with pytest.warns(UserWarning, match="made for dispatch='shortest_run'"):
        make_policy(tmp_path, PlanningEnv(**FIELDS))


def test_one_model_may_act_for_all_servers(tmp_path):
    env = ServerTeamEnv(**FIELDS)
    model = PPO("MlpPolicy", ServerTeamEnv(**FIELDS), seed=0)
    expected = [by_hand(env, lambda o: model.predict(o, deterministic=True)[0], s) for s in (1, 2)]
    assert scores(model) == expected
    with pytest.raises(InputError, match=r"model\.save"):
        save_agent(model, tmp_path)


@both
def test_an_agent_that_needs_its_wrapper_says_so(interface, tmp_path):
    model = untrained(PPO, interface, env={"wrapper": appended})
    save_agent(model, tmp_path)
    assert scores(tmp_path, wrapper=appended) == pytest.approx(scores(model, wrapper=appended))
    with pytest.raises(InputError, match=r"the wrapper .*appended"):
        scores(tmp_path)


def test_only_shared_parameters_suit_other_numbers_of_servers(tmp_path):
    for interface in ENVS:
        save_agent(untrained(PPO, interface), tmp_path / interface)
    assert np.isfinite(scores(tmp_path / "multi-agent", num_servers=5)).all()
    with pytest.raises(InputError, match="same num_servers"):
        scores(tmp_path / "planning", num_servers=5)


@pytest.mark.parametrize(
    ("seen", "chosen", "expected"),
    [
        ((218,), (27,), "planning"),
        ((221,), (27,), "planning"),
        ((118,), (17,), "planning"),  # no servers
        ((128,), (17,), "multi-agent"),
        ((131,), (17,), "multi-agent"),
        ((10, 128), (10, 17), "multi-agent"),
        ((244,), (12,), "stepwise"),  # a wrapper that rates the targets of 10 servers
        ((499,), (27,), "stepwise"),  # and of 25
    ],
)
def test_spaces_tell_the_interface(seen, chosen, expected):
    assert (
        interface_of_spaces(gym.spaces.Box(0, 1, seen), gym.spaces.Box(-1, 1, chosen)) == expected
    )


@pytest.mark.parametrize("kind", ["function", "model", "folder"])
def test_a_team_policy_plays_every_form_of_the_env(kind, tmp_path):
    source = rule("multi-agent") if kind == "function" else untrained(PPO, "multi-agent")
    if kind == "folder":
        save_agent(source, tmp_path)
        source = tmp_path
    expected, env = scores(source)[0], parallel_env(**FIELDS)
    policy, observations = make_policy(source, env), env.reset(seed=1)[0]
    first = np.array([*policy.predict(observations)[0].values()])
    while env.agents:
        observations, *_ = env.step(policy.predict(observations)[0])
    assert env.metrics()["score"] == expected
    teams, rows = ServerTeamVectorEnv(2, **FIELDS), EdgeVecEnv(2, interface="multi-agent", **FIELDS)
    rows.seed(1)
    by_team = make_policy(source, teams).predict(teams.reset(seed=1)[0])[0]
    np.testing.assert_allclose(by_team[0], first, atol=1e-5)
    np.testing.assert_allclose(
        make_policy(source, rows).predict(rows.reset())[0][:3], first, atol=1e-5
    )


def test_a_planning_function_plays_a_batch():
    envs, function = PlanningVectorEnv(2, **FIELDS), rule("planning")
    seen = envs.reset(seed=1)[0]
    np.testing.assert_array_equal(
        make_policy(function, envs).predict(seen)[0], [*map(function, seen)]
    )


@pytest.mark.parametrize(
    ("make", "interface"), [(PlanningEnv, "planning"), (parallel_env, "multi-agent")]
)
def test_an_episode_becomes_a_gif(make, interface, tmp_path):
    env = make(**FIELDS | {"num_epochs": 2, "slots_per_epoch": 2})
    path = save_gif(env, make_policy(rule(interface), env), tmp_path / "play.gif")
    with Image.open(path) as image:
        assert image.n_frames == 4


def masked(observation, mask):
    return 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: make_policy("lru", PlanningEnv()), "plays the stepwise env"),
        (lambda: make_policy("pretrained", parallel_env()), "plays the stepwise env"),
        (lambda: make_policy(masked, PlanningEnv()), "interface = 'planning'"),
        (lambda: make_policy(rule("planning"), EdgeEnv()), "plays the planning env"),
        (lambda: scores(lambda observation: 0), "interface = 'planning'"),
        (lambda: scores(rule("planing")), "Did you mean 'planning'"),
        (lambda: scores(rule("planning", dispatch="fast")), "Unknown dispatch rule"),
        (lambda: scores(rule("planning"), num_servers=4), r"wavy: An action .* shape \(21,\)"),
        (lambda: scores(rule("planning"), control="offloading"), "does not apply"),
        (lambda: EdgeVecEnv(2, interface="planning", version=1), "only version 0"),
        (lambda: EdgeVecEnv(2, ["tiny", "paper"], interface="planning"), "same num_servers"),
        (lambda: EdgeVecEnv(2, dispatch="shortest_run"), "dispatch does not apply"),
        (lambda: EdgeVecEnv(2, interface="planning").action_masks(), "no masks"),
        (lambda: CentredRewards(EdgeVecEnv(2, interface="planning")), "Use RelativeRewards"),
        (lambda: RelativeRewards(EdgeVecEnv(4)), "use CentredRewards"),
        (lambda: RelativeRewards(EdgeVecEnv(6, interface="planning")), "multiple of 4"),
    ],
)
def test_a_misfit_is_explained(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@both
@pytest.mark.parametrize("wrapper", [None, gym.Wrapper])
def test_the_sb3_env_steps_as_single_envs_do(interface, wrapper):
    envs = EdgeVecEnv(2, interface=interface, wrapper=wrapper, **FIELDS)
    rows, function = envs.num_envs // 2, rule(interface)
    env = ENVS[interface](**FIELDS)
    envs.seed(7)
    batch, seen, total = envs.reset(), env.reset(seed=7 + rows)[0], 0.0
    for _ in range(3):
        np.testing.assert_array_equal(batch[rows:], np.atleast_2d(seen))
        batch, rewards, dones, infos = envs.step(np.array([*map(function, batch)]))
        seen, reward, _, over, info = env.step(np.apply_along_axis(function, -1, seen))
        total += reward
        assert (rewards[rows:].tolist(), dones.all()) == ([np.float32(reward)] * rows, over)
    last = [own["terminal_observation"] for own in infos[rows:]]
    np.testing.assert_array_equal(last, np.atleast_2d(seen))
    assert infos[-1]["metrics"] == info["metrics"]
    assert infos[-1]["episode"]["r"] == pytest.approx(total)
    assert evaluate_policy(make_policy(function, envs), envs, envs.num_envs)[1] > 0


@both
def test_a_relative_reward_is_the_lead_over_the_other_plays_of_a_world(interface):
    mix = ["tiny", "paper"] if interface == "multi-agent" else ["paper", "massive"]
    inner = EdgeVecEnv(6, mix, interface=interface, num_epochs=2)
    envs, generator = RelativeRewards(inner, plays=3, scale=2.0), np.random.default_rng(0)
    rows = [2, 2, 2, 10, 10, 10] if interface == "multi-agent" else [1] * 6
    firsts = np.cumsum([0, *rows[:-1]])
    tasks = np.array([[3 * 0.6], [120]] if interface == "multi-agent" else [[120], [450]])
    envs.reset()
    for _ in range(4):  # into the second episode
        actions = generator.uniform(-1, 1, (envs.num_envs, *envs.action_space.shape))
        _, leads, dones, infos = envs.step(actions)
        paid = [sum(v for k, v in infos[row].items() if k.startswith("reward_")) for row in firsts]
        own = np.reshape(paid, (2, 3)) / tasks
        others = (own.sum(axis=1, keepdims=True) - own) / 2
        np.testing.assert_allclose(leads, np.repeat(2 * (own - others), rows), atol=1e-4)
        if dones.any():
            counts = [infos[row]["metrics"]["task_count"] for row in firsts]
            assert counts == [counts[0]] * 3 + [counts[3]] * 3
