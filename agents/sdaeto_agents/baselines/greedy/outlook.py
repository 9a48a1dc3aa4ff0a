"""What `greedy` knows at the start of an epoch, and its order of services."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.support.jit import compiled
from sdaeto_env.support.records import Array


class Outlook(NamedTuple):
    """The view's facts, with prices in score."""

    chain_start: Array
    chain: Array
    size_mb: Array
    gcycles: Array
    popularity: Array
    demand: Array  # each microservice's subtasks per task
    servers: Array
    backhaul_s: Array
    backlog_s: Array
    held: Array  # [microservice, server] in the last epoch
    pull_s: Array  # [microservice]; 0 in the first epoch
    tasks_per_slot: float
    slot_s: float
    epoch_s: float
    cloud_delay_s: float
    queue_limit_s: float
    backfill: bool
    score_per_w: float
    score_per_s: float


@compiled
def order_by_worth(outlook: Outlook, cost_mb: Array) -> Array:
    """Services by popularity per missing MB, each given those before it, until storage is full."""
    count = len(outlook.popularity)
    order, length = np.empty(count, np.int64), 0
    waiting, have = np.ones(count, np.bool_), np.zeros(len(cost_mb), np.bool_)
    room_mb = largest_mb = 0.0
    for server in outlook.servers:
        room_mb += server.capacity_mb
        largest_mb = max(largest_mb, server.capacity_mb)
    while True:
        best, best_worth = -1, -1.0
        for service in range(count):
            if not waiting[service]:
                continue
            missing_mb = cost = 0.0
            for link in range(outlook.chain_start[service], outlook.chain_start[service + 1]):
                part = outlook.chain[link]
                if not have[part]:
                    size_mb = outlook.size_mb[part]
                    missing_mb += size_mb if size_mb <= largest_mb else np.inf
                    cost += cost_mb[part]
            if missing_mb > room_mb + 1e-9:
                waiting[service] = False
            elif cost == 0:
                order[length], waiting[service] = service, False
                length += 1
            elif outlook.popularity[service] / cost > best_worth:
                best, best_worth = service, outlook.popularity[service] / cost
        if best < 0:
            return order[:length]
        order[length], waiting[best] = best, False
        length += 1
        for link in range(outlook.chain_start[best], outlook.chain_start[best + 1]):
            part = outlook.chain[link]
            room_mb -= 0.0 if have[part] else outlook.size_mb[part]
            have[part] = True
