"""Whole episodes of a network, for search and for validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdaeto_agents.networks.compiled.episode import play_compiled
from sdaeto_agents.networks.compiled.luck import luck_is_known
from sdaeto_agents.networks.perceptron import Perceptron
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.binding import Binding
from sdaeto_agents.policy.interfaces import STEPWISE, Interface
from sdaeto_agents.policy.wrapping import EnvWrapper, WrappedEpisodes
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import (
    Simulator,
    entry_point,
    episode_metrics,
)

Network = Scorer | Perceptron


class CompiledRollouts:
    """One env in which scorers play. It releases the GIL; give each thread its own."""

    def __init__(self, scenario: Scenario, version: int) -> None:
        self._simulator = Simulator(scenario, 1, version=version)
        self._allowed = np.ones(scenario.num_servers + 2, bool)
        self._scratch = (self._simulator.new_observations()[0], self._allowed)
        self._knows_luck = luck_is_known(self._simulator.spec)
        self.steps = 0
        self.changed: set[str] = set()

    def play(self, scorers: Sequence[Scorer], seed: int) -> list[dict[str, float]]:
        """Each scorer's metrics in the world of `seed`, and `mean_reward` and `luck` per task."""
        simulator, results = self._simulator, []
        simulator.load(0, seed)
        for scorer in scorers:
            if scorer.layout.size(len(self._allowed)) > simulator.shape[1]:
                raise ValueError("The scorer reads more entries than this env gives.")
            simulator.rewind(0)
            item, rows, _ = scorer.layout.tables(len(self._allowed))
            arguments: Any = (simulator.batch, *scorer.for_playing(), item, rows, *self._scratch)
            steps, lucky = entry_point(play_compiled, *arguments)(*arguments)
            self.steps += steps
            world, state = simulator.worlds[0], simulator.states[0]
            metrics = episode_metrics(simulator.scenario, world, state)
            luck = self._knows_luck * lucky / max(metrics["task_count"], 1)
            results.append(metrics | {"mean_reward": metrics["score"], "luck": luck})
        return results


class WrappedRollouts:
    """The same through a user's wrapper or with one step per epoch, and so at Python's speed."""

    def __init__(
        self,
        scenario: Scenario,
        wrapper: EnvWrapper | None,
        version: int,
        interface: Interface = STEPWISE,
    ) -> None:
        self._episodes = WrappedEpisodes(scenario, wrapper, version, interface)
        self._binding = Binding.to(self._episodes.env)
        self.changed = self._episodes.changed

    @property
    def steps(self) -> int:
        return self._episodes.steps

    def play(self, scorers: Sequence[Network], seed: int) -> list[dict[str, float]]:
        """The env's metrics. `mean_reward` is the wrapper's, of which the luck is not known."""
        results = []
        for scorer in scorers:
            policy = scorer.as_policy("The agent")._bind(self._binding)
            metrics, total = self._episodes.play(policy, seed)
            if not np.isfinite(total):
                raise InputError(
                    f"The rewards of the wrapper {self._episodes.name} add up to {total}. "
                    "Make each a finite number."
                )
            mean_reward = total / max(metrics["task_count"], 1)
            results.append(metrics | {"mean_reward": mean_reward, "luck": 0.0})
        return results


Rollouts = CompiledRollouts | WrappedRollouts


def make_rollouts(
    scenario: Scenario, wrapper: EnvWrapper | None, version: int, interface: Interface = STEPWISE
) -> Rollouts:
    if wrapper is None and not interface.by_epoch:
        return CompiledRollouts(scenario, version)
    return WrappedRollouts(scenario, wrapper, version, interface)


def require_given_worlds(rollouts: Rollouts) -> None:
    """Refuse a curriculum, which rollouts do not follow."""
    if "reset" in rollouts.changed:
        raise InputError(
            "The wrapper chooses its own seeds or scenarios, and a search must play each pair of "
            "candidates in one world. Use another algorithm, such as maskable-ppo."
        )
