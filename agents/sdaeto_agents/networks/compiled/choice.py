"""A scorer's choice of an action."""

import numpy as np

from sdaeto_agents.networks.compiled.lanes import add_weighted
from sdaeto_agents.policy.inputs import IS_SUBTASK, LEGAL
from sdaeto_env.internal import (
    Array,
    cloud_action,
    compiled_lean,
    count_servers,
    inlined,
)

# Inputs are (entry - centre) x gain, which suits the usual initial weights.
INPUT_CENTRE, INPUT_GAIN = 0.3, 3.0
UNRATED = -1
_COUNTING = -1  # the row of `inputs` that holds 0, 1, 2...


@compiled_lean
def choose_all(
    weights: Array,
    widths: Array,
    inputs: Array,
    ends: Array,
    scratch: Array,
    item: Array,
    rows: Array,
    ones: Array,
    batch: Array,
    masks: Array,
    ratings: Array,
    out: Array,
) -> bool:
    """False if an observation is not intact, or not finite, which would make a choice arbitrary.

    `masks` has a row for each env, or one for all.
    """
    for env in range(len(batch)):
        seen, allowed = batch[env], masks[min(env, len(masks) - 1)]
        for entry in ones:
            if seen[entry] != 1:
                return False
        rated = ratings[env]
        out[env] = choose(weights, widths, inputs, ends, scratch, item, rows, seen, allowed, rated)
        if out[env] == UNRATED:
            return False
    return True


@inlined
def choose(
    weights: Array,
    widths: Array,
    inputs: Array,
    ends: Array,
    scratch: Array,
    item: Array,
    rows: Array,
    observation: Array,
    allowed: Array,
    ratings: Array,
) -> int:
    """The action with the highest rating among those that are legal and allowed, or UNRATED.

    Any other action is rated minus infinity.
    """
    phase = int(observation[IS_SUBTASK] > 0)
    own, width, cloud = weights[phase], widths[1], cloud_action(count_servers(len(rows)))
    of_item = inputs[phase, : ends[phase, 0]]
    of_row = inputs[phase, ends[phase, 0] : ends[phase, 1]]
    shared, first, values = scratch[0, :width], scratch[1, :width], scratch[len(widths)]
    # The item's part of the first layer is the same for every row.
    _gather(observation, item, of_item, 0, values)
    add_weighted(shared, own[widths[0] * width :], own, of_item, values)
    best, best_rating = cloud, -np.inf
    for action in range(cloud + 1):
        ratings[action] = -np.inf
        if observation[rows[action, LEGAL]] > 0 and allowed[action]:
            _gather(observation, rows[action], of_row, len(item), values)
            add_weighted(first, shared, own, of_row, values)
            rating = _later_layers(
                own[(widths[0] + 1) * width :], widths, inputs[_COUNTING], scratch
            )
            ratings[action] = rating
            if not abs(first[0]) < np.inf:  # every input in use has gone into it
                return UNRATED
            if rating > best_rating:
                best, best_rating = action, rating
    return best


@inlined
def _later_layers(weights: Array, widths: Array, counting: Array, scratch: Array) -> float:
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
            active = scratch[len(widths)]
            for unit in range(inputs):
                active[unit] = max(values[unit], np.float32(0))
            bias = weights[start + inputs * outputs :]
            add_weighted(out, bias, weights[start:], counting[:inputs], active)
        start += (inputs + 1) * outputs
    return scratch[len(widths) - 1, 0]


@inlined
def _gather(observation: Array, places: Array, inputs: Array, first: int, out: Array) -> None:
    """The values of some inputs. `places` has their entries, from the input `first` on."""
    for index in range(len(inputs)):
        entry = observation[places[np.uint32(inputs[index] - first)]]
        out[index] = (entry - np.float32(INPUT_CENTRE)) * np.float32(INPUT_GAIN)
