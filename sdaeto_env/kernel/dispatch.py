"""The built-in ways to act: following a plan, and the rules that choose a subtask's target."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.scheme.rules import quickest_target
from sdaeto_env.support.actions import cloud_action, count_servers, peer_action
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array, Record


class DispatchRule(NamedTuple):
    """SD-AETO's shortest run, or else the earliest finish with other costs priced in seconds."""

    minds_queues: bool
    s_per_server_j: float = 0.0
    s_per_peer_j: float = 0.0
    peer_s: float = 0.0
    cloud_s: float = 0.0
    late_s: float = 0.0  # for finishing after the task's deadline
    task_s: float = np.inf  # for losing the task


DISPATCH_RULES = {"earliest_finish": DispatchRule(True), "shortest_run": DispatchRule(False)}


@compiled_lean
def follow_plan(wanted: Array, legal: Array) -> int:
    """The first server that should hold the microservice and may take it, or else the cloud."""
    for server in range(len(wanted)):
        if wanted[server] and legal[server]:
            return server
    return cloud_action(len(wanted))


@compiled_lean
def shortest_run(options: Array, legal: Array, scratch: Array) -> int:
    """The main priority: the legal target with the shortest run, blind to queues."""
    for action in range(len(legal)):
        scratch[action] = options[action].run_s if legal[action] else np.inf
    return quickest_target(scratch, True)


@compiled_lean
def earliest_finish(
    rule: DispatchRule, options: Array, legal: Array, lost: bool, due_s: float
) -> int:
    """The cheapest target. The cloud forfeits the task, unless it is lost anyway."""
    servers = count_servers(len(legal))
    peer, best = peer_action(servers), cloud_action(servers)
    best_s = _finish_s(rule, options[best], due_s) + rule.cloud_s + (0.0 if lost else rule.task_s)
    for action in range(peer + 1):
        if legal[action]:
            cost_s, energy_j = _finish_s(rule, options[action], due_s), options[action].energy_j
            if action < peer:
                cost_s += rule.s_per_server_j * energy_j
            else:
                cost_s += rule.s_per_peer_j * energy_j + rule.peer_s
            if cost_s < best_s:
                best, best_s = action, cost_s
    return best


@inlined
def _finish_s(rule: DispatchRule, option: Record, due_s: float) -> float:
    return option.finish_s + rule.late_s if option.finish_s > due_s else option.finish_s
