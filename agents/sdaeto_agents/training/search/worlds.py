"""Letting candidates play the same worlds, on several threads."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from sdaeto_agents.networks.rollouts import Rollouts, make_rollouts
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_agents.training.job import training_seed
from sdaeto_agents.training.search.random_scenarios import draw_scenario
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array


class TrialWorld(NamedTuple):
    """A world in which candidates are compared."""

    scenario: Scenario
    seed: int
    origin: int  # the index of the given scenario from which it comes
    is_drawn: bool = False

    @property
    def kind(self) -> int:
        """Worlds of one kind have scores of about the same spread."""
        return 2 * self.origin + int(self.is_drawn)


class WorldPlayer:
    """Draws worlds from the scenarios, and plays candidates in them. It counts the steps."""

    def __init__(
        self, scenarios: Sequence[Scenario], recipe: EnvRecipe, drawn_share: float = 0.0
    ) -> None:
        self.scenarios, self.recipe, self.drawn_share = scenarios, recipe, drawn_share
        self.num_kinds, self.steps, self.episodes = 2 * len(scenarios), 0, 0
        self.changed: set[str] = set()  # by the wrapper
        self.pool: Executor | None = None
        self._shortened = list(scenarios)
        self._own = threading.local()

    def shorten(self, share: float, least: int = 1) -> None:
        """From now on, new worlds have this share of their epochs."""
        for index, whole in enumerate(self.scenarios):
            epochs = min(max(math.ceil(share * whole.num_epochs), least), whole.num_epochs)
            if epochs != self._shortened[index].num_epochs:
                self._shortened[index] = whole.replace(num_epochs=epochs)

    def new_worlds(self, count: int, generator: np.random.Generator) -> list[TrialWorld]:
        """The scenarios take turns."""
        first, worlds = int(generator.integers(len(self.scenarios))), []
        for turn in range(first, first + count):
            origin = turn % len(self.scenarios)
            scenario, is_drawn = self._shortened[origin], generator.random() < self.drawn_share
            scenario = draw_scenario(scenario, generator) if is_drawn else scenario
            worlds.append(TrialWorld(scenario, training_seed(generator), origin, is_drawn))
        return worlds

    def unshortened(self, world: TrialWorld) -> Scenario:
        return world.scenario.replace(num_epochs=self.scenarios[world.origin].num_epochs)

    def play(
        self,
        worlds: Sequence[TrialWorld],
        candidates: Callable[[int], Sequence[Scorer]],
        *,
        keep_luck: bool = False,
    ) -> Array:
        """By [world, candidate]: the reward per task, less the luck of the draw of requests."""

        def play_one(index: int) -> tuple[list[float], int]:
            rollouts = self._rollouts(worlds[index])
            before, played = rollouts.steps, rollouts.play(candidates(index), worlds[index].seed)
            require_given_worlds(rollouts)
            self.changed |= rollouts.changed
            scores = [one["mean_reward"] - (0 if keep_luck else one["luck"]) for one in played]
            return scores, rollouts.steps - before

        apply = self.pool.map if self.pool and self.recipe.wrapper is None else map
        scores, steps = zip(*apply(play_one, range(len(worlds))), strict=True)
        self.steps += sum(steps)
        self.episodes += np.size(scores)
        return np.array(scores)

    def best_of(
        self, candidates: Sequence[Scorer], worlds: Sequence[TrialWorld], *, keep_luck: bool = False
    ) -> Scorer:
        """A start for a search. From most random networks, it settles on storing nothing."""
        scores = self.play(worlds, lambda _: candidates, keep_luck=keep_luck)
        return candidates[int(scores.sum(axis=0).argmax())]

    def _rollouts(self, world: TrialWorld) -> Rollouts:
        """Each thread keeps its last env of each kind."""
        kept = vars(self._own)
        scenario, rollouts = kept.get(str(world.kind), (None, None))
        if scenario is not world.scenario:
            rollouts = make_rollouts(world.scenario, self.recipe)
            kept[str(world.kind)] = world.scenario, rollouts
        return rollouts


def require_given_worlds(*envs: Rollouts) -> None:
    """Refuse a curriculum, which rollouts do not follow."""
    if any("reset" in rollouts.changed for rollouts in envs):
        raise InputError(
            "The wrapper chooses its own seeds or scenarios, and a search must play each pair of "
            "candidates in one world. Use another algorithm, such as maskable-ppo."
        )
