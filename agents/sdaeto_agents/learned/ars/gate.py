"""The gate: one hidden unit that keeps a server asleep, whatever is on offer.

A single copy wakes a server for the epoch, so a network must refuse it hundreds of times in a row.
Noise on all weights almost never finds that. The gate's sum depends on the server alone. Where it
is above 0, the unit outweighs all others. It is silent for the cloud and for servers that are awake.
"""

import numpy as np

from sdaeto_agents.inputs import InputLayout
from sdaeto_agents.learned.ars.parts import BIAS, GATE, GATE_UNIT, OUTPUT, inputs_of, layers
from sdaeto_agents.learned.scorer import INPUT_CENTRE, INPUT_GAIN
from sdaeto_env.internal import Array

_VETO, _SILENCE = -100.0, -300.0
_SILENCED_BY = ("awake", "is_cloud")
# What cancels the silencing inputs where they are 0.
_REST = len(_SILENCED_BY) * _SILENCE * INPUT_CENTRE * INPUT_GAIN
_MARGIN = 0.3  # in standard deviations of the gate's sum
_LEAST_AWAKE = 0.1


def has_gate(weights: Array, layout: InputLayout) -> bool:
    """Whether a network with one hidden layer has been given a gate."""
    return bool(layers(weights, layout)[GATE.phase, OUTPUT, GATE_UNIT] == _VETO)


def with_gate(weights: Array, layout: InputLayout, slopes: Array | float, bias: float) -> Array:
    """A copy whose gate has these weights for its inputs."""
    weights = weights.copy()
    unit = layers(weights, layout)[GATE.phase, :, GATE_UNIT]
    unit[:] = 0.0
    unit[inputs_of(GATE, layout)] = slopes
    unit[[layout.names.index(name) for name in _SILENCED_BY]] = _SILENCE
    unit[BIAS], unit[OUTPUT] = _REST + bias, _VETO
    return weights


def with_open_gate(weights: Array, layout: InputLayout) -> Array:
    """A copy that may wake any server."""
    return with_gate(weights, layout, 0.0, -_MARGIN)


def rescaled(weights: Array, layout: InputLayout, servers: Array) -> Array:
    """A copy whose gate stays within reach of the noise, on the `servers` that were met.

    Only the sign of its sum counts. So the sum could grow, or drift away from 0, until no noise
    changed a decision and the gate stopped learning.
    """
    inputs = inputs_of(GATE, layout)
    unit = layers(weights, layout)[GATE.phase, :, GATE_UNIT].astype(float)
    slopes, bias = unit[inputs], unit[BIAS] - _REST
    sums = servers[:, inputs] @ slopes + bias
    if (spread := sums.std()) < 1e-3:
        return weights
    sums, bias = sums / spread, bias / spread
    bias += max(-_MARGIN - sums.max(), 0.0) - max(np.quantile(sums, _LEAST_AWAKE), 0.0)
    return with_gate(weights, layout, slopes / spread, bias)


def with_random_gate(
    weights: Array, layout: InputLayout, servers: Array, generator: np.random.Generator
) -> Array:
    """A copy whose gate reads one or two inputs, and keeps some of the `servers` asleep."""
    met = servers[:, inputs_of(GATE, layout)]
    varying = generator.permutation(np.flatnonzero(met.std(axis=0) > 0.01 * INPUT_GAIN))
    chosen, slopes = varying[: generator.integers(1, 3)], np.zeros(met.shape[1])
    slopes[chosen] = generator.standard_normal(len(chosen)) / met[:, chosen].std(axis=0)
    bias = -np.quantile(met @ slopes, generator.uniform(0.4, 0.9)) - 0.01
    return rescaled(with_gate(weights, layout, slopes, bias), layout, servers)
