"""Shaping the search's noise to the inputs.

Many inputs hardly vary, or vary together, so even noise on the first layer would mostly shake its
biases. Noise times the inverse root of the inputs' second moments tries all directions alike.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import SyncVectorEnv

from sdaeto_agents.networks.compiled.choice import INPUT_CENTRE, INPUT_GAIN
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, ScorerPolicy
from sdaeto_agents.policy.inputs import legal_actions
from sdaeto_agents.policy.wrapping import EnvWrapper, wrap
from sdaeto_agents.training.job import Job
from sdaeto_env import EdgeEnv, EdgeVectorEnv, Scenario
from sdaeto_env.internal import ITEM, Array

NUM_ENVS, STEPS, STRIDE = 4, 3_000, 3
SERVER_STRIDE = 41  # a server's facts change only from epoch to epoch
FLOOR = 0.02  # keeps the noise finite in directions that never vary


class InputsMet(NamedTuple):
    """A sample of a network's inputs, centred as it reads them."""

    legal: Array
    """Of the actions that it rated."""
    servers: Array
    """Of every server, legal or not, while copies were on offer."""


def noise_shapes(scorer: Scorer, job: Job, seed: int) -> Array:
    """A matrix per phase, over the inputs and the bias, from what `scorer` meets as it plays."""
    met = np.vstack([inputs_met(scorer, one, job.wrapper, seed).legal for one in job.scenarios])
    shapes = []
    for phase in range(NUM_PHASES):
        own = np.insert(in_phase(met, phase).astype(float), met.shape[1], 1.0, axis=1)
        moments, directions = np.linalg.eigh(own.T @ own / max(len(own), 1))
        shapes.append(directions / np.sqrt(moments + FLOOR) @ directions.T)
    return np.array(shapes, np.float32)


def in_phase(inputs: Array, phase: int) -> Array:
    """Those of the inputs that belong to a phase."""
    return inputs[(inputs[:, ITEM.offloading] > 0) == phase]


def inputs_met(
    scorer: Scorer, scenario: Scenario, wrapper: EnvWrapper | None, seed: int
) -> InputsMet:
    """Play the start of a few episodes."""
    version = scorer.layout.version
    envs: Any
    if wrapper is None:
        envs = EdgeVectorEnv(NUM_ENVS, scenario, version=version)
    else:
        envs = SyncVectorEnv([lambda: wrap(EdgeEnv(scenario, version=version), wrapper)] * NUM_ENVS)
    policy = ScorerPolicy("The agent", scorer)
    observations, met = envs.reset(seed=seed)[0], []
    for step in range(STEPS):
        if step % STRIDE == 0:
            met.append(observations)
        observations = envs.step(policy.predict(observations)[0])[0]
    seen, count = np.vstack(met), scenario.num_servers + 2
    tables = scorer.layout.tables(count)
    item, rows = seen[:, tables.item], seen[:, tables.rows]
    servers = np.zeros(rows.shape[:2], bool)
    servers[np.flatnonzero(seen[:, ITEM.offloading] == 0)[::SERVER_STRIDE], :-2] = True
    return InputsMet(
        *(
            (np.c_[item[chosen.nonzero()[0]], rows[chosen]] - INPUT_CENTRE) * INPUT_GAIN
            for chosen in (legal_actions(seen, count), servers)
        )
    )
