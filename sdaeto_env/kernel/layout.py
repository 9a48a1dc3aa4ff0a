"""Where each entry of the observation stands, and on what scale.

v0 is the item, the highest popularities and a row per action. v1 is v0, followed by more of the
item and a second row per action. The observation of the devices env is a short item and a row
per action.
"""

from typing import NamedTuple

from sdaeto_env.support.actions import count_actions
from sdaeto_env.support.jit import inlined


class Item(NamedTuple):
    """The offered microservice or the subtask, and the moment at which it comes up."""

    offloading: int
    popularity: int
    demand: int
    size: int
    cycles: int
    copies: int
    lacking: int
    worth: int
    to_pull: int
    newcomer: int
    chain_position: int
    chain_left: int
    lost: int
    epoch_progress: int
    window_left: int
    delay: int
    urgency: int
    first_epoch: int
    offered_load: int
    awake_share: int
    spare_storage: int
    hit_rate: int
    unoffered: int
    newcomers_ahead: int


class Row(NamedTuple):
    """One target."""

    legal: int
    run_time: int
    wait: int
    lateness: int
    blocking: int
    energy: int
    neighbour: int
    backlog: int
    storage_used: int
    reserved: int
    awake: int
    held_before: int
    expected_load: int
    speed: int
    thrift: int
    is_peer: int
    is_cloud: int


class ItemV1(NamedTuple):
    """What v1 adds to the item."""

    last_load: int
    last_slot_load: int
    load_trend: int
    last_share: int
    earlier_share: int
    all_used: int
    rest: int
    rest_overflow: int
    unserved: int
    estimated: int
    surprise: int
    offered_before: int
    held_elsewhere: int
    copy_load: int
    fits: int


class RowV1(NamedTuple):
    """What v1 adds to a target. All of it is 0 for the peer and the cloud."""

    slept: int
    wake_time: int
    wake_energy: int
    capacity: int
    room: int
    ues_in_reach: int
    demand_in_reach: int
    unserved_in_reach: int
    relative_speed: int
    worth_waking: int
    worth_adding: int
    relative_load: int
    together: int
    blocked: int
    unreserved: int
    pays: int
    displaces: int
    outbids: int
    bid: int
    best_bid: int


class DeviceItem(NamedTuple):
    """The subtask and its sender, in the devices env."""

    has_task: int
    time_left: int
    deadline: int
    local_time: int
    cpu_backlog: int
    radio_backlog: int
    popularity: int
    chain_left: int
    lost: int
    window_left: int


class DeviceRow(NamedTuple):
    """One target, in the devices env."""

    legal: int
    finish: int
    late: int
    occupancy: int
    upload: int
    backlog: int
    server_energy: int
    device_energy: int
    is_nearest: int
    is_local: int
    is_cloud: int


ENV_VERSIONS = (0, 1)
TOP_COUNT = 16
ITEM_SIZE = len(Item._fields)
ROW_SIZE = len(Row._fields)
ROWS_START = ITEM_SIZE + TOP_COUNT
ITEM = Item(*range(ITEM_SIZE))
ROW = Row(*range(ROW_SIZE))
ITEM_V1_SIZE = len(ItemV1._fields)
ROW_V1_SIZE = len(RowV1._fields)
ITEM_V1 = ItemV1(*range(ITEM_V1_SIZE))  # counted from the end of v0
ROW_V1 = RowV1(*range(ROW_V1_SIZE))
DEVICE_ITEM_SIZE = len(DeviceItem._fields)
DEVICE_ROW_SIZE = len(DeviceRow._fields)
DEVICE_ITEM = DeviceItem(*range(DEVICE_ITEM_SIZE))
DEVICE_ROW = DeviceRow(*range(DEVICE_ROW_SIZE))

# The value of each quantity that shows as 0.5.
HALF_TIME_S = 0.05
HALF_LATENESS_S = 0.01
HALF_POPULARITY = 0.02
HALF_ENERGY = 0.01
HALF_SIZE = 0.2
HALF_GCYCLES = 0.04
HALF_LOAD = 0.2
HALF_COPY_LOAD = 0.03
HALF_BLOCKED_S = 0.5
HALF_SPEED_GHZ = 10.0
LEAST_RIVAL = 1e-6


@inlined
def squash(value: float, half: float) -> float:
    """Map [0, inf) onto [0, 1), with `half` at the middle."""
    return value / (value + half)


@inlined
def share_of(value: float, other: float) -> float:
    """Like `squash`, where both may be 0."""
    return value / (value + other) if value + other > 0 else 0.0


@inlined
def lead(claim: float, rival: float) -> float:
    """Like `squash`, for claims and costs. A trace of a claim does not count as a lead."""
    return squash(max(claim, 0.0), max(rival, 0.0) + LEAST_RIVAL)


@inlined
def row_start(action: int) -> int:
    """Where an action's row starts."""
    return ROWS_START + action * ROW_SIZE


@inlined
def v1_row_start(action: int) -> int:
    """Where an action's second row starts, counted from the end of v0."""
    return ITEM_V1_SIZE + action * ROW_V1_SIZE


@inlined
def device_row_start(action: int) -> int:
    """Where an action's row starts in the devices env."""
    return DEVICE_ITEM_SIZE + action * DEVICE_ROW_SIZE


def device_observation_size(num_servers: int) -> int:
    """The length of the devices env's observation."""
    return device_row_start(count_actions(num_servers))


@inlined
def observation_size(num_servers: int, version: int = 0) -> int:
    """The length of the observation."""
    added = ITEM_V1_SIZE + count_actions(num_servers) * ROW_V1_SIZE
    return ROWS_START + count_actions(num_servers) * ROW_SIZE + (added if version else 0)
