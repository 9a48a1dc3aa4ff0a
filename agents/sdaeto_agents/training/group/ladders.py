"""Trying out waking: the plays of a world wake the best-rated servers, each play one more.

Servers can stand in for each other, so what one adds depends on which others are awake. Here those
are mostly the better-rated ones. Otherwise each spare server would look useless beside the rest,
and the head would swing between waking all of them and none.
"""

from typing import NamedTuple

import numpy as np

from sdaeto_env.internal import Array

LEAST_EPOCHS = 2  # that a ladder lasts, so that it shows more than the cost of the change
ORDER_NOISE = 0.3  # in the head's unit, so that servers of about one rating trade places
# So often, a server from above joins the ladder. A rating that is too high would otherwise stay.
RETRIAL_CHANCE = 0.5


class Ladder(NamedTuple):
    """From the epoch `start` on, the k-th of the plays may wake the first k of the servers."""

    plays: range
    start: int
    servers: Array

    def impose(self, may_wake: Array) -> None:
        """Change the answers by [play, server]."""
        for rung, play in enumerate(self.plays):
            may_wake[play, self.servers[:rung]] = True
            may_wake[play, self.servers[rung:]] = False


def draw_start(epochs: int, generator: np.random.Generator) -> int:
    return int(generator.integers(max(epochs - LEAST_EPOCHS + 1, 1)))


def draw_ladder(
    plays: range, epoch: int, gains: Array, worth: Array, generator: np.random.Generator
) -> tuple[Ladder, Array]:
    """A ladder around the number of servers that the head wakes, and a mask of those above it.

    `worth` breaks ties. Among servers that the head rates alike, the first of a random order would
    gain much and the others lose, and the head could not learn which one to wake.
    """
    order = np.argsort(-generator.normal(gains + worth, ORDER_NOISE))
    length = min(len(plays) - 1, len(gains))
    fewer = generator.choice([length // 2, (length + 1) // 2])
    first = np.clip((gains > 0).sum() - fewer, 0, len(gains) - length)
    if first > 0 and generator.random() < RETRIAL_CHANCE:
        pair = [generator.integers(first), first + generator.integers(length)]
        order[pair] = order[pair[::-1]]
    is_above = np.isin(np.arange(len(gains)), order[:first])
    return Ladder(plays, epoch, order[first : first + length]), is_above
