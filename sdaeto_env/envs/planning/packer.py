"""The packer: from a few numbers in [-1, 1] to a legal plan."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.envs.planning.order import order_by_worth
from sdaeto_env.envs.planning.situation import LEADING, Situation
from sdaeto_env.kernel.types import NONE, ROUNDING_MB
from sdaeto_env.support.jit import compiled, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order

MOST_WANTED = 4.0  # a service's value of 1 multiplies its demand by this, and -1 divides it
MOST_WANTED_NEAR = 16.0  # for a server's agent, which must be able to leave a service to others
MOST_REPLICATED = 0.4  # the share of the awake storage that a replication of 1 takes


class _Packing(NamedTuple):
    """By server."""

    room_mb: Array  # negative if it sleeps
    reserved_mb: Array  # for the wanted copies that it holds and that are still to come
    pull_left_s: Array
    load_s: Array


@compiled
def pack_network(situation: Situation, action: Array, plan: Array) -> None:
    """Fill `plan[microservice, server]` from values for the servers, services and replication."""
    count = len(situation.servers)
    awake = np.empty(count, np.bool_)
    for rank in range(count):
        awake[situation.by_thrift[rank]] = action[rank] + situation.leaning[rank] > 0
    wants, replication = action[count : count + LEADING], (action[count + LEADING] + 1) / 2
    if situation.in_reach.shape[1] == 1:
        _spread(situation, awake, wants, MOST_REPLICATED * replication**3, plan)
        return
    # Each server in turn takes what is wanted near it, and less of what others there already have.
    for server in situation.by_thrift:
        if awake[server]:
            near = demand_near(situation, server)
            served = served_near(situation, plan, server, np.arange(len(near)))
            demand = _weighted(
                near - (1 - replication**4) * served, np.arange(LEADING), wants, MOST_WANTED
            )
            _fill_server(situation, server, demand, plan)


@compiled
def pack_servers(situation: Situation, actions: Array, plan: Array) -> None:
    """The same where each server has a row of values: for itself, and for its leading services."""
    for server in range(len(actions)):
        if actions[server, 0] > -0.5:
            near = demand_near(situation, server)
            demand = _weighted(near, leading_near(near), actions[server, 1:], MOST_WANTED_NEAR)
            _fill_server(situation, server, demand, plan)


@compiled
def demand_near(situation: Situation, server: int) -> Array:
    """Each service's demand within a server's reach. For the server `NONE` it is all demand."""
    near = np.zeros(len(situation.popularity))
    for site in range(situation.in_reach.shape[1]):
        for service in range(
            len(near) if server == NONE or situation.in_reach[server, site] else 0
        ):
            near[service] += situation.site_demand[service, site]
    return near


@compiled
def served_near(situation: Situation, stored: Array, server: int, services: Array) -> Array:
    """The part of that demand for `services` which the other servers serve with `stored`.

    For the server `NONE` it is the demand that is served anywhere.
    """
    catalog, (count, sites) = situation.catalog, situation.in_reach.shape
    served, unserved = np.zeros(len(services)), np.empty(sites, np.bool_)
    reached = np.empty(sites, np.bool_)
    for turn, service in enumerate(services):
        for site in range(sites):
            unserved[site] = server != NONE and not situation.in_reach[server, site]
        for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
            reached[:] = False
            for other in range(count):
                if stored[catalog.chain[link], other] and other != server:
                    for site in range(sites):
                        reached[site] |= situation.in_reach[other, site]
            for site in range(sites):
                unserved[site] |= not reached[site]
        for site in range(sites):
            served[turn] += situation.site_demand[service, site] * (not unserved[site])
    return served


@compiled
def leading_near(near: Array) -> Array:
    """The services of which a server's agent decides."""
    return stable_order(near)[:LEADING]


@compiled
def _weighted(demand: Array, leading: Array, wants: Array, most: float) -> Array:
    weighted = demand.copy()
    for rank in range(min(len(leading), len(demand))):
        weighted[leading[rank]] *= most ** wants[rank]
    return weighted


@compiled
def _fill_server(situation: Situation, server: int, demand: Array, plan: Array) -> None:
    """Whole services, by demand per missing MB."""
    catalog, capacity_mb = situation.catalog, situation.servers[server].capacity_mb
    cost_mb = np.empty(len(plan))
    for part in range(len(plan)):
        cost_mb[part] = situation.cost_mb[part, int(situation.held[part, server])]
    for service in order_by_worth(catalog, demand, cost_mb, capacity_mb, capacity_mb):
        for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
            plan[catalog.chain[link], server] = True


