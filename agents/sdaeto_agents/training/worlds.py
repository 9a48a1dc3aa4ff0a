"""Letting candidates play the same worlds, on several threads."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from sdaeto_agents.networks.rollouts import Rollouts, make_rollouts, require_given_worlds
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_agents.training.job import training_seed
from sdaeto_agents.training.random_scenarios import draw_scenario
from sdaeto_env import Scenario
from sdaeto_env.internal import Array


class Venue(NamedTuple):
    """A world to play in."""

    kind: int  # worlds of one kind have scores of about the same spread
    scenario: Scenario
    seed: int


class Matches:
    """Draws worlds from the scenarios, and plays them. It counts the steps and the scores."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        wrapper: EnvWrapper | None,
        version: int,
        drawn_share: float,
    ) -> None:
        self.scenarios, self.wrapper, self.version = scenarios, wrapper, version
        self.drawn_share, self.num_kinds = drawn_share, 2 * len(scenarios)
        self.steps = 0
        self.pool: Executor | None = None
        self._shortened = list(scenarios)
        self._own = threading.local()

    def shorten(self, share: float, least: int = 1) -> None:
        """From now on, episodes have this share of their epochs."""
        for index, whole in enumerate(self.scenarios):
            epochs = min(max(math.ceil(share * whole.num_epochs), least), whole.num_epochs)
            if epochs != self._shortened[index].num_epochs:
                self._shortened[index] = whole.replace(num_epochs=epochs)

    def venues(self, count: int, generator: np.random.Generator) -> list[Venue]:
        """New worlds. The scenarios take turns."""
        first, venues = int(generator.integers(len(self.scenarios))), []
        for turn in range(first, first + count):
            index = turn % len(self.scenarios)
            scenario, drawn = self._shortened[index], generator.random() < self.drawn_share
            scenario = draw_scenario(scenario, generator) if drawn else scenario
            venues.append(Venue(2 * index + drawn, scenario, training_seed(generator)))
        return venues

    def whole(self, venue: Venue) -> Scenario:
        """A venue's scenario with all its epochs."""
        return venue.scenario.replace(num_epochs=self.scenarios[venue.kind // 2].num_epochs)

    def play(self, venues: Sequence[Venue], candidates: Callable[[int], Sequence[Scorer]]) -> Array:
        """By [venue, candidate]: the reward per task, less the luck of the draw of requests."""

        def play_one(index: int) -> tuple[list[float], int]:
            rollouts = self._rollouts(venues[index])
            before, played = rollouts.steps, rollouts.play(candidates(index), venues[index].seed)
            require_given_worlds(rollouts)
            return [one["mean_reward"] - one["luck"] for one in played], rollouts.steps - before

        apply = self.pool.map if self.pool and self.wrapper is None else map
        scores, steps = zip(*apply(play_one, range(len(venues))), strict=True)
        self.steps += sum(steps)
        return np.array(scores)

    def _rollouts(self, venue: Venue) -> Rollouts:
        """Each thread keeps its last env of each kind."""
        kept = vars(self._own).setdefault("kept", {})
        if kept.get(venue.kind, [None])[0] is not venue.scenario:
            rollouts = make_rollouts(venue.scenario, self.wrapper, self.version)
            kept[venue.kind] = venue.scenario, rollouts
        return kept[venue.kind][1]
