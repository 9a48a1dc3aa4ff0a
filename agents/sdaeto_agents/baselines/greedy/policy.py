"""The `greedy` policy: build a plan greedily, and improve it where demand is left unserved."""

import numpy as np

from sdaeto_agents.baselines.greedy.climb import Choice, climb
from sdaeto_agents.baselines.planning.ledger import open_ledger
from sdaeto_agents.baselines.planning.problem import (
    EpochProblem,
    Planner,
    SimulatedRequests,
    awake_in,
)
from sdaeto_agents.baselines.planning.relaxed import best_rounding, can_relax
from sdaeto_agents.baselines.planning.search import climb_by_formula, new_trial
from sdaeto_agents.baselines.planning.simulation import simulated_score
from sdaeto_env import View
from sdaeto_env.internal import Array, complete_services


class Greedy(Planner):
    """Popularity per missing MB, on the servers worth waking, dispatched by earliest finish."""

    # Tuned on seeds below 1000.
    moves = 3_000
    roundings = 8
    server_rounds = 1
    # Above this hit rate the queues decide, which the formula knows only roughly.
    well_served = 0.93

    def reset(self, view: View) -> None:
        super().reset(view)
        self._choice: Choice | None = None

    def _best_plan(self, problem: EpochProblem) -> Array:
        requests, afresh = self._simulate_requests(problem), not problem.held.any()
        plans = [] if afresh else [problem.held]
        if problem.in_reach.all():
            self._choice, built = climb(problem, requests, self._choice)
            whole = complete_services(problem.catalog, built.T)
            if problem.popularity[whole].sum() > self.well_served:
                return built
            plans.append(built)
        # Placing by site is a covering problem, on which local search alone gets stuck.
        if (afresh or not problem.in_reach.all()) and can_relax(problem):
            plans.append(best_rounding(problem, requests, self._generator, self.roundings))
        plans += [self._improve(problem, plan, awake_in(plan), self.moves) for plan in plans]
        if not plans:
            everyone = np.ones(len(problem.servers), bool)
            plans.append(self._improve(problem, problem.held, everyone, 4 * self.moves))
        best = max(plans, key=lambda plan: simulated_score(problem, plan, requests))
        for _ in range(self.server_rounds * (3 if afresh else 1)):
            best = self._try_other_servers(problem, best, requests)
        if self._choice is not None:
            awake = frozenset(np.flatnonzero(awake_in(best)).tolist())
            self._choice = self._choice._replace(awake=awake)
        return best

    def _improve(self, problem: EpochProblem, plan: Array, allowed: Array, moves: int) -> Array:
        ledger = open_ledger(problem, plan, allowed)
        climb_by_formula(problem, ledger, new_trial(problem, self._generator), moves)
        return ledger.stored

    def _try_other_servers(
        self, problem: EpochProblem, plan: Array, requests: SimulatedRequests
    ) -> Array:
        """Let a server of little use sleep, and wake a promising one, if that scores better."""
        use = problem.servers["capacity_mb"] * (problem.in_reach @ problem.site_demand.sum(axis=0))
        order = np.argsort(use * self._generator.lognormal(0, 0.3, len(use)), kind="stable")
        awake = awake_in(plan)[order]
        least_useful, most_promising = order[awake][:1], order[~awake][-1:]
        for server in (*least_useful, *most_promising):
            allowed = awake_in(plan)
            allowed[server] = not allowed[server]
            rival = self._improve(problem, plan, allowed, self.moves // 2)
            plan = max(plan, rival, key=lambda one: simulated_score(problem, one, requests))
        return plan
