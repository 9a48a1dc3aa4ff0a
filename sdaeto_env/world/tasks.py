"""Tasks: their details, and the windows and order in which they come up."""

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.scheme.rules import queue_order
from sdaeto_env.support.jit import compiled, compiled_lean
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.demand import NO_REQUEST
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Keys, Stream, between, uniform
from sdaeto_env.world.types import World


def draw_tasks(spec: WorldSpec, keys: Keys, requests: Array, ranks: Array, world: World) -> None:
    """Fill in the tasks, and when each UE accepts those of others."""
    scenario = spec.scenario
    _draw_acceptance(keys[Stream.ACCEPTANCE], scenario.ue_acceptance, world.accepts)
    if scenario.tracks is not None:
        world.accepts[~world.uplinks["present"]] = False
    _schedule(world.rules, requests, ranks, world.services, world.tasks, world.first_task)
    _draw_details(
        world.tasks[: world.first_task[-1]],
        (keys[Stream.INPUTS], keys[Stream.DEADLINES]),
        scenario.num_ues,
        bounds(scenario.input_kb),
        spec.deadline_s,
    )


@compiled_lean
def _draw_acceptance(key: int, acceptance: float, accepts: Array) -> None:
    """Decide in which slots each UE serves others."""
    slots, num_ues = accepts.shape
    for slot in range(slots):
        for ue in range(num_ues):
            accepts[slot, ue] = uniform(key, slot * num_ues + ue) < acceptance


@compiled
def _schedule(
    all_rules: Array,
    requests: Array,
    ranks: Array,
    services: Array,
    tasks: Array,
    first_task: Array,
) -> None:
    """Turn requests into tasks, gathered into windows and put in dispatch order."""
    rules, (_, slots, num_ues) = all_rules[0], requests.shape
    count = opened = subtasks = 0
    for epoch in range(len(services)):
        first_task[epoch] = count
        for slot_in_epoch in range(slots):
            slot = epoch * slots + slot_in_epoch
            flush = rules.window_size == 0 or slot_in_epoch == slots - 1
            for ue in range(num_ues):
                place = requests[epoch + 1, slot_in_epoch, ue]
                if place != NO_REQUEST:
                    task = tasks[count]
                    task.ue, task.service, task.arrival_slot = ue, ranks[epoch, place], slot
                    services[epoch, task.service].task_count += 1
                    subtasks += services[epoch, task.service].length
                    count += 1
                if 0 < rules.window_size <= subtasks or (flush and ue == num_ues - 1):
                    _release(rules, services[epoch], tasks[opened:count], slot, count)
                    opened, subtasks = count, 0
    first_task[len(services)] = count


@compiled
def _release(rules: Record, services: Array, window: Array, slot: int, window_end: int) -> None:
    for task in window:
        task.release_slot, task.window_end = slot, window_end
    if not rules.by_priority:
        return
    # A task's subtasks share one priority, so Algorithm 2 keeps them together: order tasks.
    arrived = np.empty((3, len(window)), np.int64)
    ue, service, arrival_slot = arrived[0], arrived[1], arrived[2]
    priority = np.empty(len(window))
    for index in range(len(window)):
        task = window[index]
        ue[index], service[index], arrival_slot[index] = task.ue, task.service, task.arrival_slot
        priority[index] = services[task.service].observed
    order = queue_order(ue, priority)
    for index in range(len(window)):
        task, source = window[index], order[index]
        task.ue, task.service, task.arrival_slot = ue[source], service[source], arrival_slot[source]


@compiled_lean
def _draw_details(
    tasks: Array,
    keys: tuple[int, int],
    num_ues: int,
    input_kb: tuple[float, float],
    deadline_s: tuple[float, float],
) -> None:
    """Draw inputs and deadlines by slot and UE, so that the queue order does not change them."""
    for task in tasks:
        index = task.arrival_slot * num_ues + task.ue
        task.input_bits = 8_000 * between(keys[0], index, input_kb)
        task.deadline_s = between(keys[1], index, deadline_s)
