"""Services by what they are worth for their storage."""

import numpy as np

from sdaeto_env.kernel.types import ratio
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.jit import compiled, inlined
from sdaeto_env.support.records import Array


@compiled
def order_by_worth(
    catalog: Catalog, popularity: Array, cost_mb: Array, room_mb: float, largest_mb: float
) -> Array:
    """Services by popularity per missing MB, each given those before it, until storage is full.

    An MB counts as `cost_mb` says, and no microservice above `largest_mb` fits.
    """
    count, (last_link, earlier_link, service_of) = len(popularity), _links_by_microservice(catalog)
    order, length = np.empty(count, np.int64), 0
    waiting, have = np.arange(count), np.zeros(len(cost_mb), np.bool_)
    missing_mb, cost, worth = np.empty(count), np.empty(count), np.empty(count)
    for service in range(count):
        missing_mb[service], cost[service] = _missing(catalog, service, have, cost_mb, largest_mb)
        worth[service] = ratio(popularity[service], cost[service])
    best = -1
    while True:
        taken, best, best_worth, kept = best, -1, -1.0, 0
        for turn in range(count):
            service = waiting[turn]
            if service == taken or missing_mb[service] > room_mb + 1e-9:
                continue
            if cost[service] == 0:
                order[length], length = service, length + 1
                continue
            waiting[kept], kept = service, kept + 1
            if worth[service] > best_worth:
                best, best_worth = service, worth[service]
        if best < 0:
            return order[:length]
        order[length], length, count = best, length + 1, kept
        for own in range(catalog.chain_start[best], catalog.chain_start[best + 1]):
            microservice = catalog.chain[own]
            if have[microservice]:
                continue
            have[microservice], link = True, last_link[microservice]
            room_mb -= catalog.size_mb[microservice]
            while link >= 0:  # only the services that share this microservice change
                other, link = service_of[link], earlier_link[link]
                missing_mb[other], cost[other] = _missing(catalog, other, have, cost_mb, largest_mb)
                worth[other] = ratio(popularity[other], cost[other])


@compiled
def _links_by_microservice(catalog: Catalog) -> tuple[Array, Array, Array]:
    """A linked list of each microservice's places in the chains, and the service of each place."""
    last_link = np.full(len(catalog.size_mb), -1)
    earlier_link = np.empty(len(catalog.chain), np.int64)
    service_of = np.empty(len(catalog.chain), np.int64)
    for service in range(len(catalog.chain_start) - 1):
        for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
            microservice = catalog.chain[link]
            earlier_link[link] = last_link[microservice]
            last_link[microservice] = link
            service_of[link] = service
    return last_link, earlier_link, service_of


@inlined
def _missing(
    catalog: Catalog, service: int, have: Array, cost_mb: Array, largest_mb: float
) -> tuple[float, float]:
    """The size and the cost of what a service still lacks."""
    missing_mb = cost = 0.0
    for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
        microservice = catalog.chain[link]
        if not have[microservice]:
            size_mb = catalog.size_mb[microservice]
            missing_mb += size_mb if size_mb <= largest_mb else np.inf
            cost += cost_mb[microservice]
    return missing_mb, cost
