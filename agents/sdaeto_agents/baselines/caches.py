"""The usual cache rules, with all servers as one cache of whole services.

Each epoch they keep the best-ranked services that fit, with one copy of each microservice on the
fewest servers, and dispatch by earliest finish. Where the whole catalog fits, they all keep it.
`LocalPopularity` alone treats each server as a cache of its own.
"""

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_env import View
from sdaeto_env.internal import (
    DISPATCH_RULES,
    Array,
    complete_services,
    needed_by,
    order_by_worth,
    pack_in_order,
    service_sizes_mb,
)


class _Cache(Baseline):
    _builtin_dispatch = DISPATCH_RULES["earliest_finish"]


def _keep(view: View, ranking: Array, demand: Array) -> Array:
    capacity_mb = view.servers["capacity_mb"]
    return pack_in_order(view.catalog, ranking, capacity_mb, view.last_placement, demand)[1]


class TopPopularity(_Cache):
    """Keeps the services of highest observed popularity."""

    def plan(self, view: View) -> Array:
        return _keep(view, np.argsort(-view.popularity, kind="stable"), view.popularity)


class Lru(_Cache):
    """Keeps the services requested last. Spare room goes to the others, in a random order."""

    def reset(self, view: View) -> None:
        self._generator = np.random.default_rng(view.policy_seed)
        self._history: dict[int, tuple[int, float]] = {}  # id -> requests, time of the last
        self._unread_epoch = 0
        self._clock = 0

    def worth(self, requests: int, last_used: float) -> tuple[float, ...]:
        """A sort key: the lowest is evicted first."""
        return (last_used,)

    def plan(self, view: View) -> Array:
        ids = view.service_ids.tolist()
        for service in view.past_requests(self._unread_epoch)["service_id"].tolist():
            requests, _ = self._history.get(service, (0, 0))
            self._clock += 1
            self._history[service] = (requests + 1, self._clock)
        self._unread_epoch = view.epoch
        # Rows are ranked by popularity, so they must not break ties.
        for service in sorted(set(ids) - self._history.keys()):
            self._history[service] = (0, -self._generator.random())
        keys = [self.worth(*self._history[service]) for service in ids]
        ranking = np.array(sorted(range(len(ids)), key=keys.__getitem__, reverse=True))
        return _keep(view, ranking, np.array([self._history[service][0] + 1.0 for service in ids]))


class Lfu(Lru):
    """Keeps the services requested most often in the episode; among equals, the most recent."""

    def worth(self, requests: int, last_used: float) -> tuple[float, ...]:
        return requests, last_used


class Gdsf(_Cache):
    """Greedy-Dual-Size-Frequency: a request sets the priority to clock + requests x cost / MB.

    The cost of a miss is the lost task and the time that it takes in the cloud. The clock rises to
    the priority of what is evicted, so that services which are no longer requested age.
    """

    def reset(self, view: View) -> None:
        self._generator = np.random.default_rng(view.policy_seed)
        self._requests: dict[int, int] = {}
        self._priority: dict[int, float] = {}
        self._clock, self._kept = 0.0, set[int]()

    def plan(self, view: View) -> Array:
        scenario, catalog, ids = view.scenario, view.catalog, view.service_ids.tolist()
        cost = 1 + scenario.latency_weight * scenario.cloud_delay_s * np.diff(catalog.chain_start)
        per_mb = cost / np.maximum(service_sizes_mb(catalog), 1e-9)
        # Like the other caches, it knows no request from before the episode.
        recent = view.recent_requests[:, 0] if view.epoch else np.zeros(len(ids), np.int64)
        for row in np.argsort(ids).tolist():  # rows are ranked by popularity, which it must not use
            name = ids[row]
            self._requests[name] = self._requests.get(name, 0) + recent[row]
            if recent[row]:
                self._priority[name] = self._clock + self._requests[name] * per_mb[row]
            elif name not in self._priority:
                self._priority[name] = -self._generator.random() / per_mb[row]
        ranking = np.lexsort((ids, [-self._priority[name] for name in ids]))
        plan = _keep(view, ranking, np.array([self._requests[name] + 1.0 for name in ids]))
        whole = complete_services(catalog, plan)
        kept = {name for name, stays in zip(ids, whole, strict=True) if stays}
        evicted = (self._kept & set(ids)) - kept
        self._clock = max([self._clock, *(self._priority[name] for name in evicted)])
        self._kept = kept
        return plan


class LocalPopularity(_Cache):
    """Each server by itself keeps whole services, by their popularity within its reach per MB."""

    def plan(self, view: View) -> Array:
        catalog, plan = view.catalog, view.placement
        near = view.in_reach * view.site_shares @ view.site_popularity
        for server, room_mb in enumerate(view.servers["capacity_mb"].tolist()):
            if near[server].any():
                order = order_by_worth(catalog, near[server], catalog.size_mb, room_mb, room_mb)
                plan[server] = needed_by(catalog, order)
        return plan
