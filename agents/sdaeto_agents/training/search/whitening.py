"""Shaping the search's noise to the inputs.

Many inputs hardly vary, or vary together, so even noise on the first layer would mostly shake its
biases. Noise times the inverse root of the inputs' second moments tries all directions alike.
"""

from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import SyncVectorEnv

from sdaeto_agents.networks.compiled.choice import INPUT_CENTRE, INPUT_GAIN
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.episodes import play_batch_steps
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_env import Scenario
from sdaeto_env.internal import ITEM, SERVERS, Array, count_actions

NUM_ENVS, STEPS, STRIDE = 4, 3_000, 3
SERVER_STRIDE = 41  # a server's facts change only from epoch to epoch


class InputSample(NamedTuple):
    """A sample of a network's inputs, centred as it reads them."""

    rated: Array
    """Of the legal actions."""
    servers: Array
    """Of every server, legal or not, while copies were on offer."""


def sample_inputs(scorer: Scorer, scenario: Scenario, recipe: EnvRecipe, seed: int) -> InputSample:
    """Play the start of a few episodes."""
    envs: Any
    if recipe.wrapper is None:
        envs = recipe.make_vector_env(NUM_ENVS, scenario)
    else:
        envs = SyncVectorEnv([partial(recipe.make_env, scenario)] * NUM_ENVS)
    steps = play_batch_steps(envs, scorer.as_policy("The agent"), seed)
    seen = np.vstack([observations for observations, _ in islice(steps, 0, STEPS, STRIDE)])
    count = count_actions(scenario.num_servers)
    tables = scorer.layout.tables(count)
    item, rows = seen[:, tables.item], seen[:, tables.rows]

    def inputs(chosen: Array) -> Array:
        return (np.c_[item[chosen.nonzero()[0]], rows[chosen]] - INPUT_CENTRE) * INPUT_GAIN

    servers = np.zeros(rows.shape[:2], bool)
    servers[np.flatnonzero(seen[:, ITEM.offloading] == 0)[::SERVER_STRIDE], SERVERS] = True
    return InputSample(inputs(scorer.layout.legal_actions(seen, count)), inputs(servers))


def in_phase(inputs: Array, phase: int) -> Array:
    """Those of the inputs that belong to a phase."""
    return inputs[(inputs[:, ITEM.offloading] > 0) == phase]


def whitening_matrix(inputs: Array, ridge: float, divisor: int = 1) -> Array:
    """The inverse root of `divisor` times the second moments. `ridge` keeps it finite."""
    moments, directions = np.linalg.eigh(inputs.T @ inputs / max(len(inputs), 1))
    return np.asarray(directions / np.sqrt(divisor * (moments + ridge)) @ directions.T)
