"""Gates: hidden units that forbid a server outright, where their sum is above 0.

One gate judges the servers that sleep, and one those that are awake. A single copy wakes a server
for the epoch, so a network must refuse it hundreds of times in a row. Noise on all weights almost
never finds such a rule, but a gate has so few inputs that simple rules can be tried one by one.
"""

import numpy as np

from sdaeto_agents.networks.compiled.choice import INPUT_CENTRE, INPUT_GAIN
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.training.ars.parts import (
    BIAS,
    GATES,
    NUM_GATES,
    OUTPUT,
    NetworkPart,
    inputs_of,
    layers,
)
from sdaeto_env.internal import Array

_VETO, _SILENCE = -100.0, -300.0
_MARGIN = 0.3  # in standard deviations of a gate's sum
_LEAST_ALLOWED = 0.1


def has_gates(scorer: Scorer) -> bool:
    """Whether a network with one hidden layer has been given gates."""
    return bool((layers(scorer.weights, scorer.layout)[0, OUTPUT, :NUM_GATES] == _VETO).all())


def with_open_gates(scorer: Scorer) -> Scorer:
    """A copy that forbids nothing."""
    for gate in GATES:
        scorer = _with_rule(scorer, gate, 0.0, -_MARGIN)
    return scorer


def judged_by(gate: NetworkPart, layout: InputLayout, sample: Array) -> Array:
    """Those of the inputs for which a gate is not silent."""
    unit = _silencing(gate, layout)
    return sample[sample @ unit[:BIAS] + unit[BIAS] > _SILENCE]


def with_random_rule(
    scorer: Scorer, gate: NetworkPart, sample: Array, generator: np.random.Generator
) -> Scorer:
    """A copy whose gate reads one or two inputs, and forbids some of the `sample`."""
    own = sample[:, inputs_of(gate, scorer.layout)]
    varying = generator.permutation(np.flatnonzero(own.std(axis=0) > 0.01 * INPUT_GAIN))
    chosen, slopes = varying[: generator.integers(1, 3)], np.zeros(own.shape[1])
    slopes[chosen] = generator.standard_normal(len(chosen)) / own[:, chosen].std(axis=0)
    sums = own @ slopes
    if gate.judges_awake:  # its inputs have few values, so most quantiles would be the same
        threshold = generator.uniform(sums.mean(), sums.max() + 1e-9)
    else:
        threshold = np.quantile(sums, generator.uniform(0.4, 0.9)) + 0.01
    return rescaled(_with_rule(scorer, gate, slopes, -threshold), gate, sample)


def rescaled(scorer: Scorer, gate: NetworkPart, sample: Array) -> Scorer:
    """A copy whose gate stays within reach of the noise.

    Only the sign of its sum counts. So the sum could grow, or drift away from 0, until no noise
    changed a decision and the gate stopped learning.
    """
    inputs, layout = inputs_of(gate, scorer.layout), scorer.layout
    unit = layers(scorer.weights, layout)[gate.phase, :, gate.units.start]
    unit = unit - _silencing(gate, layout)
    sums = sample[:, inputs] @ unit[inputs] + unit[BIAS]
    if (spread := sums.std()) < 1e-3:
        return scorer
    sums, bias = sums / spread, unit[BIAS] / spread
    bias += max(-_MARGIN - sums.max(), 0.0) - max(np.quantile(sums, _LEAST_ALLOWED), 0.0)
    return _with_rule(scorer, gate, unit[inputs] / spread, bias)


def _with_rule(scorer: Scorer, gate: NetworkPart, slopes: Array | float, bias: float) -> Scorer:
    unit, weights = _silencing(gate, scorer.layout), scorer.weights.copy()
    unit[inputs_of(gate, scorer.layout)] = slopes
    unit[BIAS], unit[OUTPUT] = unit[BIAS] + bias, _VETO
    layers(weights, scorer.layout)[gate.phase, :, gate.units.start] = unit
    return scorer.with_weights(weights)


def _silencing(gate: NetworkPart, layout: InputLayout) -> Array:
    """Weights that add 0 for the servers that a gate judges, and far less for any other target."""
    unit = np.zeros(layout.width + 2)
    for name, judged in (("awake", bool(gate.judges_awake)), ("is_cloud", False)):
        slope = unit[layout.names.index(name)] = -_SILENCE if judged else _SILENCE
        unit[BIAS] -= slope * (judged - INPUT_CENTRE) * INPUT_GAIN
    return unit
