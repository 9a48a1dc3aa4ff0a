"""Many episodes in shared arrays, stepped in one compiled call."""

from typing import Any, NamedTuple

import numpy as np

from sdaeto_env.kernel.batching.pinning import unpin
from sdaeto_env.kernel.batching.prefetch import fetch_first_links, fetch_last_links
from sdaeto_env.kernel.observation import observe
from sdaeto_env.kernel.step import step
from sdaeto_env.kernel.types import State
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


class Batch(NamedTuple):
    """Every array of `worlds` and `states` has a leading axis for the env."""

    worlds: World
    states: State
    actions: Array  # [env]
    rewards: Array  # [1 + reward terms, env]
    truncated: Array  # [env]
    backwards: Array  # [env]: the direction in which the envs from this one on were last stepped


@compiled_lean
def step_envs(batch: Batch, first: int, end: int, observations: Array) -> int:
    """Step and observe envs `first` to `end`; return how many episodes ended."""
    # Turning round at each call finds the envs that were stepped last still in the cache.
    backwards = batch.backwards[first] = not batch.backwards[first]
    ended = 0
    for turn in range(first, end):
        index = first + end - 1 - turn if backwards else turn
        if turn + 2 < end:
            fetch_first_links(batch.worlds, batch.states, index - 2 if backwards else index + 2)
            fetch_last_links(batch.worlds, batch.states, index - 1 if backwards else index + 1)
        env: Any = np.uint32(index)
        world, state = world_of(batch.worlds, env), state_of(batch.states, env)
        batch.truncated[env] = step(world, state, batch.actions[env], batch.rewards[:, env])
        ended += batch.truncated[env]
        observe(world, state, observations[env])
    return ended


@compiled_lean
def step_alone(
    pinned: Any, kind: Any, action: int, observation: Array
) -> tuple[bool, float, float, float, float]:
    """Step a pinned batch of one. Python gets the end and the first rewards fastest as a tuple."""
    batch = unpin(pinned, kind)
    batch.actions[0] = action
    ended, paid = step_envs(batch, 0, 1, observation[np.newaxis]), batch.rewards[:, 0]
    return ended > 0, paid[0], paid[1], paid[2], paid[3]


@compiled_lean
def load_actions(given: Array, actions: Array, num_actions: int) -> bool:
    """Copy actions into a batch. False if one is out of range, which the kernel must never see."""
    for env in range(len(actions)):
        if not 0 <= given[env] < num_actions:
            return False
        actions[env] = given[env]
    return True


@inlined
def world_of(worlds: World, env: int) -> World:
    """One env's part of a batch."""
    return World(
        worlds.rules[0],  # the same for all, and so always in the cache
        worlds.summary[env],
        worlds.hosts[env],
        worlds.uplinks[env],
        worlds.backhaul_s[env],
        worlds.in_reach[env],
        worlds.microservices[env],
        worlds.holders[env],
        worlds.chain[env],
        worlds.services[env],
        worlds.recent_requests[env],
        worlds.site_shares[env],
        worlds.site_popularity[env],
        worlds.slot_tasks[env],
        worlds.epoch_tasks[env],
        worlds.tasks[env],
        worlds.turns[env],
        worlds.first_task[env],
        worlds.accepts[env],
        worlds.builtin_plan[env],
        worlds.site_claims[env],
        worlds.claims[env],
        worlds.by_density[env],
    )


@inlined
def state_of(states: State, env: int) -> State:
    """One env's part of a batch."""
    return State(
        states.cursor[env],
        states.totals[env],
        states.prices[env],
        states.queues[env],
        states.gaps[env],
        states.pulled_until_s[env],
        states.paused[env],
        states.stores[env],
        states.stock[env],
        states.dependents[env],
        states.missing[env],
        states.stored[env],
        states.held_before[env],
        states.legal[env],
        states.options[env],
        states.plan_entries[env],
        states.choices[env],
        states.scratch[env],
        states.site_scratch[env],
        states.outlooks[env],
        states.last_copies[env],
        states.latencies_s[env],
        states.subtask_log[env],
        states.pull_log_s[env],
    )
