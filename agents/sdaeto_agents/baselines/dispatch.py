"""The built-in rules that choose a subtask's target."""

import numpy as np

from sdaeto_env.episode.view import View
from sdaeto_env.kernel import dispatch
from sdaeto_env.support.jit import compiled_lean
from sdaeto_env.support.records import Array


def shortest_run(view: View) -> int:
    """SD-AETO's rule: the legal target with the shortest run, whatever waits in its queue."""
    return dispatch.shortest_run(view.options, view.legal, np.empty(len(view.legal)))


def earliest_finish(view: View, s_per_j: float = 0.0) -> int:
    """The target that finishes first, with server energy priced in if asked.

    The cloud forfeits the task, so it competes only once the task is lost anyway.
    """
    return _earliest_finish(view.options, view.legal, view.lost, s_per_j)


@compiled_lean
def _earliest_finish(options: Array, legal: Array, lost: bool, s_per_j: float) -> int:
    peer, cloud = len(legal) - 2, len(legal) - 1
    best, best_s = cloud, options[cloud].finish_s if lost else np.inf
    for action in range(cloud):
        if legal[action]:
            option = options[action]
            cost_s = option.finish_s
            if action < peer:
                cost_s += s_per_j * option.energy_j
            if cost_s < best_s:
                best, best_s = action, cost_s
    return best
