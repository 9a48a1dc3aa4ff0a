"""Shaping the search's noise to the inputs.

Many inputs hardly vary, or vary together, so even noise on the first layer would mostly shake its
biases. Noise times the inverse root of the inputs' second moments tries all directions alike.
"""

from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import SyncVectorEnv

from sdaeto_agents.inputs import legal_actions
from sdaeto_agents.learned.job import Job
from sdaeto_agents.learned.scorer import INPUT_CENTRE, INPUT_GAIN, NUM_PHASES, Scorer, ScorerPolicy
from sdaeto_env import EdgeVectorEnv, Scenario
from sdaeto_env.internal import ITEM, Array

NUM_ENVS, STEPS, STRIDE = 4, 3_000, 3
FLOOR = 0.02  # keeps the noise finite in directions that never vary


def noise_shapes(scorer: Scorer, job: Job, seed: int) -> Array:
    """A matrix per phase, over the inputs and the bias, from what `scorer` meets as it plays."""
    inputs = np.vstack([_inputs_met(scorer, job, scenario, seed) for scenario in job.scenarios])
    offloading = inputs[:, ITEM.offloading]
    inputs = np.c_[(inputs - INPUT_CENTRE) * INPUT_GAIN, np.ones(len(inputs))]
    shapes = []
    for phase in range(NUM_PHASES):
        own = inputs[offloading == phase]
        moments, directions = np.linalg.eigh(own.T @ own / max(len(own), 1))
        shapes.append(directions / np.sqrt(moments + FLOOR) @ directions.T)
    return np.array(shapes, np.float32)


def _inputs_met(scorer: Scorer, job: Job, scenario: Scenario, seed: int) -> Array:
    envs: Any
    if job.wrapper is None:
        envs = EdgeVectorEnv(NUM_ENVS, scenario, version=job.version)
    else:
        envs = SyncVectorEnv([partial(job.make_env, scenario)] * NUM_ENVS)
    policy = ScorerPolicy("The agent", scorer)
    observations, met = envs.reset(seed=seed)[0], []
    for step in range(STEPS):
        if step % STRIDE == 0:
            met.append(observations)
        observations = envs.step(policy.predict(observations)[0])[0]
    seen, count = np.vstack(met), scenario.num_servers + 2
    index, action = legal_actions(seen, count).nonzero()
    tables = scorer.layout.tables(count)
    return np.c_[seen[:, tables.item][index], seen[:, tables.rows][index, action]]