@compiled
def _spread(
    situation: Situation, awake: Array, wants: Array, replicated: float, plan: Array
) -> None:
    """One copy of each wanted microservice, then replicas of the busiest."""
    catalog, (parts, count) = situation.catalog, plan.shape
    packing = _Packing(np.empty(count), np.zeros(count), np.empty(count), np.zeros(count))
    room_mb = largest_mb = 0.0
    for server in range(count):
        capacity_mb = situation.servers[server].capacity_mb
        packing.room_mb[server] = capacity_mb + ROUNDING_MB if awake[server] else -1.0
        packing.pull_left_s[server] = situation.pull_limit_s
        room_mb, largest_mb = (
            room_mb + awake[server] * capacity_mb,
            max(largest_mb, packing.room_mb[server]),
        )
    home, cost_mb, copies = np.full(parts, NONE), np.empty(parts), np.zeros(parts, np.int64)
    for part in range(parts):
        for server in range(count):
            if situation.held[part, server] and awake[server] and home[part] == NONE:
                home[part] = server
        cost_mb[part] = situation.cost_mb[part, int(home[part] != NONE)]
    demand = _weighted(situation.popularity, np.arange(LEADING), wants, MOST_WANTED)
    order = order_by_worth(catalog, demand, cost_mb, room_mb * (1 - replicated), largest_mb)
    reserved = np.zeros(parts, np.bool_)
    for service in order:
        for part in catalog.chain[catalog.chain_start[service] : catalog.chain_start[service + 1]]:
            if home[part] != NONE and not reserved[part]:
                reserved[part] = True
                packing.reserved_mb[home[part]] += catalog.size_mb[part]
    for service in order:
        chain = catalog.chain[catalog.chain_start[service] : catalog.chain_start[service + 1]]
        for part in chain:
            if reserved[part]:
                reserved[part] = False
                packing.reserved_mb[home[part]] -= catalog.size_mb[part]
        _place_chain(situation, packing, chain, copies, plan)
    _replicate(situation, packing, room_mb * replicated, copies, plan)


@inlined
def _place_chain(
    situation: Situation, packing: _Packing, chain: Array, copies: Array, plan: Array
) -> None:
    """Give each microservice a copy. If one finds no server, take back those just added."""
    for part in chain:
        if copies[part] == 0:
            server = _best_server(situation, packing, part, plan)
            if server == NONE:
                break
            _change(situation, packing, part, server, 1, plan)
            copies[part] = -1 - server  # until the chain is whole
    whole = True
    for part in chain:
        whole &= copies[part] != 0
    for part in chain:
        if copies[part] < 0:
            if not whole:
                _change(situation, packing, part, -1 - copies[part], -1, plan)
            copies[part] = whole


@inlined
def _replicate(
    situation: Situation, packing: _Packing, room_mb: float, copies: Array, plan: Array
) -> None:
    while True:
        best, most = NONE, 0.0
        for part in range(len(copies)):
            if copies[part] > 0 and situation.catalog.size_mb[part] <= room_mb:
                each = situation.gcycles_per_task[part] / copies[part]
                if each > most:
                    best, most = part, each
        if best == NONE:
            return
        server = _best_server(situation, packing, best, plan)
        copies[best] = 0 if server == NONE else copies[best] + 1
        if server != NONE:
            _change(situation, packing, best, server, 1, plan)
            room_mb -= situation.catalog.size_mb[best]


@inlined
def _best_server(situation: Situation, packing: _Packing, part: int, plan: Array) -> int:
    """Where it already is; or else the least loaded, but first one where it displaces nothing."""
    size_mb, best, best_rank = situation.catalog.size_mb[part], NONE, (3, 0.0)
    for server in range(len(packing.room_mb)):
        if plan[part, server] or packing.room_mb[server] < size_mb:
            continue
        spare_mb = packing.room_mb[server] - packing.reserved_mb[server]
        work_s = situation.gcycles_per_task[part] / situation.servers[server].speed_ghz
        if situation.held[part, server]:
            rank = (0, packing.load_s[server])
        elif packing.pull_left_s[server] < 0:
            continue
        else:
            rank = (1, packing.load_s[server] + work_s) if spare_mb >= size_mb else (2, -spare_mb)
        if rank < best_rank:
            best, best_rank = server, rank
    return best


@inlined
def _change(
    situation: Situation, packing: _Packing, part: int, server: int, step: int, plan: Array
) -> None:
    """Add a copy (step 1) or take it back (step -1)."""
    plan[part, server] = step > 0
    packing.room_mb[server] -= step * situation.catalog.size_mb[part]
    packing.pull_left_s[server] -= (
        step * situation.pull_s[part] * (not situation.held[part, server])
    )
    packing.load_s[server] += (
        step * situation.gcycles_per_task[part] / situation.servers[server].speed_ghz
    )
