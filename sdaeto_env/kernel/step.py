"""The transition: from one of the agent's decisions to the next."""

from sdaeto_env.kernel.deployment import (
    list_placements,
    next_offer,
    open_deployment,
    serve_everything,
    store_copy,
)
from sdaeto_env.kernel.dispatch import follow_plan, shortest_run
from sdaeto_env.kernel.offloading import next_subtask, open_task, run_subtask
from sdaeto_env.kernel.opening import open_episode
from sdaeto_env.kernel.reward import pay
from sdaeto_env.kernel.targets import list_targets
from sdaeto_env.kernel.types import DEPLOYMENT, FRESH, IDLE, NONE, OFFLOADING, SCORED, State
from sdaeto_env.support.actions import cloud_action
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.world.types import World


@compiled_lean
def step(world: World, state: State, action: int) -> bool:
    """Take the agent's action and pay for it. True if that ends the episode.

    A fresh episode ignores the action and moves to its first decision. One that is over, or whose
    action is `NONE`, stands still.
    """
    cursor = state.cursor[0]
    acts = cursor.phase != FRESH and not cursor.over and action != NONE
    if acts and not state.legal[action]:
        state.totals[SCORED].illegal_actions += 1
        action = cloud_action(len(state.stores))
    if acts or cursor.phase == FRESH:
        _play(world, state, action)
    for term in range(len(state.rewards)):
        state.rewards[term] = 0.0
    if acts:
        cursor.over = cursor.epoch >= world.rules[0].num_epochs or cursor.phase == IDLE
        pay(world, state)
    return acts and cursor.over


@inlined
def _play(world: World, state: State, action: int) -> None:
    """Carry out the agent's action, then SD-AETO's until it is the agent's turn again."""
    rules, cursor = world.rules[0], state.cursor[0]
    while True:
        _carry_out(world, state, action)
        list_options(world, state)
        if cursor.phase == DEPLOYMENT and not rules.agent_deploys:
            action = follow_plan(world.builtin_plan[cursor.epoch, cursor.microservice], state.legal)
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
        open_episode(world, state)
    while cursor.tasks_done == world.first_task[cursor.epoch + 1]:
        if cursor.epoch == cursor.last_epoch:
            cursor.phase, cursor.position = IDLE, 0
            return
        cursor.epoch += 1
        open_deployment(world, state)
        if world.rules[0].caching:
            return
        serve_everything(world, state)
    open_task(world, state)


@inlined
def list_options(world: World, state: State) -> None:
    """Work out which actions are legal for the item that is up, and what each would do."""
    cursor, servers = state.cursor[0], len(state.stores)
    cursor.link = world.services[cursor.epoch, cursor.service].first_link + cursor.position
    cursor.microservice = world.chain[cursor.link]
    cloud = state.options[cloud_action(servers)]
    cloud.host = NONE
    cloud.run_s = cloud.wait_s = cloud.start_s = cloud.finish_s = cloud.upload_s = 0.0
    cursor.legal_count = 0
    for action in range(cloud_action(servers)):
        state.legal[action] = False
    if cursor.phase == DEPLOYMENT:
        list_placements(world, state)
    elif cursor.phase == OFFLOADING:
        list_targets(world, state)
