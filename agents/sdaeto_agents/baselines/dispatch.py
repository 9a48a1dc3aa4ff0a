"""The built-in rules that choose a subtask's target."""

import numpy as np

from sdaeto_env.episode.view import View
from sdaeto_env.kernel import dispatch
from sdaeto_env.kernel.dispatch import DispatchRule


def shortest_run(view: View) -> int:
    """SD-AETO's rule: the legal target with the shortest run, whatever waits in its queue."""
    return dispatch.shortest_run(view.options, view.legal, np.empty(len(view.legal)))


def earliest_finish(view: View, s_per_j: float = 0.0) -> int:
    """The target that finishes first, with server energy priced in if asked.

    The cloud forfeits the task, so it competes only once the task is lost anyway.
    """
    return apply_rule(view, DispatchRule(True, float(s_per_j)))


def apply_rule(view: View, rule: DispatchRule) -> int:
    """The action that the kernel would take under a rule."""
    if not rule.minds_queues:
        return shortest_run(view)
    due_s = view.arrival_s + view.deadline_s if rule.late_s else np.inf
    return dispatch.earliest_finish(rule, view.options, view.legal, view.lost, due_s)
