"""The shared-row network for playing: compiled, without torch, for any number of servers.

Each phase has a ReLU network that rates a target from the item and that target's row. The agent
takes the legal target with the highest rating.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdaeto_agents.policies import Policy
from sdaeto_env.episode.observation import count_targets
from sdaeto_env.episode.view import View
from sdaeto_env.kernel.layout import ITEM, ITEM_SIZE, ROW, ROW_SIZE, ROWS_START
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array

NUM_PHASES = 2
# Inputs are (entry - centre) x gain, which suits the usual initial weights.
INPUT_CENTRE, INPUT_GAIN = 0.3, 3.0


def layer_widths(hidden: tuple[int, ...]) -> list[int]:
    """The width of each layer, from the input to the rating."""
    return [ITEM_SIZE + ROW_SIZE, *hidden, 1]


def count_weights(hidden: tuple[int, ...]) -> int:
    """How many weights one phase's network has."""
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(layer_widths(hidden)))


@dataclass(frozen=True, eq=False)
class Scorer:
    """`weights[phase]` holds each layer's [input, output] matrix and then its bias."""

    hidden: tuple[int, ...]
    weights: Array

    @classmethod
    def random(cls, hidden: tuple[int, ...], generator: np.random.Generator) -> "Scorer":
        layers = [
            generator.normal(0, inputs**-0.5, (NUM_PHASES, (inputs + 1) * outputs))
            for inputs, outputs in pairwise(layer_widths(hidden))
        ]
        return cls(hidden, np.concatenate(layers, axis=1).astype(np.float32))

    def workspace(self) -> tuple[Array, Array]:
        """The widths and the scratch space that `choose` needs."""
        widths = np.array(layer_widths(self.hidden), np.int64)
        return widths, np.empty((len(widths), widths.max()), np.float32)


class ScorerPolicy(Policy):
    """A trained agent. It always takes its best action."""

    _batches = True

    def __init__(self, name: str, scorer: Scorer, control: str = "joint") -> None:
        self.name, self.scorer, self.control = name, scorer, control

    def _act_on_batch(self, observations: Array) -> Array:
        count_targets(observations.shape[-1])
        actions = np.empty(len(observations), np.int64)
        rows = np.ascontiguousarray(observations)
        _choose_all(self.scorer.weights, *self.scorer.workspace(), rows, actions)
        return actions

    def _bound_to(self, views: list[View]) -> Policy:
        control = views[0].scenario.control
        if self.control not in ("joint", control):
            raise InputError(
                f"{self.name} was trained with control={self.control!r} and cannot play "
                f"{control!r}. Set control={self.control} in the scenario."
            )
        return self


@compiled_lean
def _choose_all(weights: Array, widths: Array, scratch: Array, batch: Array, out: Array) -> None:
    for env in range(len(batch)):
        out[env] = choose(weights, widths, scratch, batch[env])


@inlined
def choose(weights: Array, widths: Array, scratch: Array, observation: Array) -> int:
    """The legal action with the highest rating."""
    own = weights[int(observation[ITEM.offloading] > 0)]
    width, cloud = widths[1], (len(observation) - ROWS_START) // ROW_SIZE - 1
    # The item's part of the first layer is the same for every row.
    shared, first = scratch[0, :width], scratch[1, :width]
    _copy(own[widths[0] * width :], shared)
    for entry in range(ITEM_SIZE):
        _add_scaled(_centred(observation[entry]), own[entry * width :], shared)
    best, best_rating = cloud, -np.inf
    for action in range(cloud + 1):
        row = observation[ROWS_START + action * ROW_SIZE :]
        if row[ROW.legal] > 0:
            _copy(shared, first)
            for entry in range(ROW_SIZE):
                _add_scaled(_centred(row[entry]), own[(ITEM_SIZE + entry) * width :], first)
            rating = _later_layers(own[(widths[0] + 1) * width :], widths, scratch)
            if rating > best_rating:
                best, best_rating = action, rating
    return best


@inlined
def _later_layers(weights: Array, widths: Array, scratch: Array) -> float:
    start = 0
    for layer in range(1, len(widths) - 1):
        inputs, outputs = widths[layer], widths[layer + 1]
        values, out = scratch[layer], scratch[layer + 1, :outputs]
        if outputs == 1:  # a sum in a register, not in memory
            total = weights[start + inputs]
            for unit in range(inputs):
                total += max(values[unit], np.float32(0)) * weights[start + unit]
            out[0] = total
        else:
            _copy(weights[start + inputs * outputs :], out)
            for unit in range(inputs):
                _add_scaled(
                    max(values[unit], np.float32(0)), weights[start + unit * outputs :], out
                )
        start += (inputs + 1) * outputs
    return scratch[len(widths) - 1, 0]


@inlined
def _centred(entry: np.float32) -> np.float32:
    return (entry - np.float32(INPUT_CENTRE)) * np.float32(INPUT_GAIN)


@inlined
def _copy(source: Array, out: Array) -> None:
    for index in range(len(out)):
        out[index] = source[index]


@inlined
def _add_scaled(factor: np.float32, source: Array, out: Array) -> None:
    for index in range(len(out)):
        out[index] += factor * source[index]
