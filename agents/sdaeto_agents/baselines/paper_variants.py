"""SD-AETO with other solvers for its deployment problem. They offload as it does."""

from sdaeto_agents.baselines.base import Baseline
from sdaeto_env import Catalog, View
from sdaeto_env.internal import Array
from sdaeto_env.scheme import deploy_by_service_tree, minimum_storage

Problem = tuple[Catalog, Array, Array, float, Array]


def deployment_problem(view: View) -> Problem:
    """This epoch's catalog, popularity, capacities, required hit rate and last placement."""
    capacity_mb, quota = view.servers["capacity_mb"], view.scenario.required_hit_rate
    return view.catalog, view.popularity, capacity_mb, quota, view.last_placement


class SdAetoServices(Baseline):
    """The quota tree with a node per service, packed onto the fewest servers."""

    def plan(self, view: View) -> Array:
        return deploy_by_service_tree(*deployment_problem(view)).placement


class MinStorage(Baseline):
    """The least storage that reaches the required hit rate. It warns where it cannot."""

    time_limit_s = 5.0
    """For each epoch's plan."""

    def plan(self, view: View) -> Array:
        deployment, proven = minimum_storage(*deployment_problem(view), self.time_limit_s)
        if not deployment.quota_reached:
            self._warn(
                f"It does not reach required_hit_rate={view.scenario.required_hit_rate:g} in some "
                "epochs, and stores the highest hit rate that it can fit."
            )
        if not proven:
            self._warn(
                f"It is not proven optimal in some epochs: HiGHS ran out of its "
                f"{self.time_limit_s:g} s, or its answer did not pack onto the servers."
            )
        return deployment.placement
