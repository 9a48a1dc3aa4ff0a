"""What a world is made of. Nothing here depends on an action."""

import numpy as np

from sdaeto_env.support.jit import Block
from sdaeto_env.support.records import Array, record

# The scenario's scalars, in the units that compiled code wants.
RULES = record(
    num_servers=np.int64,
    num_epochs=np.int64,
    slots_per_epoch=np.int64,
    window_size=np.int64,  # 0 for the floating window
    slot_s=float,
    epoch_s=float,
    cloud_delay_s=float,
    queue_limit_s=float,
    pull_mb_per_s=float,
    wake_s=float,
    wake_j=float,
    d2d_range_m=float,
    tx_w=float,
    bandwidth_hz=float,
    snr_at_1km=float,
    path_loss_exponent=float,  # 0 for unit gain
    energy_weight=float,
    latency_weight=float,
    expected_tasks_per_s=float,
    by_priority=bool,  # whole tasks come up by their service's popularity
    interleaved=bool,  # subtasks come up as `turns` says
    early_credit=bool,
    weighted=bool,  # the score has `score_weights`
    agent_deploys=bool,
    agent_offloads=bool,
    backfill=bool,
    backhaul=bool,
    limited_reach=bool,
    links_vary=bool,  # from slot to slot
    shared_bandwidth=bool,
    estimated=bool,
    caching=bool,
    offers_peer=bool,
    offers_self=bool,
    overlapping_tasks=bool,
    drop_late=bool,
    spreads_fixed=bool,  # tasks share the reward that no action changes
    recording=bool,
    env_version=np.int8,
)

SUMMARY = record(
    task_count=np.int64,  # in the scored epochs
    full_power_w=float,  # of all servers awake, full and busy
    total_capacity_mb=float,
    mean_capacity_mb=float,
    total_speed_ghz=float,
)

# A server or a UE: whatever can run a subtask at the edge. A UE that moves starts at x_m, y_m.
HOST = record(
    x_m=float,
    y_m=float,
    speed_ghz=float,
    capacity_mb=float,
    idle_w=float,
    storage_w=float,
    busy_w=float,
    thriftier_mb=float,  # the storage of this server and those that need less power per MB
)

# A UE and its radio link in one slot.
UPLINK = record(
    x_m=float,
    y_m=float,
    band_hz=float,
    gain=float,  # on top of the path loss
    rate_bps=float,  # to its site
    site=np.uint32,  # the nearest server
    present=bool,  # false outside its track
)

MICROSERVICE = record(size_mb=float, gcycles=float, first_holder=np.uint32, end_holder=np.uint32)

# A service as it stands in one epoch.
SERVICE = record(
    id=np.int32,
    first_link=np.uint32,  # where its microservices start in `chain`
    length=np.int32,
    task_count=np.int32,
    popularity=float,
    observed=float,
    is_new=bool,  # it arrived in this epoch
)

CLAIM = record(
    first_offer=np.int64,
    denser_later_mb=float,  # of the microservices with more claim per MB that come up after that
)
# The microservices by falling claim per MB, with running totals.
BY_DENSITY = record(microservice=np.uint32, end_mb=float, end_claim=float)

TASK = record(
    ue=np.uint32,
    service=np.uint32,  # a rank in its epoch's row of `services`
    arrival_slot=np.int32,
    release_slot=np.int32,
    window_end=np.int64,  # the first task of the next window
    input_bits=float,
    deadline_s=float,
)


class World(Block):
    """One episode's facts. Arrays by epoch include the unscored one that follows the last.

    An array that its scenario has no use for is empty.
    """

    SHARED = ("rules",)

    rules: Array  # [1]
    summary: Array  # [1]
    hosts: Array  # [servers + UEs]
    uplinks: Array  # [slot, UE], with a single slot unless links vary
    backhaul_s: Array  # [server, server]
    in_reach: Array  # [server, site]
    microservices: Array
    holders: Array  # hosts that are UEs, by microservice and then fastest first
    chain: Array  # the microservices of every service, end to end
    services: Array  # [epoch, rank by observed popularity]
    recent_requests: Array  # [epoch, rank, epochs ago - 1]
    site_shares: Array  # [epoch, site]: where the UEs are at the epoch's start
    site_popularity: Array  # [epoch, rank, site], as observed, under local demand
    slot_tasks: Array  # [epoch + 1, slot]: how many arrive, from the epoch before the first
    epoch_tasks: Array  # [epoch + 1]: their sum
    tasks: Array  # by window; in dispatch order unless they are interleaved
    work_scales: Array  # [task]: what multiplies its microservices' work, if tasks differ in it
    turns: Array  # the task of each subtask, in dispatch order, if they are interleaved
    first_task: Array  # [epoch + 1]
    accepts: Array  # [slot, UE]
    builtin_plan: Array  # [epoch, microservice, server], if the agent does not deploy
    site_claims: Array  # [epoch, microservice, site], for v1
    claims: Array  # [epoch, microservice], for v1
    by_density: Array  # [epoch, place], for v1
