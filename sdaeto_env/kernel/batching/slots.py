"""Playing a slot in which all senders choose at once, through the steps of a single agent."""

from sdaeto_env.kernel.batching.batch import Observe, Step
from sdaeto_env.kernel.observation.devices import write_no_task
from sdaeto_env.kernel.offloading import begin_task
from sdaeto_env.kernel.step import list_options
from sdaeto_env.kernel.types import OFFLOADING, State
from sdaeto_env.support.actions import cloud_action
from sdaeto_env.support.jit import compiled_lean
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


@compiled_lean
def tasks_in_slot(world: World, state: State, slot: int) -> tuple[int, int]:
    """Where the tasks of a slot that has not been played start and end."""
    cursor = state.cursor[0]
    first = int(cursor.tasks_done)
    if cursor.phase != OFFLOADING or world.tasks[first].release_slot != slot:
        return first, first
    return first, world.tasks[first].window_end


@compiled_lean
def bring_up(world: World, state: State, task: int) -> None:
    """Show a task of the slot as if it came first. Nothing of the slot may have been played."""
    begin_task(world, state, task)
    list_options(world, state)


@compiled_lean
def observe_slot(
    world: World, state: State, observe: Observe, slot: int, observations: Array, legal: Array
) -> None:
    """Write each UE's observation and its legal actions."""
    servers, up = len(state.stores), int(state.cursor[0].task)
    for ue in range(len(observations)):
        write_no_task(servers, observations[ue])
        for action in range(len(state.legal)):
            legal[ue, action] = action == cloud_action(servers)
    first, end = tasks_in_slot(world, state, slot)
    for task in range(first, end):
        bring_up(world, state, task)
        ue = world.tasks[task].ue
        observe(world, state, observations[ue])
        for action in range(len(state.legal)):
            legal[ue, action] = state.legal[action]
    if first < end:
        bring_up(world, state, up)


@compiled_lean
def play_slot(
    world: World, state: State, step: Step, slot: int, actions: Array, legal: Array, rewards: Array
) -> None:
    """Run each sender's task on its target, and add to each UE's reward.

    `legal` is what `observe_slot` gave. A target that has since become illegal is not the UE's
    mistake, so the cloud takes its place without being counted as an illegal action.
    """
    cursor, cloud, shared = state.cursor[0], cloud_action(len(state.stores)), 0.0
    _, end = tasks_in_slot(world, state, slot)
    while cursor.tasks_done < end:
        ue = world.tasks[cursor.task].ue
        action = actions[ue]
        is_mistake = cursor.position == 0 and not legal[ue, action]
        if is_mistake:
            state.legal[action] = False  # so that the step counts it
        step(world, state, action if is_mistake or state.legal[action] else cloud)
        rewards[ue] += state.rewards[0] - state.spread[0].last_share
        shared += state.spread[0].last_share
    is_last = slot + 1 == world.rules[0].num_epochs * world.rules[0].slots_per_epoch
    if is_last and not cursor.over:  # an episode without tasks
        step(world, state, cloud)
        shared += state.rewards[0]
    for ue in range(len(rewards)):
        rewards[ue] += shared / len(rewards)
