"""One round of `group-ppo`: draw worlds, play them, and update the networks and the head."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from sdaeto_agents.adapters.group_policy import GroupPolicy, centred
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_agents.training.algorithms import GroupSettings
from sdaeto_agents.training.group.credit import advantages, waking_lessons
from sdaeto_agents.training.group.players import NativePlayers, WrappedPlayers
from sdaeto_agents.training.group.rounds import DISPATCH, PLACING, WAKING, Choices, Round
from sdaeto_agents.training.job import training_seed
from sdaeto_agents.training.search.random_scenarios import draw_scenario
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import Array

MINIBATCHES, CLIP = 4, 0.2
FIRST_EPOCHS = 2  # episodes grow from so many epochs
# While placing is random, every server looks useful. So the head starts late, and soon forgets.
WAKING_FROM_ROUND, WAKING_MEMORY = 15, 800
WAKING_STEPS, WAKING_OUTLIER, WAKING_PENALTY = 10, 3.0, 0.01
PHASE_NAMES = {PLACING: "deployment", DISPATCH: "offloading"}


class RoundResult(NamedTuple):
    steps: int
    episodes: int
    changed: set[str]  # by the wrapper
    figures: dict[str, float]


class GroupLearner:
    """It keeps only its envs. All that a resumed run needs is in the policy and in `memory`."""

    def __init__(self) -> None:
        self._players: dict[int, tuple[object, NativePlayers | WrappedPlayers]] = {}

    def train(
        self,
        policy: GroupPolicy,
        memory: dict[str, Array],
        settings: GroupSettings,
        scenarios: Sequence[Scenario],
        recipe: EnvRecipe,
        seed: int,
        progress: float,
    ) -> RoundResult:
        """The scenarios take turns. `progress` runs from 0 to 1."""
        number = int(memory.get("rounds", 0))
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[number]))
        torch.manual_seed(training_seed(generator))  # for a network that draws
        turn = number % len(scenarios)
        scenario = _shortened(scenarios[turn], settings.epochs, progress)
        if generator.random() < settings.drawn_share:
            scenario = draw_scenario(scenario, generator)
        varied = _groups(scenario, recipe, settings, number).repeat(settings.plays)
        players = self._players_for(turn, len(varied), scenario, recipe)
        players.board.steps[0] = 0
        agent, epochs = policy.to_agent(), scenario.num_epochs
        played = Round(agent, players, varied, settings.plays, epochs, generator)
        played.play([training_seed(generator) for _ in range(len(varied) // settings.plays)])
        if "reset" in players.changed:
            raise InputError(
                "The wrapper chooses its own seeds or scenarios, and group-ppo must play each "
                "world several times. Give a list of scenarios instead."
            )

        tasks = max(sum(int(epoch.tasks.sum()) for epoch in played.epochs), 1)
        figures = {"rollout/mean_score": sum(epoch.totals.sum() for epoch in played.epochs) / tasks}
        for phase, name in PHASE_NAMES.items():
            if phase in varied:
                memory[name] = np.ones(1)
            if (found := advantages(played, phase, settings, number)) is not None:
                figures[f"train/{name}_entropy"] = _improve(policy, phase, *found, generator)
        if len(lessons := waking_lessons(played, settings.epoch_decay)):
            earlier = memory.get("lessons", lessons[:0])
            memory["lessons"] = np.vstack([earlier, lessons])[-WAKING_MEMORY * len(scenarios) :]
            figures["train/waking_loss"] = _fit_head(policy, memory["lessons"])
        memory["rounds"] = np.array(number + 1)
        # An episode without a decision is one step.
        steps = max(players.board.steps.item(), len(varied))
        return RoundResult(steps, len(varied), players.changed, figures)

    def _players_for(
        self, turn: int, count: int, scenario: Scenario, recipe: EnvRecipe
    ) -> NativePlayers | WrappedPlayers:
        wanted = (count, scenario, recipe)
        if turn not in self._players or self._players[turn][0] != wanted:
            kind = NativePlayers if recipe.wrapper is None else WrappedPlayers
            self._players[turn] = wanted, kind(*wanted)
        return self._players[turn][1]


def _shortened(scenario: Scenario, last_epochs: int, progress: float) -> Scenario:
    first_epochs = min(FIRST_EPOCHS, last_epochs)
    epochs = round(first_epochs + (last_epochs - first_epochs) * progress)
    return scenario.replace(num_epochs=min(epochs, scenario.num_epochs))


def _groups(scenario: Scenario, recipe: EnvRecipe, settings: GroupSettings, number: int) -> Array:
    """What each world's plays differ in."""
    deploys = scenario.caching and scenario.control != "offloading" and not recipe.interface.devices
    if not deploys:
        return np.full(settings.worlds, DISPATCH)
    dispatching = 0 if scenario.control == "deployment" else max(settings.worlds // 4, 1)
    waking = max(settings.worlds // 2, 1) if number >= WAKING_FROM_ROUND else 0
    return np.repeat([PLACING, DISPATCH, WAKING], [settings.worlds, dispatching, waking])


def _improve(
    policy: GroupPolicy, phase: int, choices: Choices, gains: Array, generator: np.random.Generator
) -> float:
    """One pass of clipped updates. Returns the mean entropy of the choices that it saw."""
    gains = gains / (np.sqrt(np.average(gains**2, weights=choices.weights)) + 1e-8)
    entropies = []
    for batch in np.array_split(generator.permutation(len(gains)), min(MINIBATCHES, len(gains))):
        ratings = policy.rate(phase, choices.observations[batch], choices.usable[batch])
        log_chances = ratings.log_softmax(dim=1)
        before, gain, weights = (
            torch.tensor(values[batch], dtype=torch.float32)
            for values in (choices.log_chances, gains, choices.weights)
        )
        ratio = (log_chances[np.arange(len(batch)), choices.actions[batch]] - before).exp()
        clipped = torch.min(ratio * gain, ratio.clamp(1 - CLIP, 1 + CLIP) * gain)
        _descend(policy, -(weights * clipped).sum() / weights.sum())
        entropies.append(-(log_chances.exp() * log_chances).sum(dim=1).mean().item())
    return float(np.mean(entropies))


def _fit_head(policy: GroupPolicy, lessons: Array) -> float:
    inputs, gains = centred(torch.tensor(lessons[:, :-1])), torch.tensor(lessons[:, -1:])
    for _ in range(WAKING_STEPS):
        loss = torch.nn.functional.huber_loss(policy.head(inputs), gains, delta=WAKING_OUTLIER)
        # The lessons are few and noisy, so large weights would mostly fit the noise.
        penalty = sum(layer.weight.square().sum() for layer in policy.head[::2])
        _descend(policy, loss + WAKING_PENALTY * penalty)
    return loss.item()


def _descend(policy: GroupPolicy, loss: torch.Tensor) -> None:
    """Only the part that the loss depends on gets a gradient, and so moves."""
    if not loss.requires_grad:
        raise InputError(
            "The network's ratings do not depend on its weights. Its forward must not detach "
            "them, or end in an argmax."
        )
    policy.optimizer.zero_grad()
    loss.backward()
    policy.optimizer.step()
