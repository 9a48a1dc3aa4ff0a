"""The packer: from a few numbers in [-1, 1] to a legal plan."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.envs.planning.facts import LEADING, EpochFacts
from sdaeto_env.envs.planning.order import order_by_worth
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
    added: Array  # [:, (microservice, server)]: the copies of the chain that is being placed


@compiled
def pack_network(facts: EpochFacts, action: Array, plan: Array) -> None:
    """Fill `plan[microservice, server]` from values for the servers, services and replication."""
    count = len(facts.servers)
    awake = np.empty(count, np.bool_)
    for rank in range(count):
        awake[facts.by_thrift[rank]] = action[rank] + facts.leaning[rank] > 0
    wants, replication = action[count : count + LEADING], (action[count + LEADING] + 1) / 2
    if facts.in_reach.shape[1] == 1:
        _spread(facts, awake, wants, MOST_REPLICATED * replication**3, plan)
        return
    # Each server in turn takes what is wanted near it, and less of what others there already have.
    for server in facts.by_thrift:
        if awake[server]:
            near = demand_near(facts, server)
            served = served_near(facts, plan, server, np.arange(len(near)))
            demand = _weighted(
                near - (1 - replication**4) * served, np.arange(LEADING), wants, MOST_WANTED
            )
            _fill_server(facts, server, demand, plan)


@compiled
def pack_servers(facts: EpochFacts, actions: Array, plan: Array) -> None:
    """The same where each server has a row of values: for itself, and for its leading services."""
    for server in range(len(actions)):
        if actions[server, 0] > -0.5:
            near = demand_near(facts, server)
            demand = _weighted(near, leading_near(near), actions[server, 1:], MOST_WANTED_NEAR)
            _fill_server(facts, server, demand, plan)


@compiled
def demand_near(facts: EpochFacts, server: int) -> Array:
    """Each service's demand within a server's reach. For the server `NONE` it is all demand."""
    near = np.zeros(len(facts.popularity))
    for site in range(facts.in_reach.shape[1]):
        if server == NONE or facts.in_reach[server, site]:
            for service in range(len(near)):
                near[service] += facts.site_demand[service, site]
    return near


@compiled
def served_near(facts: EpochFacts, stored: Array, server: int, services: Array) -> Array:
    """The part of that demand for `services` which the other servers serve with `stored`.

    For the server `NONE` it is the demand that is served anywhere.
    """
    catalog, (count, sites) = facts.catalog, facts.in_reach.shape
    served, unserved = np.zeros(len(services)), np.empty(sites, np.bool_)
    reached = np.empty(sites, np.bool_)
    for turn, service in enumerate(services):
        for site in range(sites):
            unserved[site] = server != NONE and not facts.in_reach[server, site]
        for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
            reached[:] = False
            for other in range(count):
                if stored[catalog.chain[link], other] and other != server:
                    for site in range(sites):
                        reached[site] |= facts.in_reach[other, site]
            for site in range(sites):
                unserved[site] |= not reached[site]
        for site in range(sites):
            if not unserved[site]:
                served[turn] += facts.site_demand[service, site]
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
def _fill_server(facts: EpochFacts, server: int, demand: Array, plan: Array) -> None:
    """Whole services, by demand per missing MB."""
    catalog, capacity_mb = facts.catalog, facts.servers[server].capacity_mb
    cost_mb = np.empty(len(plan))
    for microservice in range(len(plan)):
        cost_mb[microservice] = facts.cost_mb[microservice, int(facts.held[microservice, server])]
    for service in order_by_worth(catalog, demand, cost_mb, capacity_mb, capacity_mb):
        for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
            plan[catalog.chain[link], server] = True


@compiled
def _spread(facts: EpochFacts, awake: Array, wants: Array, replicated: float, plan: Array) -> None:
    """One copy of each wanted microservice, then replicas of the busiest."""
    catalog, (num_microservices, count) = facts.catalog, plan.shape
    added = np.empty((len(catalog.chain), 2), np.int64)
    packing = _Packing(np.empty(count), np.zeros(count), np.empty(count), np.zeros(count), added)
    room_mb = largest_mb = 0.0
    for server in range(count):
        capacity_mb = facts.servers[server].capacity_mb
        packing.room_mb[server] = capacity_mb + ROUNDING_MB if awake[server] else -1.0
        packing.pull_left_s[server] = facts.pull_limit_s
        if awake[server]:
            room_mb += capacity_mb
            largest_mb = max(largest_mb, packing.room_mb[server])
    home = np.full(num_microservices, NONE)
    cost_mb = np.empty(num_microservices)
    copies = np.zeros(num_microservices, np.int64)
    for microservice in range(num_microservices):
        for server in range(count):
            if facts.held[microservice, server] and awake[server] and home[microservice] == NONE:
                home[microservice] = server
        cost_mb[microservice] = facts.cost_mb[microservice, int(home[microservice] != NONE)]
    demand = _weighted(facts.popularity, np.arange(LEADING), wants, MOST_WANTED)
    order = order_by_worth(catalog, demand, cost_mb, room_mb * (1 - replicated), largest_mb)
    reserved = np.zeros(num_microservices, np.bool_)
    for service in order:
        for microservice in catalog.chain[
            catalog.chain_start[service] : catalog.chain_start[service + 1]
        ]:
            if home[microservice] != NONE and not reserved[microservice]:
                reserved[microservice] = True
                packing.reserved_mb[home[microservice]] += catalog.size_mb[microservice]
    for service in order:
        chain = catalog.chain[catalog.chain_start[service] : catalog.chain_start[service + 1]]
        for microservice in chain:
            if reserved[microservice]:
                reserved[microservice] = False
                packing.reserved_mb[home[microservice]] -= catalog.size_mb[microservice]
        _place_chain(facts, packing, chain, copies, plan)
    _replicate(facts, packing, room_mb * replicated, copies, plan)


@inlined
def _place_chain(
    facts: EpochFacts, packing: _Packing, chain: Array, copies: Array, plan: Array
) -> None:
    """Give each microservice a copy. If one finds no server, take back those just added."""
    added, count, whole = packing.added, 0, True
    for microservice in chain:
        if copies[microservice] == 0:
            server = _best_server(facts, packing, microservice, plan)
            if server == NONE:
                whole = False
                break
            _change(facts, packing, microservice, server, 1, plan)
            copies[microservice], added[count, 0], added[count, 1] = 1, microservice, server
            count += 1
    if not whole:
        for index in range(count):
            _change(facts, packing, added[index, 0], added[index, 1], -1, plan)
            copies[added[index, 0]] = 0


@inlined
def _replicate(
    facts: EpochFacts, packing: _Packing, room_mb: float, copies: Array, plan: Array
) -> None:
    while True:
        best, most = NONE, 0.0
        for microservice in range(len(copies)):
            if copies[microservice] > 0 and facts.catalog.size_mb[microservice] <= room_mb:
                each = facts.gcycles_per_task[microservice] / copies[microservice]
                if each > most:
                    best, most = microservice, each
        if best == NONE:
            return
        server = _best_server(facts, packing, best, plan)
        copies[best] = 0 if server == NONE else copies[best] + 1
        if server != NONE:
            _change(facts, packing, best, server, 1, plan)
            room_mb -= facts.catalog.size_mb[best]


@inlined
def _best_server(facts: EpochFacts, packing: _Packing, microservice: int, plan: Array) -> int:
    """Where it already is; or else the least loaded, but first one where it displaces nothing."""
    size_mb, best, best_rank = facts.catalog.size_mb[microservice], NONE, (3, 0.0)
    for server in range(len(packing.room_mb)):
        if plan[microservice, server] or packing.room_mb[server] < size_mb:
            continue
        spare_mb = packing.room_mb[server] - packing.reserved_mb[server]
        work_s = facts.gcycles_per_task[microservice] / facts.servers[server].speed_ghz
        if facts.held[microservice, server]:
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
    facts: EpochFacts, packing: _Packing, microservice: int, server: int, step: int, plan: Array
) -> None:
    """Add a copy (step 1) or take it back (step -1)."""
    plan[microservice, server] = step > 0
    packing.room_mb[server] -= step * facts.catalog.size_mb[microservice]
    if not facts.held[microservice, server]:
        packing.pull_left_s[server] -= step * facts.pull_s[microservice]
    packing.load_s[server] += (
        step * facts.gcycles_per_task[microservice] / facts.servers[server].speed_ghz
    )
