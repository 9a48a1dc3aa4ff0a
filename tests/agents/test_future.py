"""Two worlds that differ only from some epoch on look the same until that epoch is planned.

The worlds differ through the user's functions, so this also covers all that `reset` works out.
"""

import gymnasium as gym
import numpy as np
import pytest

from sdaeto_agents import make_policy
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.networks.folder import SHIPPED
from sdaeto_env import DevicesEnv, EdgeEnv, parallel_env
from tests.agents.test_hard_worlds import ShortAnnealing
from tests.playing import SMALL, acting, any_legal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AT_ONCE = [name for name in BASELINES if BASELINES[name].interface == "ues"]
EPOCH = 2  # the first that differs
FIELDS = SMALL | {"num_ues": 30, "num_epochs": 4, "slot_s": 0.5}
START_S = EPOCH * FIELDS["slots_per_epoch"] * FIELDS["slot_s"]


def other_requests(differs):
    def workload(generator, epoch, popularity, shape):
        requests = generator.choice(len(popularity), shape, p=popularity)
        requests[generator.random(shape) < 0.4] = -1
        if differs and epoch >= EPOCH:
            requests[:, ::2] = len(popularity) - 1
        return requests

    return {"scenario": "estimated", "workload": workload}


def other_popularity(differs):
    def popularity_model(generator, popularity):
        popularity = popularity.copy()
        if differs:  # row 0 is the epoch before the first
            popularity[EPOCH + 1 :, -1] += 2
        return popularity

    return {"scenario": "rush", "popularity_model": popularity_model}


def other_movement(differs):
    def mobility_model(generator, positions_m, times_s):
        turned = (times_s > START_S)[:, None, None] & differs
        return np.where(turned, -0.2 * positions_m, positions_m)

    return {"scenario": "city", "mobility_model": mobility_model}


changes = pytest.mark.parametrize("change", [other_requests, other_popularity, other_movement])


def fields_of(change, differs):
    return FIELDS | {"observed_popularity": "estimated"} | change(differs)


def assert_only_the_future_differs(play):
    (past, future), (other_past, other_future) = play(False), play(True)
    assert past == other_past
    assert future != other_future


def step_by_step(env, choose):
    """What was seen and done until `EPOCH` was planned, and the metrics at the end."""
    observation, past, over = env.reset(seed=5)[0], [], False
    while not over:
        action, view = int(choose(observation)), env.unwrapped.view
        if view.epoch < EPOCH or (view.epoch, view.phase) == (EPOCH, "deployment"):
            past.append((observation.tolist(), action))
        observation, _, _, over, info = env.step(action)
    return past, info["metrics"]


@changes
@pytest.mark.parametrize("name", [*(name for name in BASELINES if name not in AT_ONCE), *SHIPPED])
def test_no_policy_sees_the_future(name, change):
    policy = find_policy(ShortAnnealing if name == "annealing" else name)

    def play(differs):
        order = policy.conditions.queue_order or "priority"
        env = EdgeEnv(version=1, queue_order=order, **fields_of(change, differs))
        return step_by_step(env, acting(make_policy(policy, env)))

    assert_only_the_future_differs(play)


@changes
@pytest.mark.parametrize("version", ["v0", "v1"])
@pytest.mark.parametrize("name", ["SDAETO", "SDAETO-Offloading", "SDAETO-Deployment"])
def test_no_stepwise_env_shows_the_future(name, version, change):
    def play(differs):
        env = gym.make(f"{name}-{version}", **fields_of(change, differs))
        return step_by_step(env, any_legal(env))

    assert_only_the_future_differs(play)


@changes
@pytest.mark.parametrize("kind", ["planning", "multi-agent"])
def test_no_env_with_one_step_per_epoch_shows_the_future(kind, change):
    def play(differs):
        fields = fields_of(change, differs)
        if kind == "planning":
            env = gym.make("SDAETO-Planning-v0", **fields)
            action = env.action_space.high / 3
        else:
            env = parallel_env(**fields)
            action = {agent: env.action_space(agent).high / 3 for agent in env.possible_agents}
        seen = [env.reset(seed=5)[0], *(env.step(action)[0] for _ in range(FIELDS["num_epochs"]))]
        seen = [
            np.array([*one.values()] if kind == "multi-agent" else one).tolist() for one in seen
        ]
        return seen[: EPOCH + 1], seen[EPOCH + 1 :]

    assert_only_the_future_differs(play)


LATER_SLOT = 13  # the first that differs, within an epoch


def other_tasks(differs, caching):
    """From that slot on, other UEs send other tasks. One slot just before it has none."""

    def workload(generator, epoch, popularity, shape):
        requests = generator.choice(len(popularity), shape, p=popularity)
        slots = epoch * shape[0] + np.arange(shape[0])
        requests[(generator.random(shape) < 0.3) | (slots == LATER_SLOT - 1)[:, None]] = -1
        requests[(slots >= LATER_SLOT) & differs, ::2] = -1
        return requests

    def task_model(generator, tasks):
        later = (tasks["arrival_s"] > 0.1 * (LATER_SLOT - 0.5)) & differs
        return {"input_kb": np.where(later, 900, tasks["input_kb"]), "deadline_s": 1.0 + later}

    fields = {"num_ues": 12, "num_servers": 2, "num_epochs": 2, "caching": caching}
    return fields | {"workload": workload, "task_model": task_model}


@pytest.mark.parametrize("caching", [False, True])
@pytest.mark.parametrize("name", ["random", "nearest", "greedy", "priced"])
def test_the_devices_env_and_its_rules_do_not_see_later_tasks(name, caching):
    def play(differs):
        env, past = DevicesEnv(**other_tasks(differs, caching)), []
        choose, (observation, info) = acting(make_policy(name, env)), env.reset(seed=5)
        while "metrics" not in info:
            action = int(choose(observation))
            if env.view.time_s < 0.1 * (LATER_SLOT - 0.5):
                past.append((observation.tolist(), action))
            observation, _, _, _, info = env.step(action)
        return past, info["metrics"]

    assert_only_the_future_differs(play)


@pytest.mark.parametrize("name", AT_ONCE)
def test_ues_and_their_rules_do_not_see_later_tasks(name):
    def play(differs):
        env, slots = parallel_env(agents="ues", **other_tasks(differs, False)), []
        policy, (observations, _) = make_policy(name, env), env.reset(seed=5)
        while env.agents:
            actions = policy.predict(observations)[0]
            slots.append((env.state().tolist(), actions))
            observations = env.step(actions)[0]
        return slots[:LATER_SLOT], slots[LATER_SLOT:]

    assert_only_the_future_differs(play)
