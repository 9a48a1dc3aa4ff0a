"""What each choice and each awake server gained over the other plays of its world."""

import numpy as np
from scipy.signal import lfilter

from sdaeto_agents.training.algorithms import GroupSettings
from sdaeto_agents.training.group.ladders import LEAST_EPOCHS
from sdaeto_agents.training.group.rounds import DISPATCH, PLACING, Choices, PlayedEpoch, Round
from sdaeto_env.internal import Array

# The next offers' rewards teach quickly, but hide that a copy takes room and time from all others.
# So a copy answers more and more for the rest of the episode, and at last only for that.
FIRST_FAR_SHARE, ALL_FAR_FROM_ROUND = 0.1, 120


def advantages(
    played: Round, phase: int, settings: GroupSettings, round_number: int
) -> tuple[Choices, Array] | None:
    """A phase's choices in all epochs, and the lead that followed each."""
    waking = np.stack([epoch.waking_rewards for epoch in played.epochs], axis=1)
    far = _ahead(_leads(_by_epoch(played) - waking, played.plays), settings.epoch_decay)
    far_share = np.interp(round_number, [0, ALL_FAR_FROM_ROUND], [FIRST_FAR_SHARE, 1])
    kept, gains = [], []
    for number, epoch in enumerate(played.epochs):
        if phase not in epoch.phases or (choices := epoch.phases[phase].choices) is None:
            continue
        if phase == PLACING:
            near = _ahead(_leads(_by_offer(epoch), played.plays), settings.offer_decay)
            ahead = (1 - far_share) * near + far_share * far[:, [number]]
        else:
            leads = _leads(epoch.phases[DISPATCH].rewards, played.plays)
            ahead = _ahead(leads, settings.subtask_decay)
        kept.append(choices)
        gains.append(ahead[choices.play, choices.place])
    if not kept:
        return None
    return Choices(*map(np.concatenate, zip(*kept, strict=True))), np.concatenate(gains)


def _by_epoch(played: Round) -> Array:
    """The rewards by [play, epoch], without the luck of the requests."""
    return np.stack([epoch.totals - epoch.luck for epoch in played.epochs], axis=1)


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
    return lfilter([1.0], [1.0, -decay], leads[..., ::-1])[..., ::-1]


def waking_lessons(played: Round, epoch_decay: float) -> Array:
    """Rows of the head's inputs, each followed by the server's mean gain, in hundredths."""
    rewards, epochs = _by_epoch(played), played.epochs
    mean_tasks = np.maximum(np.mean([epoch.tasks for epoch in epochs], axis=0), 1)
    lessons = []
    for plays, start, servers in played.ladders:
        for awake, server in zip(plays[1:], servers, strict=False):
            gains = 100 * (rewards[awake] - rewards[awake - 1]) / mean_tasks[awake]
            means = _ahead(gains, epoch_decay) / _ahead(np.ones(len(epochs)), epoch_decay)
            for epoch in range(start, max(len(epochs) - LEAST_EPOCHS, start) + 1):
                inputs = epochs[epoch].waking_inputs
                assert inputs is not None
                lessons.append([*inputs[awake, server], means[epoch]])
    return np.array(lessons, np.float32)
