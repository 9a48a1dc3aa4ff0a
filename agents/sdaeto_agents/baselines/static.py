"""Stand-ins for the paper's two comparison schemes, built from the few traits that it gives."""

from typing import ClassVar, Literal

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_env import View
from sdaeto_env.internal import DISPATCH_RULES, Array, needed_by, service_sizes_mb


class StaticPriority(Baseline):
    """Fills each server once with random whole services, and dispatches by earliest finish.

    A service takes room for all its microservices, shared or not. Those with the fewest copies so
    far are drawn first, so chance wastes no room on repeats.
    """

    queue_order: ClassVar[Literal["priority", "arrival"]] = "priority"
    _builtin_dispatch = DISPATCH_RULES["earliest_finish"]

    def reset(self, view: View) -> None:
        generator = np.random.default_rng(view.policy_seed)
        catalog, self._placement = view.catalog, np.zeros_like(view.placement)
        size_mb, copies = service_sizes_mb(catalog), np.zeros(catalog.num_services)
        by_id = np.argsort(view.service_ids)  # rows are ranked by popularity, which it must not use
        for server, capacity_mb in enumerate(view.servers["capacity_mb"]):
            shuffled = generator.permutation(by_id)
            order = shuffled[np.argsort(copies[shuffled], kind="stable")]
            services = _fill(order, size_mb, capacity_mb)
            copies[services] += 1
            self._placement[server] = needed_by(catalog, services)

    def plan(self, view: View) -> Array:
        return self._placement


class StaticFifo(StaticPriority):
    """The same deployment and dispatch, with subtasks in order of arrival."""

    queue_order = "arrival"


def _fill(order: Array, size_mb: Array, free_mb: float) -> Array:
    """Each service of `order` that fits in what the earlier ones leave."""
    chosen = []
    while len(order := order[size_mb[order] <= free_mb]):
        chosen.append(order[0])
        free_mb, order = free_mb - size_mb[order[0]], order[1:]
    return np.array(chosen, np.int64)
