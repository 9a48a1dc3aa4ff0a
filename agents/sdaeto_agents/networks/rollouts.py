"""Whole episodes of a network, for search and for validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdaeto_agents.networks.compiled.episode import play_compiled
from sdaeto_agents.networks.compiled.luck import luck_is_known
from sdaeto_agents.networks.perceptron import Perceptron
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.networks.waking import WakingAgent
from sdaeto_agents.policy.env_facts import EnvFacts
from sdaeto_agents.policy.episodes import play_episode
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import (
    Simulator,
    count_actions,
    entry_point,
    episode_metrics,
)

Network = Scorer | Perceptron | WakingAgent


class CompiledRollouts:
    """One env in which scorers play. It releases the GIL; give each thread its own."""

    def __init__(self, scenario: Scenario, version: int, devices: bool = False) -> None:
        self._simulator = Simulator(scenario, 1, version=version, devices=devices)
        self._allowed = np.ones(count_actions(scenario.num_servers), bool)
        self._scratch = (
            self._simulator.new_observations()[0],
            self._allowed,
            np.zeros(len(self._allowed), np.float32),
        )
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
            item, rows, *_ = scorer.layout.tables(len(self._allowed))
            arguments: Any = (simulator.batch, *scorer.for_playing(), item, rows, *self._scratch)
            steps, lucky = entry_point(play_compiled, *arguments)(*arguments)
            self.steps += steps
            world, state = simulator.worlds[0], simulator.states[0]
            metrics = episode_metrics(simulator.scenario, world, state)
            luck = lucky / max(metrics["task_count"], 1) if self._knows_luck else 0.0
            results.append(metrics | {"mean_reward": metrics["score"], "luck": luck})
        return results


class PythonRollouts:
    """The same through a user's wrapper or in another kind of env, and so at Python's speed."""

    def __init__(self, scenario: Scenario, recipe: EnvRecipe) -> None:
        self.env = recipe.make_scored_env(scenario)
        self._facts = EnvFacts.of(self.env)
        self.steps = 0
        self.changed: set[str] = getattr(self.env, "changed", set())

    def play(self, networks: Sequence[Network], seed: int) -> list[dict[str, float]]:
        """The env's metrics. `mean_reward` is the wrapper's, of which the luck is not known."""
        results = []
        for network in networks:
            policy = network.as_policy("The agent", self._facts.conditions)
            metrics, steps, total = play_episode(self.env, policy.bind(self._facts), seed)
            if not np.isfinite(total):
                raise InputError(
                    f"The rewards of the wrapper {self._facts.conditions.wrapper} add up to "
                    f"{total}. Make each a finite number."
                )
            self.steps += steps
            mean_reward = total / max(metrics["task_count"], 1)
            results.append(metrics | {"mean_reward": mean_reward, "luck": 0.0})
        return results


Rollouts = CompiledRollouts | PythonRollouts


def make_rollouts(scenario: Scenario, recipe: EnvRecipe) -> Rollouts:
    interface = recipe.interface
    if recipe.wrapper is None and not (interface.by_epoch or interface.by_ue):
        return CompiledRollouts(scenario, recipe.version, interface.devices)
    return PythonRollouts(scenario, recipe)
