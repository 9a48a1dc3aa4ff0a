"""The actor of an `MlpPolicy` for playing: plain NumPy, without torch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_env import InputError
from sdaeto_env.internal import Array

_Functions = dict[str, Callable[[Array], Array]]
ACTIVATIONS: _Functions = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0.0)}
OUTPUTS: _Functions = {
    "tanh": np.tanh,
    "clip": lambda values: values.clip(-1.0, 1.0),
    "plain": lambda values: values,
}


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Its inputs are (entry - centre) x gain, clipped to a limit.

    `weights` holds the centres, the gains and the limit, and then each layer's [input, output]
    matrix and its bias.
    """

    widths: tuple[int, ...]
    activation: str
    output: str
    weights: Array

    @staticmethod
    def count_weights(widths: tuple[int, ...]) -> int:
        return 2 * widths[0] + 1 + sum((ins + 1) * outs for ins, outs in pairwise(widths))

    @property
    def learned_weights(self) -> Array:
        """Those of the layers. The scaling of the inputs changes without any update."""
        return self.weights[2 * self.widths[0] + 1 :]

    def with_weights(self, weights: Array) -> "Perceptron":
        return replace(self, weights=weights)

    def as_policy(self, name: str, trained: Conditions) -> "PerceptronPolicy":
        return PerceptronPolicy(name, self, trained)

    def __call__(self, observations: Array) -> Array:
        centre, gain, limit, *layers = self._pieces
        values = ((observations - centre) * gain).clip(-limit, limit)
        for start in range(0, len(layers), 2):
            if start:
                values = ACTIVATIONS[self.activation](values)
            matrix, bias = layers[start : start + 2]
            values = values @ matrix.reshape(-1, len(bias)) + bias
        return OUTPUTS[self.output](values).astype(np.float32)

    @cached_property
    def _pieces(self) -> list[Array]:
        sizes = [self.widths[0], self.widths[0], 1]
        sizes += [size for ins, outs in pairwise(self.widths) for size in (ins * outs, outs)]
        # In 64 bits, so that an action does not depend on the size of the batch.
        return np.split(self.weights.astype(float), np.cumsum(sizes[:-1]))


class PerceptronPolicy(Policy):
    """A trained agent for the planning or the multi-agent env. It always takes its mean action."""

    def __init__(self, name: str, network: Perceptron, trained: Conditions) -> None:
        super().__init__(name, trained)
        self.network = network

    def prepare(self) -> None:
        for kind, space, size in [
            ("observations", self.env.observation_space, self.network.widths[0]),
            ("actions", self.env.action_space, self.network.widths[-1]),
        ]:
            if space is not None:
                self._require_fit(kind, space.shape or (), size)

    def act(self, observation: Any, mask: Array | None, memory: Memory) -> Array:
        self._require_fit("observations", np.shape(observation), self.network.widths[0])
        if not np.isfinite(observation).all():
            raise InputError(
                f"{self.name} met NaN or infinity in an observation. Mend the wrapper."
            )
        return self.network(observation)

    def _require_fit(self, kind: str, shape: tuple[int, ...], size: int) -> None:
        if shape[-1:] != (size,):
            servers = "" if self.interface.by_server else "the same num_servers and "
            trained = self.conditions
            wrapper = "no wrapper"
            if trained.needs_wrapper:
                wrapper = f"the wrapper {trained.wrapper_name}"
            raise InputError(
                f"{self.name} was trained on {kind} of {size} entries, and these have the shape "
                f"{shape}. Use {servers}{wrapper}, as in training."
            )
