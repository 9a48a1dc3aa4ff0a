"""The `lp-rounding` policy."""

from sdaeto_agents.baselines.planning.problem import EpochProblem, Planner
from sdaeto_agents.baselines.planning.relaxed import MOST_PLACEMENTS, best_rounding, can_relax
from sdaeto_env import InputError
from sdaeto_env.internal import Array


class LpRounding(Planner):
    """Solves the relaxed placement with HiGHS, and keeps the best of some random roundings."""

    roundings = 24

    def _best_plan(self, problem: EpochProblem) -> Array:
        if not can_relax(problem):
            raise InputError(
                f"Its programme would have over {MOST_PLACEMENTS:,} placements. Use fewer servers "
                "or services, or another policy."
            )
        return best_rounding(
            problem, self._simulate_requests(problem), self._generator, self.roundings
        )
