"""The paper's scheme as a policy. Its algorithms are in `sdaeto_env.scheme`."""

from numpy.typing import ArrayLike

from sdaeto_agents.baselines.base import Baseline
from sdaeto_env import View


class SdAeto(Baseline):
    """SD-AETO. It dispatches by `shortest_run`, and Algorithm 2 is the env's `queue_order`."""

    def plan(self, view: View) -> ArrayLike:
        """Algorithm 1: the least storage on the AD-graph that reaches the required hit rate.

        Every `Baseline` inherits this plan, which `SdAetoPlanner` works out.
        """
        return super().plan(view)
