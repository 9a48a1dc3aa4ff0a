"""One round of plays. The plays of a world differ in placing, in dispatch, or in waking."""

from typing import Any, NamedTuple

import numpy as np

from sdaeto_agents.networks.own import not_finite
from sdaeto_agents.networks.waking import WAKING_ENTRIES, WakingAgent, waking_places
from sdaeto_agents.policy.inputs import CHANGED_OBSERVATION
from sdaeto_agents.training.group.choices import draw_actions
from sdaeto_agents.training.group.ladders import Ladder, draw_ladder, draw_start
from sdaeto_agents.training.group.players import NativePlayers, WrappedPlayers
from sdaeto_env import InputError
from sdaeto_env.internal import DEPLOYMENT, NONE, OFFLOADING, Array

PLACING, DISPATCH, WAKING = range(3)  # what differs. The first two are the networks' phases too
KERNEL_PHASES = {PLACING: DEPLOYMENT, DISPATCH: OFFLOADING}
_MOMENTS_PER_ITEM = 8  # an offer comes up again after each copy


class Choices(NamedTuple):
    """Those to learn from, of one phase."""

    observations: Array
    usable: Array
    actions: Array
    log_chances: Array
    weights: Array
    play: Array
    place: Array  # the item's number in its phase


class PlayedPhase(NamedTuple):
    """One phase of one epoch."""

    choices: Choices | None
    rewards: Array  # [play, item]
    services: Array  # [play, item]
    counts: Array  # [play]: of items


class PlayedEpoch(NamedTuple):
    phases: dict[int, PlayedPhase]
    totals: Array  # [play]: all rewards
    waking_rewards: Array  # [play]: the part of them that is due to waking
    luck: Array  # [play]: and the part that is due to the draw of the requests
    tasks: Array  # [play]
    waking_inputs: Array | None  # [play, server, input]


class Round:
    """`varied[play]` says what a play's group differs in. In all else its plays draw alike."""

    def __init__(
        self,
        agent: WakingAgent,
        players: NativePlayers | WrappedPlayers,
        varied: Array,
        plays: int,
        epochs: int,
        generator: np.random.Generator,
    ) -> None:
        self._agent, self._players, self._generator = agent, players, generator
        self.varied, self.plays, self._epochs, count = varied, plays, epochs, len(varied)
        self._own_keys = generator.integers(2**62, size=count)
        self._group_keys = generator.integers(2**62, size=count // plays).repeat(plays)
        waking_groups = np.flatnonzero(varied[::plays] == WAKING).tolist()
        self._starts = {group: draw_start(epochs, generator) for group in waking_groups}
        self.ladders: list[Ladder] = []
        self.epochs: list[PlayedEpoch] = []

    def play(self, seeds: list[int]) -> None:
        """A seed for each group."""
        players, board = self._players, self._players.board
        players.reset([seed for seed in seeds for _ in range(self.plays)])
        for epoch in range(self._epochs):
            board.waking_rewards[:] = 0.0
            phases, inputs, luck = {}, None, np.zeros(len(self.varied))
            for phase, kernel_phase in KERNEL_PHASES.items():
                cursors = players.cursors()
                is_up = (cursors["epoch"] == epoch) & (cursors["phase"] == kernel_phase)
                board.playing[:] = is_up & ~cursors["over"]
                if not board.playing.any():
                    continue
                if phase == PLACING:
                    inputs = self._decide_waking(epoch)
                elif PLACING in phases:
                    for play in np.flatnonzero(board.playing & (self.varied != DISPATCH)).tolist():
                        luck[play] = players.luck(play, epoch)
                phases[phase] = self._play_phase(epoch, phase)
            waking = board.waking_rewards.copy()
            totals = waking + sum(one.rewards.sum(axis=1) for one in phases.values())
            tasks = np.array([world.epoch_tasks[epoch + 1] for world in players.worlds])
            self.epochs.append(PlayedEpoch(phases, totals, waking, luck, tasks, inputs))

    def _decide_waking(self, epoch: int) -> Array:
        """Ask the head, and return its inputs. The ladders overrule it."""
        board = self._players.board
        assert self._agent.head is not None
        inputs = board.observations[:, waking_places(self._agent.layout, board.usable.shape[1])]
        gains = self._agent.head(inputs)[..., 0]
        board.may_wake[:] = gains > 0
        for group in (group for group, start in self._starts.items() if start == epoch):
            plays = range(group * self.plays, (group + 1) * self.plays)
            worth = inputs[plays.start, :, WAKING_ENTRIES.index("worth_waking")]
            ladder, board.may_wake[plays] = draw_ladder(
                plays, epoch, gains[plays.start], worth, self._generator
            )
            self.ladders.append(ladder)
        for ladder in self.ladders:
            ladder.impose(board.may_wake)
        return inputs

    def _play_phase(self, epoch: int, phase: int) -> PlayedPhase:
        board, rater, count = self._players.board, self._agent.rater, len(self.varied)
        board.item[:] = board.rewards[:] = 0
        learns = self.varied == phase
        keys = np.where(learns, self._own_keys, self._group_keys) + 2 * epoch + phase
        actions, repeats = np.full(count, NONE), np.zeros(count, np.int64)
        kept: list[Choices] = []
        while True:
            before = board.item.copy()
            self._players.advance(actions)
            repeats = np.where(board.item == before, repeats + 1, 0)
            if not len(plays := board.playing.nonzero()[0]):
                break
            usable, places = board.usable[plays], board.item[plays]
            seen = board.observations[plays]
            if (rated := rater.choose(seen, usable)) is None:
                raise _unrated(rater, seen, usable)
            moments = places * _MOMENTS_PER_ITEM + repeats[plays]
            drawn, (log_chances, weights) = np.empty_like(plays), np.empty((2, len(plays)))
            if not draw_actions(
                rated[1], usable, keys[plays], moments, drawn, log_chances, weights
            ):
                raise _unrated(rater, seen, usable)
            actions[plays] = drawn
            if len(chosen := ((weights > 0) & learns[plays]).nonzero()[0]):
                columns = (seen, usable, drawn, log_chances, weights, plays, places)
                kept.append(Choices(*(column[chosen] for column in columns)))
        choices = Choices(*map(np.concatenate, zip(*kept, strict=True))) if kept else None
        longest = max(int(board.item.max()), 1)
        rewards, services = board.rewards[:, :longest].copy(), board.services[:, :longest].copy()
        return PlayedPhase(choices, rewards, services, board.item.copy())


def _unrated(rater: Any, observations: Array, usable: Array) -> InputError:
    if not rater.layout.is_intact(observations, usable.shape[1]):
        return InputError(f"group-ppo {CHANGED_OBSERVATION}")
    return not_finite(getattr(rater, "name", "of group-ppo"))
