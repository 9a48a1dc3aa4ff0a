"""An agent of `group-ppo` for playing: any rater, and a head that decides which servers wake."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from sdaeto_agents.networks.own import ModuleRater
from sdaeto_agents.networks.perceptron import Perceptron
from sdaeto_agents.networks.scorer import ScorerPolicy
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.inputs import IS_SUBTASK, InputLayout
from sdaeto_env.internal import ROW, SERVERS, Array

# They stay the same through an epoch's offers while a server sleeps, so the head needs no memory.
# None depends on which other servers were awake, as `worth_adding` does. Each awake server can look
# spare beside the rest, and then all of them would go to sleep at once.
WAKING_ENTRIES = (
    *("first_epoch", "offered_load", "last_load", "last_slot_load", "load_trend", "estimated"),
    *("speed", "thrift", "reserved", "backlog", "slept", "wake_time", "wake_energy", "capacity"),
    *("ues_in_reach", "relative_speed", "worth_waking"),
)
WAKING_WIDTHS = (len(WAKING_ENTRIES), 32, 1)


def waking_head(weights: Array) -> Perceptron:
    """It rates one server."""
    return Perceptron(WAKING_WIDTHS, "relu", "plain", weights)


@cache
def waking_places(layout: InputLayout, num_actions: int) -> Array:
    """Where the head's inputs stand in an observation, by [server, input]."""
    tables = layout.tables(num_actions)
    rows = tables.rows[SERVERS]
    places = np.hstack([np.broadcast_to(tables.item, (len(rows), len(tables.item))), rows])
    return places[:, [layout.names.index(name) for name in WAKING_ENTRIES]]


@dataclass(frozen=True, eq=False)
class WakingAgent:
    """`rater` is a `Scorer`, or a `ModuleRater` for a user's network."""

    rater: Any
    head: Perceptron | None
    """What waking a server adds to an epoch's score, in hundredths. Devices have none to wake."""

    @property
    def layout(self) -> InputLayout:
        layout: InputLayout = self.rater.layout
        return layout

    @property
    def weights(self) -> Array:
        """The rater's, and then the head's."""
        of_head = [] if self.head is None else [self.head.weights]
        return np.concatenate([self.rater.weights.ravel(), *of_head])

    learned_weights = weights

    def with_weights(self, weights: Array) -> "WakingAgent":
        own = self.rater.weights
        rater = self.rater.with_weights(weights[: own.size].reshape(own.shape))
        return WakingAgent(rater, self.head and self.head.with_weights(weights[own.size :]))

    def as_policy(self, name: str, trained: Conditions | None = None) -> "WakingPolicy":
        return WakingPolicy(name, self, trained)

    def choose(self, observations: Array, masks: Array) -> tuple[Array, Array] | None:
        """As a scorer does, but a server that sleeps is used only if waking it gains."""
        if self.head is not None and len(offers := (observations[:, IS_SUBTASK] == 0).nonzero()[0]):
            seen, count = observations[offers], masks.shape[1]
            is_awake = seen[:, self.layout.tables(count).rows[SERVERS, ROW.awake]] > 0
            gains = self.head(seen[:, waking_places(self.layout, count)])[..., 0]
            masks = np.broadcast_to(masks, (len(observations), count)).copy()
            masks[offers, SERVERS] &= is_awake | (gains > 0)
        chosen: tuple[Array, Array] | None = self.rater.choose(observations, masks)
        return chosen


class WakingPolicy(ScorerPolicy):
    """One with a user's network plays only once it has been given the class."""

    scorer: WakingAgent

    def with_networks(self, classes: Sequence[Any]) -> Self:
        rater = self.scorer.rater
        if not isinstance(rater, ModuleRater):
            return self
        given = copy.copy(self)
        given.scorer = replace(self.scorer, rater=rater.with_class(classes))
        return given

    def prepare(self) -> None:
        rater = self.scorer.rater
        for sentence in rater.cautions(self.name) if isinstance(rater, ModuleRater) else ():
            self.warn(sentence)
        super().prepare()
