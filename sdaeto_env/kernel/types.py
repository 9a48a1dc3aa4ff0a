"""The state of an episode: everything that actions change."""

import numpy as np

from sdaeto_env.kernel.layout import observation_size
from sdaeto_env.support.actions import count_actions
from sdaeto_env.support.jit import Block, inlined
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
    turn=np.uint32,  # in the world's `turns`
    data_site=np.uint32,  # where the task's data is
    gcycles=float,  # of the subtask
    due_s=float,  # when it can be sent or run, but for the queues
    drop_s=float,  # when the task is dropped; infinite without `drop_late`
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
    most_room_mb=float,  # no server has more
    copies=np.int32,  # stored in this epoch
    legal_count=np.int32,  # of servers
    newcomers_ahead=np.int32,
    lost=bool,  # the service was passed over, or the task went to the cloud
    used_ue=bool,  # a subtask ran on a peer or on the sender
    left_sender=bool,  # its input is uploaded
    dropped=bool,
    over=bool,
)

# A UE's task while others have their turn.
PAUSED_TASK = record(
    finish_s=float,  # of its last subtask
    position=np.uint32,
    data_site=np.uint32,
    turns_to_skip=np.uint32,  # those that a dropped task had left
    lost=bool,
    used_ue=bool,
    left_sender=bool,
)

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
    local=float,
    dropped=float,
    local_subtasks=float,
    skipped_subtasks=float,  # the later ones of dropped tasks
    # Not yet paid out as reward.
    owed_tasks=float,
    owed_j=float,
    owed_s=float,
    paid_weighted=float,
)
# What happens after the last scored epoch goes to UNSCORED. FIXED is for what no action changes,
# where the tasks share its reward.
SCORED, UNSCORED, FIXED = range(3)

# How much of that reward is paid, to how many tasks, and how much of it at the last step.
SPREAD = record(energy=float, weighted=float, tasks=float, last_share=float)

QUEUE = record(
    free_s=float,
    own_done_s=float,  # when a UE's latest subtask ends
    radio_free_s=float,  # of a UE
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

# What the last observation showed.
SHOWN = record(
    epoch=np.int64,
    phase=np.int64,
    copies=np.int32,
    service=np.uint32,
    offer=np.int64,  # up to which the budgets are kept
    room_mb=float,
    room_holds_until=np.int64,  # an offer
)
# A site, as the offer that is up concerns it.
SITE = record(
    pending_claim=float,
    demand=float,
    unserved=float,
    open_claim=float,
    price=float,
    copies=np.int64,
)
# A server's storage and cost, and what the epoch's coming offers will want of it.
BUDGET = record(
    cost=float,  # the score that it takes if it is awake and full
    capacity_mb=float,  # here too, so that an offer need not read the hosts
    pending_mb=float,
    pending_load=float,
    first_offer=np.int64,  # of any of its last copies
    count=np.int64,  # of its last copies
)
LAST_COPY = record(first_offer=np.int64, size_mb=float, density=float)

# What one action would do. `run_s` includes transfers. In deployment it is waking and the pull.
# Times are those of the whole subtask, while a drop cuts `blocking_s` and `energy_j` short.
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
    dropped=bool,
)


class State(Block):
    """One episode's changing arrays. One that its scenario has no use for is empty."""

    cursor: Array  # [1]
    shown: Array  # [1]
    rewards: Array  # of the last step: their sum, and then each term
    legal: Array  # [action]
    legal_servers: Array  # [:legal_count]
    totals: Array  # by SCORED, UNSCORED and FIXED
    spread: Array  # [1]
    prices: Array  # [1]: the reward for a unit of each total, under `score_weights`
    options: Array  # [action], meaningful where legal
    own_option: Array  # [1]: running on the sender, which may lose to a peer
    scratch: Array  # [action]
    stores: Array  # [server]
    budgets: Array  # [server], for v1
    sites: Array  # for v1
    kept_entries: Array  # those of the observation that last for more than one item
    queues: Array  # [host]
    paused: Array  # [UE], if tasks are interleaved
    missing: Array  # [service rank]
    stored: Array  # [microservice, server]
    held_before: Array  # [microservice, server]
    stock: Array  # [microservice]
    dependents: Array  # the ranks of the services that use each microservice
    pulled_until_s: Array  # [microservice, server], for backfilling
    last_copies: Array  # [:count, server], for v1
    gaps: Array  # a pool of linked idle gaps, for backfilling
    latencies_s: Array  # of the tasks done
    subtask_log: Array
    pull_log_s: Array  # [epoch, microservice, server]; NaN where nothing is stored


def state_layout(spec: WorldSpec) -> Layout:
    """The shape and type of each array of a `State`."""
    scenario, recording = spec.scenario, bool(spec.rules["recording"])
    servers, microservices = scenario.num_servers, spec.num_microservices
    actions, surveyed = count_actions(servers), servers if spec.claim_sites else 0
    backfill = scenario.backfill
    return {
        "cursor": ((1,), CURSOR),
        "shown": ((1,), SHOWN),
        "rewards": ((5 if scenario.score_weights else 4,), float),
        "legal": ((actions,), bool),
        "legal_servers": ((servers,), np.uint16),
        "totals": ((3,), TOTALS),
        "spread": ((1,), SPREAD),
        "prices": ((1 if scenario.score_weights else 0,), TOTALS),
        "options": ((actions,), OPTION),
        "own_option": ((1 if spec.rules["offers_self"] else 0,), OPTION),
        "scratch": ((actions,), float),
        "stores": ((servers,), STORE),
        "budgets": ((surveyed,), BUDGET),
        "sites": ((spec.claim_sites,), SITE),
        "kept_entries": ((observation_size(servers, int(spec.rules["env_version"])),), np.float32),
        "queues": ((servers + scenario.num_ues,), QUEUE),
        "paused": ((scenario.num_ues if spec.interleaved else 0,), PAUSED_TASK),
        "missing": ((scenario.num_services,), MISSING),
        "stored": ((microservices, servers), bool),
        "held_before": ((microservices, servers), bool),
        "stock": ((microservices,), STOCK),
        "dependents": ((spec.num_links,), np.int32),
        "pulled_until_s": ((microservices if backfill else 0, servers), float),
        "last_copies": ((microservices, surveyed), LAST_COPY),
        "gaps": ((spec.max_subtasks if backfill else 0,), GAP),
        "latencies_s": ((spec.max_tasks,), float),
        "subtask_log": ((spec.max_subtasks if recording else 0,), LOGGED),
        "pull_log_s": ((scenario.num_epochs if recording else 0, microservices, servers), float),
    }


@inlined
def current_totals(world: World, state: State) -> Record:
    """The totals to add to."""
    rules, cursor = world.rules[0], state.cursor[0]
    if cursor.epoch >= rules.num_epochs:
        return state.totals[UNSCORED]
    return state.totals[FIXED if rules.spreads_fixed and cursor.phase == DEPLOYMENT else SCORED]


@inlined
def ratio(part: float, whole: float) -> float:
    """A ratio that is 0 when its denominator is."""
    return part / whole if whole > 0 else 0.0
