"""The parts of a network that are searched one at a time, and the noise for each.

Together they are a `Scorer` with one hidden layer. Two hidden units of its deployment phase are
*gates*, which can forbid an action.
"""

from typing import NamedTuple

import numpy as np

from sdaeto_agents.networks.compiled.choice import INPUT_GAIN
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.inputs import InputLayout
from sdaeto_agents.training.search.whitening import whitening_matrix
from sdaeto_env.internal import Array

BIAS, OUTPUT = -2, -1  # the rows of `layers` that follow the inputs
NUM_GATES = 2  # the first units


class NetworkPart(NamedTuple):
    """Some hidden units of one phase. Inputs that an env version lacks are left out."""

    name: str
    phase: int
    units: slice
    inputs: str
    pairs: float  # as a share of the `pairs` setting
    noise: float  # as a multiple of the `noise` and `step_size` settings
    ridge: float  # the larger, the less the noise heeds how the inputs vary together
    judges_awake: bool | None = None  # a gate rates only the servers that are awake, or the others

    @property
    def is_gate(self) -> bool:
        return self.judges_awake is not None


PLACING = NetworkPart(
    "placing",
    phase=0,
    units=slice(NUM_GATES, None),
    inputs="""
        popularity demand size cycles copies worth to_pull newcomer chain_left lost first_epoch
        offered_load awake_share hit_rate unoffered newcomers_ahead last_load last_share
        earlier_share estimated surprise offered_before held_elsewhere copy_load fits
        run_time energy neighbour storage_used reserved awake held_before thrift is_cloud slept
        capacity room ues_in_reach unserved_in_reach relative_speed worth_waking worth_adding
        relative_load together blocked unreserved pays displaces outbids bid best_bid
    """,
    pairs=1.0,
    noise=1.0,
    ridge=0.3,
)
DISPATCH = NetworkPart(
    "dispatch",
    phase=1,
    units=slice(None),
    inputs="""
        popularity cycles copies lacking chain_left lost window_left delay urgency offered_load
        run_time wait lateness blocking energy neighbour backlog expected_load speed is_peer
        is_cloud
    """,
    pairs=0.4,
    noise=1.0,
    ridge=0.3,
)
# These stay the same through an epoch's offers, so this gate decides once which servers may wake.
WAKING = NetworkPart(
    "waking",
    phase=0,
    units=slice(0, 1),
    inputs="""
        offered_load estimated thrift slept capacity relative_speed ues_in_reach worth_waking
        worth_adding
    """,
    pairs=0.3,
    noise=1.4,
    ridge=3.0,
    judges_awake=False,
)
STORING = NetworkPart(
    "storing",
    phase=0,
    units=slice(1, 2),
    inputs="""
        copies worth to_pull lost first_epoch surprise offered_before fits held_before unreserved
        pays displaces outbids bid best_bid
    """,
    pairs=0.25,
    noise=1.0,
    ridge=3.0,
    judges_awake=True,
)
GATES = (WAKING, STORING)

_BIAS_NOISE = 0.4
_LEAST_SPREAD = 0.03 * INPUT_GAIN  # an input that varies less gets less noise, and a constant none


def layers(weights: Array, layout: InputLayout) -> Array:
    """A view by [phase, input, unit] of a scorer's weights, with the rows `BIAS` and `OUTPUT`."""
    return weights[:, :-1].reshape(len(weights), layout.width + 2, -1)


def inputs_of(part: NetworkPart, layout: InputLayout) -> list[int]:
    """The network's inputs that a part reads. Those that a wrapper appends describe the item."""
    wanted = part.inputs.split() if part.is_gate else [*part.inputs.split(), None]
    return [index for index, name in enumerate(layout.names) if name in wanted]


def noise_shape(part: NetworkPart, layout: InputLayout, sample: Array, width: int) -> Array:
    """The matrix that turns white noise into a change of a unit's weights.

    Many inputs hardly vary, or vary together, so white noise would mostly shake the bias. This
    whitens it on a `sample` of the inputs, so that each unit's sum changes by about as much.
    """
    inputs = inputs_of(part, layout)
    count = len(inputs)
    shape = np.zeros((layout.width + 2, count + 2))
    if len(sample):
        own = sample[:, inputs].astype(float)
        mean, spread = own.mean(axis=0), own.std(axis=0)
        scale = spread / (spread**2 + _LEAST_SPREAD**2)
        whitening = whitening_matrix((own - mean) * scale, part.ridge, count)
        shape[inputs, :count] = scale[:, np.newaxis] * whitening
        shape[BIAS, :count] = -mean @ shape[inputs, :count]
    shape[BIAS, BIAS] = _BIAS_NOISE
    shape[OUTPUT, OUTPUT] = 0.0 if part.is_gate else width**-0.5
    return shape


def shifted(scorer: Scorer, part: NetworkPart, change: Array) -> Scorer:
    """A copy with a change to one part."""
    weights = scorer.weights.copy()
    layers(weights, scorer.layout)[part.phase, :, part.units] += change
    return scorer.with_weights(weights)
