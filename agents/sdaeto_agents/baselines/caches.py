"""The usual cache rules, with all servers as one cache of whole services.

Each epoch they keep the best-ranked services that fit, with one copy of each microservice on the
fewest servers, and dispatch by earliest finish. Where the whole catalog fits, they all keep it.
"""

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.dispatch import earliest_finish
from sdaeto_env.episode.view import View
from sdaeto_env.scheme.packing import pack_in_order
from sdaeto_env.support.records import Array


class _Cache(Baseline):
    def dispatch(self, view: View) -> int:
        return earliest_finish(view)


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
