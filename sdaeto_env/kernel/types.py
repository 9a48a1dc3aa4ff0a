"""The state of an episode: everything that actions change."""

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
    tasks_done=np.uint32,
    subtasks_done=np.uint32,
    data_site=np.uint32,  # where the task's data is
    window_arrival_s=float,  # the earliest so far
    window_finish_s=float,
    task_finish_s=float,
    observed_hit_rate=float,
    unoffered=float,  # observed popularity
    awake=np.int64,
    awake_capacity_mb=float,
    used_mb=float,
    demand_ghz=float,
    needed_mb=float,  # to store the most popular services
    surveyed_offer=np.int64,  # what the outlook is for
    surveyed_epochs=np.int32,
    newcomers_ahead=np.int32,
    lost=bool,  # the service was passed over, or the task went to the cloud
    used_peer=bool,
    plan_changed=bool,
    over=bool,
)

# A UE's task while others have their turn.
PAUSED_TASK = record(position=np.uint32, data_site=np.uint32, lost=bool, used_peer=bool)

# All floats, so that the totals and their prices multiply as vectors.
TOTALS = record(
    tasks=float,
    offloaded=float,
    on_servers=float,
    missed=float,
    server_subtasks=float,
    peer_subtasks=float,
    cloud_subtasks=float,
    windows=float,
    illegal_actions=float,
    awake=float,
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
    paid_weighted=float,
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
    slept=bool,  # in the last epoch, so that it must be woken
)
STOCK = record(
    demand=float,
    copies=np.int32,
    first_dependent=np.int32,
    end_dependent=np.int32,
    held_before=bool,
)
# A service's microservices that have no copy.
MISSING = record(
    size_mb=float,
    count=np.int32,
    needed_so_far_mb=np.float32,  # the part of `needed_mb` that is offered up to this service
)

# What lies ahead of a server in the epoch's offers.
OUTLOOK = record(
    cost=float,  # the score that it takes if it is awake and full
    capacity_mb=float,  # here too, so that an offer need not read the hosts
    pending_mb=float,
    pending_load=float,
    first_offer=np.int64,  # of any of its last copies
    count=np.int64,  # of its last copies
)
LAST_COPY = record(microservice=np.uint32, density=float)

# What one action would do. `run_s` includes transfers. In deployment it is waking and the pull.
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

LOGGED = record(
    task=np.int64,
    microservice=np.int32,
    host=np.int32,
    start_s=float,
    finish_s=float,
    upload_s=float,
    edge_was_legal=bool,  # a server or a peer could have taken it
)


class State(NamedTuple):
    """One episode's changing arrays. One that its scenario has no use for is empty."""

    cursor: Array  # [1]
    totals: Array  # [scored, unscored]
    prices: Array  # [1]: the reward for a unit of each total, under `score_weights`
    queues: Array  # [host]
    gaps: Array  # a pool of linked idle gaps, for backfilling
    pulled_until_s: Array  # [microservice, server], for backfilling
    paused: Array  # [UE], if tasks are interleaved
    stores: Array  # [server]
    stock: Array  # [microservice]
    dependents: Array  # the ranks of the services that use each microservice
    missing: Array  # [service rank]
    stored: Array  # [microservice, server]
    held_before: Array  # [microservice, server]
    legal: Array  # [action]
    options: Array  # [action], meaningful where legal
    plan_entries: Array  # those of the observation that change only with the plan
    choices: Array  # room to list some of the actions
    scratch: Array  # [action]
    site_scratch: Array  # [6, site], for v1
    outlooks: Array  # [server], for v1
    last_copies: Array  # [server, :count], for v1
    latencies_s: Array  # of the tasks done
    subtask_log: Array
    pull_log_s: Array  # [epoch, microservice, server]; NaN where nothing is stored


def state_layout(spec: WorldSpec) -> Layout:
    """The shape and type of each array of a `State`."""
    scenario, recording = spec.scenario, bool(spec.rules["recording"])
    servers, microservices = scenario.num_servers, spec.num_microservices
    surveyed = servers * bool(spec.claim_sites)
    return {
        "cursor": ((1,), CURSOR),
        "totals": ((2,), TOTALS),
        "prices": ((int(spec.rules["weighted"]),), TOTALS),
        "queues": ((servers + scenario.num_ues,), QUEUE),
        "gaps": ((spec.max_subtasks * scenario.backfill,), GAP),
        "pulled_until_s": ((microservices * scenario.backfill, servers), float),
        "paused": ((scenario.num_ues * spec.interleaved,), PAUSED_TASK),
        "stores": ((servers,), STORE),
        "stock": ((microservices,), STOCK),
        "dependents": ((spec.num_links,), np.int32),
        "missing": ((scenario.num_services,), MISSING),
        "stored": ((microservices, servers), bool),
        "held_before": ((microservices, servers), bool),
        "legal": ((servers + 2,), bool),
        "options": ((servers + 2,), OPTION),
        "plan_entries": ((observation_size(servers, int(spec.rules["env_version"])),), np.float32),
        "choices": ((servers + 2,), np.uint16),
        "scratch": ((servers + 2,), float),
        "site_scratch": ((6, spec.claim_sites), float),
        "outlooks": ((surveyed,), OUTLOOK),
        "last_copies": ((surveyed, microservices), LAST_COPY),
        "latencies_s": ((spec.max_tasks,), float),
        "subtask_log": ((spec.max_subtasks * recording,), LOGGED),
        "pull_log_s": ((scenario.num_epochs * recording, microservices, servers), float),
    }


@inlined
def current_totals(world: World, state: State) -> Record:
    """The totals to add to: what happens after the last scored epoch goes to a spare."""
    return state.totals[int(state.cursor[0].epoch >= world.rules[0].num_epochs)]


@inlined
def ratio(part: float, whole: float) -> float:
    """A ratio that is 0 when its denominator is."""
    return part / whole if whole > 0 else 0.0
