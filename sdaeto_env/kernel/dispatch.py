"""SD-AETO's two decisions, for the phase that the env plays itself and for the baseline."""

import numpy as np

from sdaeto_env.scheme.rules import quickest_target
from sdaeto_env.support.jit import compiled_lean
from sdaeto_env.support.records import Array


@compiled_lean
def follow_plan(wanted: Array, legal: Array) -> int:
    """The first server that should hold the microservice and may take it, or else the cloud."""
    for server in range(len(wanted)):
        if wanted[server] and legal[server]:
            return server
    return len(legal) - 1


@compiled_lean
def shortest_run(options: Array, legal: Array, scratch: Array) -> int:
    """The main priority: the legal target with the shortest run, blind to queues."""
    for action in range(len(legal)):
        scratch[action] = options[action].run_s if legal[action] else np.inf
    return quickest_target(scratch, True)
