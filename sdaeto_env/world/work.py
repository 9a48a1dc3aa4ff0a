"""Tasks that differ in their work: by the size of their input, or by a user's function.

A task's work is divided among its chain in proportion to its microservices' own.
"""

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.jit import compiled_lean
from sdaeto_env.support.records import Array
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import Keys, Stream, between
from sdaeto_env.world.types import World
from sdaeto_env.world.user_models import LARGEST, UserModel

BITS_PER_KB, BITS_PER_MB = 8_000, 8_000_000
# What a `task_model` may replace, and the lowest value of each.
_REPLACEABLE = {"gcycles": 0.0, "input_kb": 0.0, "deadline_s": 1e-9}
_LEAST_GCYCLES = 1e-30


def draw_work(spec: WorldSpec, keys: Keys, world: World) -> None:
    """Fill the world's `work_scales`, once its tasks are known."""
    scenario, tasks = spec.scenario, world.tasks[: world.first_task[-1]]
    density = bounds(scenario.gcycles_per_mb or 0.0)
    if scenario.gcycles_per_mb:
        _match_mean_work(spec, world)
    chain_gcycles, densities = np.empty((2, len(tasks)))
    _weigh_tasks(world, keys[Stream.DENSITIES], density, chain_gcycles, densities)

    def drawn_gcycles() -> Array:
        by_size = tasks["input_bits"] / BITS_PER_MB * densities
        return by_size if scenario.gcycles_per_mb else chain_gcycles.copy()

    gcycles = None
    if scenario.task_model is not None and len(tasks):
        model = UserModel(scenario, "task_model", keys[Stream.TASK_MODEL])
        gcycles = _apply_model(model, tasks, drawn_gcycles(), scenario.slot_s)
    gcycles = drawn_gcycles() if gcycles is None else gcycles  # it follows a new input
    world.work_scales[: len(tasks)] = gcycles / np.maximum(chain_gcycles, _LEAST_GCYCLES)


def _match_mean_work(spec: WorldSpec, world: World) -> None:
    """Planners read work from the catalog, so give it the mean that tasks will have."""
    scenario, own = spec.scenario, world.microservices["gcycles"]
    input_mb = sum(bounds(scenario.input_kb)) / 2 * BITS_PER_KB / BITS_PER_MB
    task_gcycles = input_mb * sum(bounds(scenario.gcycles_per_mb or 0.0)) / 2
    length = sum(bounds(scenario.chain_length)) / 2
    if spec.catalog is not None:
        length = spec.num_links / spec.pool_size
    own *= max(task_gcycles, _LEAST_GCYCLES) / max(length * own.sum() / len(own), _LEAST_GCYCLES)


@compiled_lean
def _weigh_tasks(
    world: World, key: int, density: tuple[float, float], chain_gcycles: Array, densities: Array
) -> None:
    """Total each task's chain, and draw its density by slot and UE, as its input is drawn."""
    slots_per_epoch, num_ues = world.rules[0].slots_per_epoch, world.accepts.shape[1]
    for index in range(len(densities)):
        task = world.tasks[index]
        service = world.services[task.arrival_slot // slots_per_epoch, task.service]
        chain_gcycles[index] = 0.0
        for link in range(service.first_link, service.first_link + service.length):
            chain_gcycles[index] += world.microservices[world.chain[link]].gcycles
        densities[index] = between(key, task.arrival_slot * num_ues + task.ue, density)


def _apply_model(model: UserModel, tasks: Array, gcycles: Array, slot_s: float) -> Array | None:
    """Set the tasks' inputs and deadlines, and return their work if the model gives it."""
    by_arrival = np.lexsort((tasks["ue"], tasks["arrival_slot"]))  # the same in any queue order
    given = {
        "ue": tasks["ue"].astype(np.int64),
        "arrival_s": tasks["arrival_slot"] * slot_s,
        "input_kb": tasks["input_bits"] / BITS_PER_KB,
        "gcycles": gcycles,
        "deadline_s": tasks["deadline_s"],
    }
    changes = model.changes({name: given[name][by_arrival] for name in given}, _REPLACEABLE)
    new = {}
    for name, answer in changes.items():
        new[name] = np.empty(len(tasks))
        finite = _without_infinity(answer) if name == "deadline_s" else answer
        new[name][by_arrival] = model.each(finite, name, len(tasks), _REPLACEABLE[name])
    if "input_kb" in new:
        tasks["input_bits"] = BITS_PER_KB * new["input_kb"]
    if "deadline_s" in new:
        tasks["deadline_s"] = np.where(new["deadline_s"] == LARGEST, np.inf, new["deadline_s"])
    return new.get("gcycles")


def _without_infinity(deadlines_s: object) -> object:
    """A task without a deadline has an infinite one, which must pass the check of the range."""
    try:
        return np.minimum(np.asarray(deadlines_s, float), LARGEST)[()]
    except (TypeError, ValueError):
        return deadlines_s  # the check says what is wrong with it
