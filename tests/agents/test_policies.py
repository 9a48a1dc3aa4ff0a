import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from sdaeto_agents import VALIDATION_SEEDS, Baseline, evaluate, make_policy, paired_differences
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.networks.folder import SHIPPED
from sdaeto_env import EdgeEnv, InputError
from tests.playing import SMALL, acting, play

NAMES = [*(name for name in BASELINES if not BASELINES[name].interface), *SHIPPED]


def env_for(name, **fields):
    return EdgeEnv(queue_order=find_policy(name).conditions.queue_order or "priority", **fields)


def test_one_seed_gives_every_policy_the_same_workload():
    def workload(name, seed):
        env = env_for(name, record=True, **SMALL)
        play(env, acting(make_policy(name, env)), seed)
        log = env.episode_log()
        tasks = log.subtasks[["task", "ue", "epoch", "service", "microservice", "arrival_s"]]
        return tasks.sort_values("task", kind="stable").to_numpy().tolist(), log.servers.to_dict()

    first = workload("cloud", 1)
    assert all(workload(name, 1) == first for name in NAMES)
    assert all(mine != other for mine, other in zip(first, workload("cloud", 2), strict=True))


@pytest.mark.parametrize("name", NAMES)
def test_changing_the_future_changes_no_action(name):
    def past_and_rest(tamper):
        env = env_for(name, scenario="estimated", **SMALL)
        observation, _ = env.reset(seed=4)
        world, choose = env._simulator.worlds[0], acting(make_policy(name, env))
        cut = world.tasks["window_end"][world.first_task[1]]  # the end of epoch 1's first window
        if tamper:
            world.tasks["service"][cut:] = 7 - world.tasks["service"][cut:]
            world.services["task_count"] = 0
            world.services["popularity"] = 0.125
            world.services["observed"][2:] = 0.125
            world.summary["task_count"] += 50
            world.accepts[4:] = False
        past, rest, over = [], [], False
        while not over:
            action = int(choose(observation))
            early = env._simulator.states[0].cursor["task"][0] < cut
            (past if early else rest).append((action, observation.tolist()))
            observation, _, _, over, _ = env.step(action)
        return past, rest

    (past, rest), (tampered_past, tampered_rest) = past_and_rest(False), past_and_rest(True)
    assert past == tampered_past
    assert rest != tampered_rest


@pytest.mark.parametrize("preset", ["paper", "urban", "estimated"])
def test_the_envs_own_sd_aeto_is_the_policy(preset):
    joint, *halves = (
        evaluate("sd-aeto", preset, [0, 1], control=control, num_epochs=4)
        for control in ("joint", "offloading", "deployment")
    )
    assert all(half.equals(joint) for half in halves)


@pytest.mark.parametrize(
    "fields",
    [
        {"num_ues": 0},
        {"num_servers": 0},
        {"num_servers": 40, "num_ues": 100, "task_arrival_rate": 1},
        {"scenario": "urban", "microservice_size_mb": (1, 200), "server_capacity_mb": (0, 150)},
        {"microservice_size_mb": 0, "latency_weight": 0, "energy_weight": 0, "window_size": 20},
    ],
    ids=str,
)
def test_policies_play_legally_at_the_extremes(fields):
    names = ["sd-aeto", "greedy", "random", "cloud", *SHIPPED]
    results = evaluate(names, seeds=[0], num_epochs=3, **fields)
    assert np.isfinite(results.select_dtypes("number")).all(axis=None)
    assert (results["illegal_actions"] == 0).all()


@pytest.mark.parametrize(("preset", "floor"), [("paper", 0.75), ("massive", 0.65)])
def test_greedy_is_strong(preset, floor):
    assert evaluate("greedy", preset, VALIDATION_SEEDS)["score"].mean() >= floor


