"""The state of an episode: everything that actions change."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sdaeto_env.kernel.layout import observation_size
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Layout, Record, record
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.types import World

NONE = -1
ROUNDING_MB = 1e-9  # sums of sizes in another order may differ by this much

# Plain integers, as these are stored in records.
FRESH, DEPLOYMENT, OFFLOADING, IDLE = range(4)


class Term(IntEnum):
    """The rows of a batch's rewards."""

    TOTAL = 0
    OFFLOADING = 1
    ENERGY = 2
    LATENCY = 3


# Which item is up. Indices are unsigned, which spares numba's test for negative ones.
CURSOR = record(
    phase=np.int64,
    epoch=np.int64,
    last_epoch=np.int64,
    service=np.uint32,  # a rank
    position=np.uint32,  # in the service's chain
    link=np.uint32,  # in the world's `chain`
    microservice=np.uint32,
    task=np.uint32,
    data_site=np.uint32,  # where the task's data is
    window_arrival_slot=np.int64,  # the earliest so far
    window_finish_s=float,
    task_finish_s=float,
    observed_hit_rate=float,
    unoffered=float,  # observed popularity
    awake=np.int64,
    awake_capacity_mb=float,
    used_mb=float,
    demand_ghz=float,
    needed_mb=float,  # to store the most popular services
    newcomers_ahead=np.int64,
    gap_count=np.int64,
    lost=bool,  # the service was passed over, or the task went to the cloud
    used_peer=bool,
    plan_changed=bool,
    over=bool,
    backwards=bool,  # the direction in which the envs from this one on were last stepped
)

TOTALS = record(
    tasks=np.int64,
    offloaded=np.int64,
    on_servers=np.int64,
    missed=np.int64,
    server_subtasks=np.int64,
    peer_subtasks=np.int64,
    cloud_subtasks=np.int64,
    windows=np.int64,
    illegal_actions=np.int64,
    awake=np.int64,
    hit_tasks=np.int64,  # tasks of the services that were complete
    hit_rate=float,
    storage_mb=float,
    pulled_mb=float,
    server_j=float,
    ue_j=float,
    makespan_s=float,
    window_delay_s=float,
    # Not yet paid out as reward.
    owed_tasks=float,
    owed_j=float,
    owed_s=float,
)

QUEUE = record(
    free_s=float,
    own_done_s=float,  # when a UE's latest subtask ends
    first_gap=np.int32,
    last_gap=np.int32,
)
GAP = record(start_s=float, end_s=float, next=np.int32)
STORE = record(
    limit_mb=float,  # the capacity, here so that a full server's other facts need not be read
    used_mb=float,
    used_share=float,
    reserved_share=float,  # held in the last epoch and not yet stored again
    load=float,  # expected share of time busy
    awake=bool,
)
STOCK = record(
    demand=float, copies=np.int32, first_user=np.int32, end_user=np.int32, held_before=bool
)
LACK = record(size_mb=float, count=np.int32)

# What one action would do. `run_s` includes transfers, and in deployment it is the pull.
OPTION = record(
    run_s=float,
    wait_s=float,
    blocking_s=float,  # how much later the target's queue would end
    start_s=float,
    finish_s=float,
    energy_j=float,
    upload_s=float,
    host=np.int64,
)

LOGGED = record(task=np.int64, microservice=np.int32, host=np.int32, start_s=float, finish_s=float)


class State(NamedTuple):
    """One episode's changing arrays."""

    cursor: Array  # [1]
    totals: Array  # [scored, unscored]
    queues: Array  # [host]
    gaps: Array  # a pool of linked idle gaps, for backfilling
    stores: Array  # [server]
    stock: Array  # [microservice]
    users: Array  # service ranks, by microservice
    lacks: Array  # [service rank]
    stored: Array  # [microservice, server]
    held_before: Array  # [microservice, server]
    legal: Array  # [action]
    options: Array  # [action], meaningful where legal
    standing: Array  # the observation's entries that change only with the plan
    choices: Array  # room to list some of the actions
    scratch: Array  # [action]
    latencies_s: Array  # [task]
    subtask_log: Array
    pull_log_s: Array  # [epoch, microservice, server]; NaN where nothing is stored


class Batch(NamedTuple):
    """Many episodes: every array of `worlds` and `states` has a leading axis for the env."""

    worlds: World
    states: State
    actions: Array  # [env]
    rewards: Array  # [Term, env]
    truncated: Array  # [env]


def state_layout(spec: WorldSpec) -> Layout:
    """The shape and type of each array of a `State`."""
    scenario = spec.scenario
    servers, microservices = scenario.num_servers, spec.num_microservices
    subtasks = spec.max_tasks * spec.longest_chain
    recording = bool(spec.rules["recording"])
    return {
        "cursor": ((1,), CURSOR),
        "totals": ((2,), TOTALS),
        "queues": ((servers + scenario.num_ues,), QUEUE),
        "gaps": ((subtasks * scenario.backfill,), GAP),
        "stores": ((servers,), STORE),
        "stock": ((microservices,), STOCK),
        "users": ((spec.num_links,), np.int32),
        "lacks": ((scenario.num_services,), LACK),
        "stored": ((microservices, servers), bool),
        "held_before": ((microservices, servers), bool),
        "legal": ((servers + 2,), bool),
        "options": ((servers + 2,), OPTION),
        "standing": ((observation_size(servers),), np.float32),
        "choices": ((servers + 2,), np.uint16),
        "scratch": ((servers + 2,), float),
        "latencies_s": ((spec.max_tasks,), float),
        "subtask_log": ((subtasks * recording,), LOGGED),
        "pull_log_s": ((scenario.num_epochs * recording, microservices, servers), float),
    }


@inlined
def world_of(worlds: World, env: int) -> World:
    """One env's part of a batch."""
    return World(
        worlds.rules[0],  # the same for all, and so always in the cache
        worlds.summary[env],
        worlds.hosts[env],
        worlds.backhaul_s[env],
        worlds.microservices[env],
        worlds.holders[env],
        worlds.chain[env],
        worlds.services[env],
        worlds.tasks[env],
        worlds.first_task[env],
        worlds.accepts[env],
        worlds.builtin_plan[env],
    )


@inlined
def state_of(states: State, env: int) -> State:
    """One env's part of a batch."""
    return State(
        states.cursor[env],
        states.totals[env],
        states.queues[env],
        states.gaps[env],
        states.stores[env],
        states.stock[env],
        states.users[env],
        states.lacks[env],
        states.stored[env],
        states.held_before[env],
        states.legal[env],
        states.options[env],
        states.standing[env],
        states.choices[env],
        states.scratch[env],
        states.latencies_s[env],
        states.subtask_log[env],
        states.pull_log_s[env],
    )


@inlined
def current_totals(rules: Record, cursor: Record, totals: Array) -> Record:
    """The totals to add to: what happens after the last scored epoch goes to a spare."""
    return totals[int(cursor.epoch >= rules.num_epochs)]


@inlined
def ratio(part: float, whole: float) -> float:
    """A ratio that is 0 when its denominator is."""
    return part / whole if whole > 0 else 0.0
