"""What planners observe. Every entry lies in [0, 1], and many are those of the v1 observation."""

import numpy as np

from sdaeto_env.envs.planning.facts import LEADING, EpochFacts
from sdaeto_env.envs.planning.packer import demand_near, leading_near, served_near
from sdaeto_env.kernel.energy import full_w
from sdaeto_env.kernel.layout import (
    HALF_POPULARITY,
    HALF_SIZE,
    ITEM,
    ITEM_V1,
    ITEM_V1_SIZE,
    ROW,
    ROW_SIZE,
    ROW_V1,
    ROW_V1_SIZE,
    ROWS_START,
    observation_size,
    squash,
)
from sdaeto_env.kernel.observation.v1 import recent_share
from sdaeto_env.kernel.types import NONE, ratio
from sdaeto_env.support.jit import compiled, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World

NETWORK_ENTRIES = (
    "first_epoch",
    "offered_load",
    "last_load",
    "last_slot_load",
    "load_trend",
    "rest",
)
SERVER_ENTRIES = (
    *("speed", "reserved", "backlog", "slept", "wake_time", "capacity", "ues_in_reach"),
    *("power", "gain", "leaning"),
)
SERVICE_ENTRIES = (
    "popularity",
    "last_share",
    "earlier_share",
    "newcomer",
    "size",
    "in_place",
    "served",
)
_NETWORK, _SERVER, _SERVICE = len(NETWORK_ENTRIES), len(SERVER_ENTRIES), len(SERVICE_ENTRIES)


def planning_size(num_servers: int) -> int:
    """The length of the observation of one who plans for so many servers."""
    return _NETWORK + num_servers * _SERVER + LEADING * _SERVICE


@compiled
def observe_network(world: World, epoch: int, facts: EpochFacts, v1: Array, out: Array) -> None:
    """The network, each server in canonical order, and the most popular services."""
    count = len(facts.servers)
    _write_network(v1, count, out)
    for rank in range(count):
        _write_server(world, facts, v1, rank, out[_NETWORK + rank * _SERVER :])
    leading = np.arange(min(LEADING, len(facts.popularity)))
    demand = demand_near(facts, NONE)
    served = served_near(facts, facts.held, NONE, leading)
    for service in range(len(leading)):
        own = out[_NETWORK + count * _SERVER + service * _SERVICE :]
        _write_service(world, epoch, facts, service, NONE, demand[service], served[service], own)


@compiled
def observe_servers(world: World, epoch: int, facts: EpochFacts, v1: Array, out: Array) -> None:
    """A row per server: the network, itself, and the services most wanted within its reach."""
    for rank, server in enumerate(facts.by_thrift):
        _write_network(v1, len(out), out[server])
        _write_server(world, facts, v1, rank, out[server, _NETWORK:])
        near = demand_near(facts, server)
        leading = leading_near(near)
        served = served_near(facts, facts.held, server, leading)
        for turn, service in enumerate(leading):
            own = out[server, _NETWORK + _SERVER + turn * _SERVICE :]
            _write_service(world, epoch, facts, service, server, near[service], served[turn], own)


@inlined
def _write_network(v1: Array, num_servers: int, out: Array) -> None:
    added = v1[observation_size(num_servers, 0) :]
    out[0], out[1] = v1[ITEM.first_epoch], v1[ITEM.offered_load]
    out[2], out[3] = added[ITEM_V1.last_load], added[ITEM_V1.last_slot_load]
    out[4], out[5] = added[ITEM_V1.load_trend], added[ITEM_V1.rest]


@inlined
def _write_server(world: World, facts: EpochFacts, v1: Array, rank: int, out: Array) -> None:
    server, count = facts.by_thrift[rank], len(facts.servers)
    row = v1[ROWS_START + server * ROW_SIZE :]
    added = v1[observation_size(count, 0) + ITEM_V1_SIZE + server * ROW_V1_SIZE :]
    out[0], out[1], out[2] = row[ROW.speed], row[ROW.reserved], row[ROW.backlog]
    out[3], out[4] = added[ROW_V1.slept], added[ROW_V1.wake_time]
    out[5], out[6] = added[ROW_V1.capacity], added[ROW_V1.ues_in_reach]
    power_w = full_w(facts.servers[server])
    out[7] = ratio(power_w, power_w + world.summary[0].full_power_w / count)
    out[8] = squash(facts.gain[rank], 0.05)
    out[9] = (facts.leaning[rank] + 1) / 2


@inlined
def _write_service(
    world: World,
    epoch: int,
    facts: EpochFacts,
    service: int,
    server: int,
    demand: float,
    served: float,
    out: Array,
) -> None:
    catalog, size_mb, held_mb = facts.catalog, 0.0, 0.0
    for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
        microservice, held = catalog.chain[link], False
        for holder in range(len(facts.servers)):
            held |= facts.held[microservice, holder] and server in (NONE, holder)
        size_mb += catalog.size_mb[microservice]
        if held:
            held_mb += catalog.size_mb[microservice]
    out[0] = squash(demand, HALF_POPULARITY)
    out[1], out[2] = recent_share(world, epoch, service, 0), recent_share(world, epoch, service, 1)
    out[3] = world.services[epoch, service].is_new
    out[4] = ratio(size_mb, size_mb + HALF_SIZE * world.summary[0].mean_capacity_mb)
    out[5], out[6] = ratio(held_mb, size_mb), ratio(served, demand)
