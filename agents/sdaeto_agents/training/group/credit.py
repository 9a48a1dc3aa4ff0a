"""What each choice and each reversal gained over the other plays of its world."""

import numpy as np
from scipy.signal import lfilter

from sdaeto_agents.training.algorithms import GroupSettings
from sdaeto_agents.training.group.rounds import (
    DISPATCH,
    LEAST_REVERSED_EPOCHS,
    PLACING,
    Choices,
    PlayedEpoch,
    Round,
)
from sdaeto_env.internal import NONE, Array

EPOCH_SHARE = 0.1  # a copy also answers for this much of its whole epoch, as it shares queues
WAKING_HORIZON = 3  # epochs


def advantages(played: Round, phase: int, settings: GroupSettings) -> tuple[Choices, Array] | None:
    """A phase's choices in all epochs, and the lead that followed each."""
    kept, gains = [], []
    for epoch in played.epochs:
        if phase not in epoch.phases or (choices := epoch.phases[phase].choices) is None:
            continue
        if phase == PLACING:
            leads = _leads(_by_offer(epoch), played.plays)
            whole = leads.sum(axis=1, keepdims=True)
            ahead = (1 - EPOCH_SHARE) * _ahead(leads, settings.offer_decay) + EPOCH_SHARE * whole
        else:
            leads = _leads(epoch.phases[DISPATCH].rewards, played.plays)
            ahead = _ahead(leads, settings.subtask_decay)
        kept.append(choices)
        gains.append(ahead[choices.play, choices.place])
    if not kept:
        return None
    return Choices(*map(np.concatenate, zip(*kept, strict=True))), np.concatenate(gains)


def _by_offer(epoch: PlayedEpoch) -> Array:
    """Each offer's rewards. The last offer of a service also gets those of the service's tasks."""
    offers = epoch.phases[PLACING]
    rewards = offers.rewards.copy()
    if DISPATCH in epoch.phases:
        subtasks = epoch.phases[DISPATCH]
        for play, (count, offered) in enumerate(zip(subtasks.counts, offers.counts, strict=True)):
            services, paid = subtasks.services[play, :count], subtasks.rewards[play, :count]
            last = np.searchsorted(offers.services[play, :offered], services, "right") - 1
            rewards[play] += np.bincount(last, paid, rewards.shape[1])
    return rewards


def _leads(rewards: Array, plays: int) -> Array:
    """By [play, item], over the mean of the play's group."""
    groups = rewards.reshape(-1, plays, rewards.shape[1])
    return (groups - groups.mean(axis=1, keepdims=True)).reshape(rewards.shape)


def _ahead(leads: Array, decay: float) -> Array:
    """Each item's lead, plus `decay` times this sum of the next item."""
    return lfilter([1.0], [1.0, -decay], leads[:, ::-1], axis=1)[:, ::-1]


def waking_lessons(played: Round) -> Array:
    """Rows of the head's inputs, each followed by what the server gained, in hundredths."""
    reversals, epochs = played.reversals, played.epochs
    totals = np.array([epoch.totals for epoch in epochs])
    mean_tasks = np.maximum(np.mean([epoch.tasks for epoch in epochs], axis=0), 1)
    lessons = []
    for play in np.flatnonzero(reversals.server != NONE):
        first, start = play - play % played.plays, reversals.start[play]
        awake, asleep = (play, first) if reversals.wakes[play] else (first, play)
        gains = 100 * (totals[:, awake] - totals[:, asleep]) / mean_tasks[play]
        for epoch in range(start, max(len(epochs) - LEAST_REVERSED_EPOCHS, start) + 1):
            inputs = epochs[epoch].waking_inputs
            assert inputs is not None
            gain = gains[epoch : epoch + WAKING_HORIZON].mean()
            lessons.append([*inputs[awake, reversals.server[play]], gain])
    return np.array(lessons, np.float32)
