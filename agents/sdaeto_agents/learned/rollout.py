"""Whole episodes of a scorer inside compiled code, for search and for validation."""

from collections.abc import Sequence

import numpy as np

from sdaeto_agents.evaluation.statistics import HEADLINE
from sdaeto_agents.learned.scorer import Scorer, choose
from sdaeto_env.episode.metrics import episode_metrics
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.kernel.step import step_envs
from sdaeto_env.kernel.types import Batch
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.jit import compiled_lean
from sdaeto_env.support.records import Array


class Arena:
    """One env in which scorers play. It releases the GIL; give each thread its own."""

    def __init__(self, scenario: Scenario) -> None:
        self._simulator = Simulator(scenario, 1)
        self._observations = self._simulator.new_observations()
        self.steps = 0

    def play(self, scorers: Sequence[Scorer], seed: int) -> list[dict[str, float]]:
        """Each scorer's metrics in the world of `seed`.

        `luck` is what it gained because the deployed services got more than their share of tasks.
        """
        simulator, results = self._simulator, []
        simulator.load(0, seed)
        for scorer in scorers:
            simulator.rewind(0)
            workspace = scorer.workspace()
            self.steps += _play(simulator.batch, scorer.weights, *workspace, self._observations)
            world, state = simulator.worlds[0], simulator.states[0]
            metrics = episode_metrics(simulator.scenario, world, state)
            hit_share = state.totals["hit_tasks"].item(0) / max(metrics["task_count"], 1)
            follows_popularity = metrics["task_count"] and simulator.scenario.workload is None
            luck = hit_share - metrics["hit_rate"] if follows_popularity else 0.0
            results.append(metrics | {"luck": luck})
        return results


def validate(scorer: Scorer, arenas: Sequence[Arena], seeds: Sequence[int]) -> dict[str, float]:
    """The headline metrics, averaged over scenarios and seeds."""
    episodes = [arena.play([scorer], seed)[0] for arena in arenas for seed in seeds]
    return {name: float(np.mean([metrics[name] for metrics in episodes])) for name in HEADLINE}


@compiled_lean
def _play(batch: Batch, weights: Array, widths: Array, scratch: Array, observations: Array) -> int:
    steps = 0
    while not step_envs(batch, 0, 1, observations):
        batch.actions[0] = choose(weights, widths, scratch, observations[0])
        steps += 1
    return steps
