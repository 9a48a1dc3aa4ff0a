"""The `annealing` policy: what a long search finds without hindsight."""

import numpy as np

from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.planning.ledger import open_ledger
from sdaeto_agents.baselines.planning.problem import EpochProblem, awake_in
from sdaeto_agents.baselines.planning.search import anneal_by_simulation, new_trial
from sdaeto_agents.baselines.planning.simulation import simulated_score
from sdaeto_env.internal import Array


class Annealing(Greedy):
    """A Gibbs-style search from `greedy`'s plan or its own last one, on simulated requests."""

    # Tuned on seeds below 1000.
    roundings = 24
    server_rounds = 3
    stages = 16
    moves_per_stage = 1_000
    first_temperature = 1e-4
    hopeless = 0.02
    judging_draws = 8

    def _best_plan(self, problem: EpochProblem) -> Array:
        judges = [self._simulate_requests(problem) for _ in range(self.judging_draws)]

        def score(plan: Array) -> float:
            return sum(simulated_score(problem, plan, requests) for requests in judges)

        built = super()._best_plan(problem)
        starts = [built]
        for plan in (built, problem.held):
            starts.append(self._improve(problem, plan, awake_in(plan), self.moves))
        start = max(starts, key=score)
        ledger = open_ledger(problem, start, awake_in(start))
        trial = new_trial(problem, self._generator)
        plans = [start]
        for temperature in np.linspace(self.first_temperature, 0, self.stages).tolist():
            # Fresh requests at each stage keep the plan from fitting one sample.
            requests = self._simulate_requests(problem)
            anneal_by_simulation(
                problem, ledger, trial, requests, self.moves_per_stage, temperature, self.hopeless
            )
            plans.append(ledger.stored.copy())
        return max(plans, key=score)
