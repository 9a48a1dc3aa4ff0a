"""Compiled code sees the same arrays in a block as Python does, and calls kernels by address."""

import copy
import pickle

import numba
import numpy as np
import pytest

from sdaeto_env import EdgeEnv
from sdaeto_env.kernel.step import step
from sdaeto_env.support.jit import Block, Blocks, by_address
from sdaeto_env.support.records import record

PAIR = record(flag=bool, value=float)


class Made(Block):
    SHARED = ("common",)


def layout(rows):
    return {
        "common": ((2,), np.int64),
        "flags": ((3,), bool),
        "empty": ((0, 4), float),
        "pairs": ((rows,), PAIR),
        "cube": ((rows, 3, 2), np.float32),
    }


@numba.njit
def fill(block, number):
    block.flags[2] = True
    block.pairs[len(block.pairs) - 1].value = number + block.common[1]
    block.cube[1, 2, 0] = number
    block.cube[0][1, :] = 7
    return block.cube.shape, block.empty.shape


@numba.njit
def fill_all(blocks, count, function):
    for env in range(count):
        function(blocks[env], env)


@pytest.mark.parametrize("rows", [2, 5])
def test_one_machine_code_serves_every_size_and_keeps_envs_apart(rows):
    blocks = Blocks(Made, layout(rows), 3)
    blocks[0].common[1] = 100
    assert fill(blocks[1], 0) == ((rows, 3, 2), (0, 4))
    fill_all(blocks, 2, by_address(fill, blocks[0], 0))
    cube = np.zeros((3, rows, 3, 2))
    cube[:2, 0, 1], cube[1, 1, 2, 0] = 7, 1
    assert np.array_equal(blocks.all.cube, cube)
    assert blocks.all.pairs["value"][:, -1].tolist() == [100, 101, 0]
    assert blocks.all.flags.tolist() == [[False, False, True]] * 2 + [[False] * 3]
    assert len(fill.signatures) == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_has_memory_of_its_own(clone):
    blocks = Blocks(Made, layout(2), 2)
    blocks[0].common[1], blocks[0].cube[1, 0, 0] = 100, 3
    twin = clone(blocks)
    blocks[0].common[1] = 200
    fill(twin[0], 5)
    assert (twin[0].pairs["value"][1], twin[0].cube[1, 0, 0]) == (105, 3)
    assert not blocks.all.flags.any()


def test_an_error_in_a_function_called_by_address_reaches_python():
    @numba.njit
    def refuse(block, env):
        if env == 1:
            raise ValueError("the second env")

    blocks = Blocks(Made, layout(2), 2)
    with pytest.raises(ValueError, match="the second env"):
        fill_all(blocks, 2, by_address(refuse, blocks[0], 0))


@pytest.mark.parametrize("preset", ["rush", "city"])
def test_kept_entries_are_right_after_steps_that_were_not_observed(preset):
    every, some = (EdgeEnv(preset, version=1, num_epochs=2) for _ in range(2))
    every.reset(seed=3), some.reset(seed=3)
    simulator, generator, over = some._simulator, np.random.default_rng(0), False
    while not over:
        action = int(generator.choice(np.flatnonzero(every.action_masks())))
        expected, _, _, over, _ = every.step(action)
        if generator.random() < 0.2:
            np.testing.assert_allclose(some.step(action)[0], expected, atol=1e-5)
        else:
            step(simulator.worlds[0], simulator.states[0], action)
