import copy
import multiprocessing
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from sdaeto_env import EdgeEnv, EdgeVectorEnv, InputError
from tests.playing import SMALL

COUNT = 5
ACTIONS = np.random.default_rng(0).integers(5, size=(900, COUNT))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("threads", "control"), [(1, "joint"), (2, "offloading"), (3, "joint")])
def test_it_equals_separate_envs(mode, threads, control):
    fields = SMALL | {"control": control}
    native = gym.make_vec("SDAETO-v0", COUNT, autoreset_mode=mode, num_threads=threads, **fields)
    separate = SyncVectorEnv([partial(EdgeEnv, **fields)] * COUNT, autoreset_mode=mode)
    assert isinstance(native, EdgeVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert data_equivalence(native.reset(seed=7), separate.reset(seed=7), exact=True)
    episodes = 0
    for actions in ACTIONS:
        ours, theirs = native.step(actions), separate.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        over = ours[3]
        episodes += over.sum()
        if mode is AutoresetMode.DISABLED and over.any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            resets = [envs.reset(options={"reset_mask": over}) for envs in (native, separate)]
            assert data_equivalence(*resets, exact=True)
        np.testing.assert_array_equal(native.action_masks(), separate.call("action_masks"))
    assert episodes >= 2 * COUNT
    native.close()


def test_a_step_in_which_every_env_restarts_has_no_info():
    fields = {"control": "offloading", "num_ues": 0, "num_epochs": 1}
    for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP):
        native = EdgeVectorEnv(2, autoreset_mode=mode, **fields)
        separate = SyncVectorEnv([partial(EdgeEnv, **fields)] * 2, autoreset_mode=mode)
        native.reset(seed=0), separate.reset(seed=0)
        for _ in range(3):
            assert data_equivalence(native.step([11, 11]), separate.step([11, 11]), exact=True)


def test_each_env_takes_its_own_seed():
    observations, _ = EdgeVectorEnv(3).reset(seed=[5, 9, 5])
    np.testing.assert_array_equal(observations[[0, 2]], [EdgeEnv().reset(seed=5)[0]] * 2)
    np.testing.assert_array_equal(observations[1], EdgeEnv().reset(seed=9)[0])


def test_gymnasium_wrappers_see_the_return():
    envs = RecordEpisodeStatistics(EdgeVectorEnv(COUNT, **SMALL))
    envs.reset(seed=0)
    info = next(info for *_, info in map(envs.step, ACTIONS) if "metrics" in info)
    metrics = info["metrics"]
    assert info["episode"]["r"] == pytest.approx(metrics["task_count"] * metrics["score"])


@pytest.mark.parametrize("actions", [[0, 12], [-1, 0], [0], [0.0, 1.0], [[0, 1]]])
def test_bad_actions_are_refused(actions):
    envs = EdgeVectorEnv(2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="2 integers from 0 to 11"):
        envs.step(actions)


def total_reward(envs):
    return sum(envs.step(actions)[1].sum() for actions in ACTIONS[:300])


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_survive_a_fork_and_a_copy_and_then_end():
    before = set(threading.enumerate())
    envs = EdgeVectorEnv(COUNT, num_threads=2, **SMALL)
    envs.reset(seed=0)
    total_reward(envs)
    twin, context = copy.deepcopy(envs), multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(total_reward(envs)))
    child.start()
    assert queue.get(timeout=120) == total_reward(envs) == total_reward(twin)
    child.join()
    helpers = [one for one in set(threading.enumerate()) - before if one.name == "sdaeto"]
    envs.close(), twin.close()
    for helper in helpers:
        helper.join(timeout=60)
    assert [helper.is_alive() for helper in helpers] == [False, False]


def test_too_large_a_batch_is_refused_before_it_is_allocated():
    with pytest.raises(InputError, match="above the limit of 16 GB"):
        EdgeVectorEnv(1_000_000)