@pytest.mark.parametrize("preset", ["paper", "massive", "churn", "estimated"])
def test_the_shipped_agent_beats_sd_aeto_on_both_counts(preset):
    results = evaluate(["sd-aeto", "pretrained"], preset, VALIDATION_SEEDS[:20])
    gain = paired_differences(results, "sd-aeto").loc["pretrained"]
    assert gain["offloading_rate_low"] > 0.04
    assert max(gain["eur_high"], gain["latency_s_high"]) < 0


def test_greedy_does_not_wake_servers_for_a_silent_tail():
    counts = np.zeros((12, 400))
    counts[:, :3] = 10
    assert evaluate("greedy", seeds=[0], trace=counts)["servers_awake"].item() <= 3


def test_without_peers_and_full_queues_the_rate_is_the_hit_rate():
    means = evaluate("sd-aeto", seeds=range(20), ue_microservices=0, queue_limit_s=99).mean(
        numeric_only=True
    )
    assert means["offloading_rate"] == pytest.approx(means["hit_rate"], abs=0.006)


def test_sb3_evaluate_policy_takes_a_baseline():
    env = Monitor(gym.make("SDAETO-v0", **SMALL))
    twin = EdgeEnv(**SMALL)
    env.reset(seed=3), twin.reset(seed=3)
    rewards = play(twin, acting(make_policy("greedy", twin)), seed=None)[2]
    mean, _ = evaluate_policy(make_policy("greedy", env), env, n_eval_episodes=1)
    assert mean == pytest.approx(sum(rewards), abs=1e-4)


def test_a_baseline_plays_a_vector_env():
    envs = gym.make_vec("SDAETO-v0", 3, **SMALL)
    policy, scores = make_policy("greedy", envs), {}
    observations, _ = envs.reset(seed=0)
    while len(scores) < 3:
        observations, _, _, over, info = envs.step(policy.predict(observations)[0])
        scores = {env: info["metrics"]["score"][env] for env in np.flatnonzero(over)} | scores
    expected = evaluate("greedy", seeds=range(3), **SMALL)["score"]
    assert scores == expected.to_dict()


class FirstServerOnly(Baseline):
    def plan(self, view):
        wanted = view.placement
        wanted[0] = True
        return wanted


@pytest.mark.filterwarnings("ignore:FirstServerOnly. Its plan")
def test_users_own_class_and_function():
    def always_cloud(observation, mask):
        return len(mask) - 1

    policies = [FirstServerOnly, always_cloud, "cloud", "cloud"]
    results = evaluate(policies, seeds=[0], **SMALL).set_index("policy")
    assert results.index.tolist() == ["FirstServerOnly", "always_cloud", "cloud", "cloud (2)"]
    assert results["reads"].tolist() == ["view", "observation", "view", "view"]
    assert results.loc["FirstServerOnly", ["servers_awake", "storage_mb"]].tolist() == [1, 40]
    assert results["score"]["always_cloud"] == results["score"]["cloud"]


class WrongShape(Baseline):
    def plan(self, view):
        return [True]


@pytest.mark.parametrize(
    ("policies", "seeds", "message"),
    [
        ("gredy", [0], "Did you mean 'greedy'"),
        ([], [0], "at least one policy"),
        ([3], [0], "not a policy"),
        (lambda observation: 0, [0], r"takes \(observation, mask\)"),
        (lambda view, price=0: 0, [0], "takes a view"),
        (WrongShape, [0], r"of shape \(3, 12\)"),
        ("absent.py:mine", [0], "no file absent.py"),
        ("cloud", [], "from 1 to"),
        ("cloud", [1, 1], "repeated"),
        ("cloud", [-1], "at least 0"),
        ("cloud", 5, "range"),
    ],
)
def test_bad_arguments_are_explained(policies, seeds, message):
    with pytest.raises(InputError, match=message):
        evaluate(policies, seeds=seeds, **SMALL)


def test_a_policy_refuses_another_queue_order():
    with pytest.raises(InputError, match="queue_order='arrival'"):
        make_policy("static-fifo", EdgeEnv())
