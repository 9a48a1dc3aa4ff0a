"""The transition: from one of the agent's decisions to the next."""

from typing import Any

import numpy as np

from sdaeto_env.kernel.builtin import follow_plan, shortest_run
from sdaeto_env.kernel.deployment import list_placements, next_offer, open_deployment, store_copy
from sdaeto_env.kernel.lookahead import fetch_first_links, fetch_last_links
from sdaeto_env.kernel.observe import observe
from sdaeto_env.kernel.offloading import list_targets, next_subtask, open_task, run_subtask
from sdaeto_env.kernel.types import (
    DEPLOYMENT,
    FRESH,
    IDLE,
    NONE,
    OFFLOADING,
    ROUNDING_MB,
    Batch,
    State,
    Term,
    ratio,
    state_of,
    world_of,
)
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


@compiled_lean
def step_envs(batch: Batch, first: int, end: int, observations: Array) -> int:
    """Step envs `first` to `end`; return how many episodes ended.

    A fresh env ignores its action and moves to its first decision. One that is over, or whose
    action is `NONE`, stands still.
    """
    # Turning round at each call finds the envs that were stepped last still in the cache.
    leader, ended = batch.states.cursor[first, 0], 0
    backwards = leader.backwards = not leader.backwards
    for turn in range(first, end):
        env: Any = np.uint32(first + end - 1 - turn if backwards else turn)
        if turn + 2 < end:
            fetch_first_links(batch, env - 2 if backwards else env + 2)
            fetch_last_links(batch, env - 1 if backwards else env + 1)
        world, state = world_of(batch.worlds, env), state_of(batch.states, env)
        cursor = state.cursor[0]
        acts = cursor.phase != FRESH and not cursor.over and batch.actions[env] != NONE
        if acts or cursor.phase == FRESH:
            _play(world, state, batch.actions[env])
        for term in range(len(batch.rewards)):
            batch.rewards[term, env] = 0.0
        if acts:
            _pay(world, state, batch.rewards[:, env])
            cursor.over = cursor.epoch >= world.rules[0].num_epochs or cursor.phase == IDLE
        batch.truncated[env] = acts and cursor.over
        ended += batch.truncated[env]
        observe(world, state, observations[env])
    return ended


@inlined
def _play(world: World, state: State, action: int) -> None:
    """Carry out the agent's action, then SD-AETO's until it is the agent's turn again."""
    rules, cursor = world.rules[0], state.cursor[0]
    if cursor.phase != FRESH and not state.legal[action]:
        state.totals[0].illegal_actions += 1
        action = rules.num_servers + 1
    while True:
        _carry_out(world, state, action)
        _list_options(world, state)
        if cursor.phase == DEPLOYMENT and not rules.agent_deploys:
            wanted = world.builtin_plan[cursor.epoch, cursor.microservice]
            action = follow_plan(wanted, state.legal)
        elif cursor.phase == OFFLOADING and not rules.agent_offloads:
            action = shortest_run(state.options, state.legal, state.scratch)
        else:
            return


@inlined
def _carry_out(world: World, state: State, action: int) -> None:
    """Apply a legal action and move the cursor to the next item."""
    cursor = state.cursor[0]
    if cursor.phase == DEPLOYMENT:
        if action < len(state.stores):
            store_copy(world, state, action)
            return
        if next_offer(world, state):
            return
    elif cursor.phase == OFFLOADING:
        run_subtask(world, state, action)
        if next_subtask(world, state):
            return
    elif cursor.phase == FRESH:
        _open_episode(world, state)
    if cursor.task < world.first_task[cursor.epoch + 1]:
        open_task(world, state)
    elif cursor.epoch < cursor.last_epoch:
        cursor.epoch += 1
        open_deployment(world, state)
    else:
        cursor.phase, cursor.position = IDLE, 0


@inlined
def _open_episode(world: World, state: State) -> None:
    """Set up a zeroed cursor, just before the first epoch."""
    rules, cursor = world.rules[0], state.cursor[0]
    has_decisions = rules.agent_deploys or world.summary[0].task_count > 0
    cursor.epoch = -1
    cursor.last_epoch = rules.num_epochs if has_decisions else rules.num_epochs - 1
    for server in range(len(state.stores)):
        state.stores[server].limit_mb = world.hosts[server].capacity_mb + ROUNDING_MB
    for queue in state.queues:
        queue.free_s = queue.own_done_s = 0.0
        queue.first_gap = queue.last_gap = NONE


@inlined
def _list_options(world: World, state: State) -> None:
    cursor, peer = state.cursor[0], len(state.stores)
    service = world.services[cursor.epoch, cursor.service]
    cursor.link = service.first_link + cursor.position
    cursor.microservice = world.chain[cursor.link]
    cloud = state.options[peer + 1]
    cloud.host = NONE
    cloud.run_s = cloud.start_s = cloud.finish_s = cloud.upload_s = 0.0
    state.legal[peer], state.legal[peer + 1] = False, True
    if cursor.phase == DEPLOYMENT:
        list_placements(world, state)
    elif cursor.phase == OFFLOADING:
        list_targets(world, state)
    else:
        for server in range(peer):
            state.legal[server] = False


@inlined
def _pay(world: World, state: State, rewards: Array) -> None:
    """Turn what is owed into reward, so that the return is max(tasks, 1) x score."""
    rules, summary, totals = world.rules[0], world.summary[0], state.totals[0]
    eur = ratio(totals.owed_j, summary.full_power_w * rules.epoch_s * rules.num_epochs)
    energy = -rules.energy_weight * max(summary.task_count, 1) * eur
    latency = -rules.latency_weight * totals.owed_s
    rewards[Term.OFFLOADING.value] = totals.owed_tasks
    rewards[Term.ENERGY.value] = energy
    rewards[Term.LATENCY.value] = latency
    rewards[Term.TOTAL.value] = totals.owed_tasks + energy + latency
    totals.owed_tasks = totals.owed_j = totals.owed_s = 0.0


@compiled_lean
def load_actions(given: Array, actions: Array, num_actions: int) -> bool:
    """Copy actions into a batch. False if one is out of range, which the kernel must never see."""
    for env in range(len(actions)):
        if not 0 <= given[env] < num_actions:
            return False
        actions[env] = given[env]
    return True
