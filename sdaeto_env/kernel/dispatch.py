"""The built-in ways to act: following a plan, and the rules that choose a subtask's target."""

from typing import NamedTuple

import numpy as np

from sdaeto_env.kernel.timeline import held_s, is_dropped
from sdaeto_env.kernel.types import NONE, State
from sdaeto_env.scheme.rules import quickest_target
from sdaeto_env.support.actions import cloud_action, count_servers, peer_action
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.types import World


class DispatchRule(NamedTuple):
    """SD-AETO's shortest run, or else the earliest finish with other costs priced in seconds."""

    minds_queues: bool
    s_per_server_j: float = 0.0
    s_per_peer_j: float = 0.0
    peer_s: float = 0.0
    cloud_s: float = 0.0
    late_s: float = 0.0  # for finishing after the task's deadline
    task_s: float = np.inf  # for losing the task
    local_s: float = 0.0  # for a task that ends without having left its sender
    # For each second that the subtask holds a resource.
    per_server_s: float = 0.0
    per_ue_s: float = 0.0
    per_radio_s: float = 0.0


class TaskFacts(NamedTuple):
    """What a rule needs to know of the task, besides its options."""

    lost: bool
    late_after_s: float = np.inf
    drop_s: float = np.inf
    sender: int = NONE  # as a host
    may_end_local: bool = False  # this is its last subtask, and it has not left its sender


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
def task_facts(world: World, state: State) -> TaskFacts:
    """Of the task that is up."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, service = world.tasks[cursor.task], world.services[cursor.epoch, cursor.service]
    late_after_s = task.arrival_slot * rules.slot_s + task.deadline_s
    may_end_local = cursor.position + 1 == service.length and not cursor.left_sender
    sender = rules.num_servers + task.ue
    return TaskFacts(cursor.lost, late_after_s, cursor.drop_s, sender, may_end_local)


@compiled_lean
def earliest_finish(rule: DispatchRule, options: Array, legal: Array, task: TaskFacts) -> int:
    """The cheapest target. The cloud or a drop forfeits the task, unless it is lost anyway."""
    servers, forfeit_s = count_servers(len(legal)), 0.0 if task.lost else rule.task_s
    best, cloud = cloud_action(servers), options[cloud_action(servers)]
    send_s = cloud.start_s - cloud.upload_s
    best_s = _time_cost_s(rule, cloud, task, send_s) + rule.cloud_s + forfeit_s
    for action in range(peer_action(servers) + 1):
        if not legal[action]:
            continue
        option = options[action]
        cost_s = _time_cost_s(rule, option, task, send_s)
        busy_s = held_s(option.start_s, option.finish_s - option.start_s, task.drop_s)
        if action < servers:
            cost_s += rule.s_per_server_j * option.energy_j + rule.per_server_s * busy_s
        else:
            peer_s = 0.0 if option.host == task.sender else rule.peer_s
            cost_s += rule.s_per_peer_j * option.energy_j + peer_s + rule.per_ue_s * busy_s
        if is_dropped(option.finish_s, task.drop_s):
            cost_s += forfeit_s
        elif option.host == task.sender and task.may_end_local:
            cost_s += rule.local_s
        if cost_s < best_s:
            best, best_s = action, cost_s
    return best


@inlined
def _time_cost_s(rule: DispatchRule, option: Record, task: TaskFacts, send_s: float) -> float:
    """When the subtask would end, with the price of being late and of its upload."""
    cost_s = min(option.finish_s, task.drop_s)
    if is_dropped(option.finish_s, task.late_after_s):
        cost_s += rule.late_s
    return cost_s + rule.per_radio_s * held_s(send_s, option.upload_s, task.drop_s)
