"""Services by what they are worth for their storage."""

import numpy as np

from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.jit import compiled
from sdaeto_env.support.records import Array


@compiled
def order_by_worth(
    catalog: Catalog, popularity: Array, cost_mb: Array, room_mb: float, largest_mb: float
) -> Array:
    """Services by popularity per missing MB, each given those before it, until storage is full.

    An MB counts as `cost_mb` says, and no microservice above `largest_mb` fits.
    """
    count = len(popularity)
    order, length = np.empty(count, np.int64), 0
    waiting, have = np.ones(count, np.bool_), np.zeros(len(cost_mb), np.bool_)
    while True:
        best, best_worth = -1, -1.0
        for service in range(count):
            if not waiting[service]:
                continue
            missing_mb = cost = 0.0
            for link in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
                part = catalog.chain[link]
                if not have[part]:
                    size_mb = catalog.size_mb[part]
                    missing_mb += size_mb if size_mb <= largest_mb else np.inf
                    cost += cost_mb[part]
            if missing_mb > room_mb + 1e-9:
                waiting[service] = False
            elif cost == 0:
                order[length], waiting[service] = service, False
                length += 1
            elif popularity[service] / cost > best_worth:
                best, best_worth = service, popularity[service] / cost
        if best < 0:
            return order[:length]
        order[length], waiting[best] = best, False
        length += 1
        for link in range(catalog.chain_start[best], catalog.chain_start[best + 1]):
            part = catalog.chain[link]
            room_mb -= 0.0 if have[part] else catalog.size_mb[part]
            have[part] = True
