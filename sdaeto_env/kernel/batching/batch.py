"""Many episodes, stepped in one compiled call."""

from collections.abc import Callable
from typing import NamedTuple

from sdaeto_env.kernel.batching.prefetch import (
    fetch_cursor,
    fetch_for_action,
    fetch_for_observation,
    fetch_next_item,
)
from sdaeto_env.kernel.types import State
from sdaeto_env.support.jit import Blocks, compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World

GROUP = 8  # envs whose waits for memory overlap

# Loops get the kernel's two functions as arguments, so that each is compiled only once.
Step = Callable[[World, State, int], bool]
Observe = Callable[[World, State, Array], None]


class Batch(NamedTuple):
    """All that a step of many envs needs."""

    worlds: Blocks[World]
    states: Blocks[State]
    step: Step
    observe: Observe
    actions: Array  # [env]
    rewards: Array  # [1 + reward terms, env]
    truncated: Array  # [env]
    backwards: Array  # [env]: the direction in which the envs from this one on were last stepped


@compiled_lean
def step_envs(batch: Batch, first: int, end: int, observations: Array) -> int:
    """Step and observe envs `first` to `end`; return how many episodes ended."""
    # Turning round at each call finds the envs that were stepped last still in the cache.
    backwards = batch.backwards[first] = not batch.backwards[first]
    starts, ended = range(first, end, GROUP), 0
    for turn in range(len(starts)):
        start = first + GROUP * (len(starts) - 1 - turn if backwards else turn)
        ended += _step_group(batch, start, min(start + GROUP, end), observations)
    return ended


@inlined
def _step_group(batch: Batch, first: int, end: int, observations: Array) -> int:
    worlds, states, ended = batch.worlds, batch.states, 0
    for env in range(first, end):
        fetch_cursor(worlds[env], states[env])
    for env in range(first, end):
        fetch_for_action(worlds[env], states[env], batch.actions[env])
    for env in range(first, end):
        fetch_next_item(worlds[env], states[env])
    for env in range(first, end):
        batch.truncated[env] = batch.step(worlds[env], states[env], batch.actions[env])
        ended += batch.truncated[env]
        for term in range(len(batch.rewards)):
            batch.rewards[term, env] = states[env].rewards[term]
    for env in range(first, end):
        fetch_for_observation(worlds[env], states[env])
    for env in range(first, end):
        batch.observe(worlds[env], states[env], observations[env])
    return ended


@compiled_lean
def step_alone(
    world: World, state: State, step: Step, observe: Observe, action: int, observation: Array
) -> tuple[bool, float, float, float, float]:
    """Step and observe one env. Python gets the end and the first rewards fastest as a tuple."""
    ended, paid = step(world, state, action), state.rewards
    observe(world, state, observation)
    return ended, paid[0], paid[1], paid[2], paid[3]


@compiled_lean
def load_actions(given: Array, actions: Array, num_actions: int) -> bool:
    """Copy actions into a batch. False if one is out of range, which the kernel must never see."""
    for env in range(len(actions)):
        if not 0 <= given[env] < num_actions:
            return False
        actions[env] = given[env]
    return True
