"""The paper's scheme as a policy. Its algorithms are in `sdaeto_env.scheme`."""

from numpy.typing import ArrayLike

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.dispatch import shortest_run
from sdaeto_env.episode.view import View


class SdAeto(Baseline):
    """SD-AETO. Algorithm 2, the order of the subtasks, is the env's `queue_order`."""

    def plan(self, view: View) -> ArrayLike:
        """Algorithm 1: the least storage on the AD-graph that reaches the required hit rate.

        Every `Baseline` inherits this plan, which `SdAetoPlanner` works out.
        """
        return super().plan(view)

    def dispatch(self, view: View) -> int:
        """The main priority: the target that runs the subtask in the shortest time."""
        return shortest_run(view)
