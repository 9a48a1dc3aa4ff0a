"""The built-in rules that choose a subtask's target."""

import numpy as np

from sdaeto_env import View
from sdaeto_env.internal import DispatchRule, TaskFacts, entry_point, task_facts
from sdaeto_env.internal import earliest_finish as earliest_finish_among
from sdaeto_env.internal import shortest_run as shortest_run_among


def shortest_run(view: View) -> int:
    """SD-AETO's rule: the legal target with the shortest run, whatever waits in its queue."""
    return shortest_run_among(view.options, view.legal, np.empty(len(view.legal)))


def earliest_finish(view: View, s_per_j: float = 0.0) -> int:
    """The target that finishes first. Each joule of server energy counts as `s_per_j` seconds.

    A task that uses the cloud is lost. So the cloud is chosen only if no other target is legal and
    avoids a drop, or if the task is already lost and the cloud finishes first.
    """
    return apply_rule(view, DispatchRule(True, float(s_per_j)))


def apply_rule(view: View, rule: DispatchRule) -> int:
    """The action that the kernel would take under a rule."""
    if not rule.minds_queues:
        return shortest_run(view)
    return earliest_finish_among(rule, view.options, view.legal, facts_of(view))


def facts_of(view: View) -> TaskFacts:
    """What the rules know of the task that is up."""
    if not isinstance(view, View):  # a stand-in in a user's test
        return TaskFacts(view.lost)
    arguments = view._world, view._state
    return entry_point(task_facts, *arguments)(*arguments)
