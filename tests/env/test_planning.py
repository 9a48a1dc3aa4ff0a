"""The planning and multi-agent envs, as their libraries and the other envs see them."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state
from pettingzoo.test.state_test import test_state as check_state_in_turns
from pettingzoo.utils import parallel_to_aec
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from sdaeto_agents import Baseline, earliest_finish, make_policy, shortest_run
from sdaeto_env import PRESETS, EdgeEnv, InputError, PlanningEnv, parallel_env
from tests.mixes import scenarios
from tests.playing import SMALL, acting, play

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:sdaeto_env.envs")
RULES = {"earliest_finish": earliest_finish, "shortest_run": shortest_run}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", [name for name in PRESETS if name != "devices"])
def test_the_libraries_own_checks_pass(preset):
    check_env(
        gym.make("SDAETO-Planning-v0", scenario=preset).unwrapped,
        skip_render_check=preset != "city",
    )
    sb3_check_env(gym.make("SDAETO-Planning-v0", scenario=preset))
    parallel_api_test(parallel_env(preset), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(preset), num_cycles=30)
    check_state(parallel_env(preset))
    check_state_in_turns(parallel_to_aec(parallel_env(preset)), 10)


def play_randomly(env, seed):
    """The return of an episode of either env."""
    generator, total = np.random.default_rng(seed), 0.0
    env.reset(seed=seed)
    for epoch in range(env.scenario.num_epochs):
        if isinstance(env, PlanningEnv):
            observation, reward, _, over, _ = env.step(
                generator.uniform(-1, 1, env.action_space.shape)
            )
            assert observation in env.observation_space
        else:
            _, rewards, _, overs, _ = env.step(
                {agent: generator.uniform(-1, 1, 17) for agent in env.agents}
            )
            (reward,), (over,) = set(rewards.values()), set(overs.values())
            assert env.state() in env.state_space
        assert over == (epoch == env.scenario.num_epochs - 1)
        total += reward
    return total


@settings(max_examples=60)
@given(scenarios, st.sampled_from(sorted(RULES)), st.booleans(), st.integers(0, 10**6))
def test_a_plan_earns_what_it_earns_offer_by_offer(fields, rule, per_server, seed):
    fields = fields | {"control": "joint"}
    make = parallel_env if per_server and fields["num_servers"] else PlanningEnv
    env = make(dispatch=rule, record=True, **fields)
    total, copies = play_randomly(env, seed), env.episode_log().placements

    class Replay(Baseline):
        def plan(self, view):
            plan, own = view.placement, copies[copies["epoch"] == view.epoch]
            plan[own["server"], own["microservice"]] = True
            return plan

        def dispatch(self, view):
            return RULES[rule](view)

    by_offer = EdgeEnv(**fields)
    metrics = play(by_offer, acting(make_policy(Replay, by_offer)), seed)[3]
    assert env.metrics() == metrics
    assert metrics["illegal_actions"] == 0
    assert total == pytest.approx(max(metrics["task_count"], 1) * metrics["score"], abs=1e-8)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_batch_equals_separate_envs(mode):
    fields = SMALL | {"scenario": "city", "score_weights": {"peer_share": -1}}
    native = gym.make_vec("SDAETO-Planning-v0", 3, autoreset_mode=mode, **fields)
    separate = gym.make_vec("SDAETO-Planning-v0", 3, "sync", {"autoreset_mode": mode}, **fields)
    np.testing.assert_equal(native.reset(seed=4), separate.reset(seed=4))
    for actions in np.random.default_rng(0).uniform(-1, 1, (9, 3, 20)).astype(np.float32):
        steps = native.step(actions), separate.step(actions)
        finals = [list(step[4].pop("final_obs", [])) for step in steps]
        np.testing.assert_equal(*finals)
        np.testing.assert_equal(*steps)


def test_an_action_outside_the_box_is_clipped():
    def outcome(size):
        env = PlanningEnv(**SMALL)
        env.reset(seed=0)
        return env.step(size * (-1.0) ** np.arange(20))

    np.testing.assert_equal(outcome(np.inf), outcome(1))
    assert outcome(1)[1] != outcome(-1)[1]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.full(20, np.nan), "NaN"),
        (np.zeros(19), r"\(20,\), not \(19,\)"),
        (0, "shape"),
        ("up", "shape"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, message):
    env = PlanningEnv(**SMALL)
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.view.epoch == 0


def test_mistakes_in_making_and_stepping_are_explained():
    with pytest.raises(InputError, match="Did you mean 'shortest_run'"):
        PlanningEnv(dispatch="shortest")
    with pytest.raises(InputError, match="dispatch="):
        PlanningEnv(control="offloading")
    with pytest.raises(InputError, match="Raise num_servers"):
        parallel_env(num_servers=0)
    env = parallel_env("tiny")
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset(seed=0)
    with pytest.raises(InputError, match="each of server_0 to server_1"):
        env.step({"server_0": np.zeros(17)})
    with pytest.raises(InputError, match="action of server_1"):
        env.step({"server_0": np.zeros(17), "server_1": np.zeros(3)})
    with pytest.raises(InputError, match="NaN"):
        env.step({"server_0": np.zeros(17), "server_1": np.full(17, np.nan)})


@pytest.mark.parametrize("make", [PlanningEnv, parallel_env])
def test_copies_and_pictures_work(make):
    env = make("city", render_mode="ansi", **SMALL)
    total = play_randomly(env, 1)
    assert "finished after 4.5 s" in env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert play_randomly(twin, 1) == total
