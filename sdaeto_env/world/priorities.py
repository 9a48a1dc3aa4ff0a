"""Algorithm 2 over subtasks with priorities of their own, which interleaves the tasks."""

import numpy as np

from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scheme.rules import queue_order
from sdaeto_env.scheme.storage import service_parts
from sdaeto_env.support.jit import compiled
from sdaeto_env.support.records import Array
from sdaeto_env.world.services import epoch_catalog
from sdaeto_env.world.streams import Keys, Stream
from sdaeto_env.world.types import World
from sdaeto_env.world.user_models import UserModel


def interleave_subtasks(scenario: Scenario, keys: Keys, world: World) -> None:
    """Fill the world's `turns`. Its tasks stand in order of arrival."""
    model = None
    if scenario.priority_model is not None:
        model = UserModel(scenario, "priority_model", keys[Stream.PRIORITY_MODEL])
    done = 0
    for epoch in range(len(world.services)):
        task, subtasks = _subtasks(scenario, world, epoch)
        priority = subtasks["microservice_popularity"]
        if model is not None and len(task):
            priority = model.checked(model(subtasks), "priorities", task.shape)
        _take_turns(world.tasks, task, priority, world.turns[done : done + len(task)])
        done += len(task)


def _subtasks(scenario: Scenario, world: World, epoch: int) -> tuple[Array, dict[str, Array]]:
    """The task of each of an epoch's subtasks, and what a `priority_model` is told of them."""
    first, end = world.first_task[epoch : epoch + 2]
    services, catalog = world.services[epoch], epoch_catalog(world, epoch)
    lengths = services["length"][world.tasks["service"][first:end]]
    task = np.repeat(np.arange(first, end), lengths)
    position = np.arange(len(task)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    tasks = world.tasks[task]
    microservice = catalog.chain[catalog.chain_start[tasks["service"]] + position]
    rank, used = service_parts(catalog)
    shared = np.bincount(used, services["observed"][rank], catalog.num_microservices)
    scale = world.work_scales[task] if len(world.work_scales) else 1.0
    return task, {
        "ue": tasks["ue"].astype(np.int64),
        "service": services["id"][tasks["service"]].astype(np.int64),
        "microservice": microservice,
        "position": position,
        "arrival_s": tasks["arrival_slot"] * scenario.slot_s,
        "deadline_s": tasks["deadline_s"],
        "input_kb": tasks["input_bits"] / 8_000,
        "gcycles": catalog.gcycles[microservice] * scale,
        "service_popularity": services["observed"][tasks["service"]],
        "microservice_popularity": shared[microservice],
    }


@compiled
def _take_turns(tasks: Array, task: Array, priority: Array, turns: Array) -> None:
    ue, first = np.empty(len(task), np.int64), 0
    for subtask in range(len(task)):
        ue[subtask] = tasks[task[subtask]].ue
        end = subtask + 1
        if end == len(task) or task[end] == tasks[task[subtask]].window_end:
            order = queue_order(ue[first:end], priority[first:end])
            for turn in range(len(order)):
                turns[first + turn] = task[first + order[turn]]
            first = end
