"""Where each entry of the observation stands."""

from typing import NamedTuple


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


TOP_COUNT = 16
ITEM_SIZE = len(Item._fields)
ROW_SIZE = len(Row._fields)
ROWS_START = ITEM_SIZE + TOP_COUNT
ITEM = Item(*range(ITEM_SIZE))
ROW = Row(*range(ROW_SIZE))


def observation_size(num_servers: int) -> int:
    """The length of the observation."""
    return ROWS_START + (num_servers + 2) * ROW_SIZE
