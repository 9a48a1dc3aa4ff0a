"""The offloading phase: where a subtask can run, and running it."""

from typing import Any, NamedTuple

import numpy as np

from sdaeto_env.kernel.energy import busy_j, upload_j
from sdaeto_env.kernel.reward import charge_energy, credit_task
from sdaeto_env.kernel.timeline import book_with_gaps, earliest_start
from sdaeto_env.kernel.types import NONE, OFFLOADING, State, current_totals
from sdaeto_env.support.actions import PEER, cloud_action, peer_action
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.radio import distance_m, rate_bps, uplink_row
from sdaeto_env.world.types import World


class _Subtask(NamedTuple):
    gcycles: float
    input_bits: float
    release_s: float
    due_s: float


@inlined
def open_task(world: World, state: State) -> None:
    """Bring up the next task, or the one whose turn it is to go on."""
    rules, cursor = world.rules[0], state.cursor[0]
    cursor.task = world.turns[cursor.subtasks_done] if rules.interleaved else cursor.tasks_done
    task = world.tasks[cursor.task]
    cursor.phase, cursor.service = OFFLOADING, task.service
    if rules.interleaved and state.paused[task.ue].position > 0:
        _copy_progress(state.paused[task.ue], cursor)
        state.paused[task.ue].position = 0
        cursor.task_finish_s = state.queues[rules.num_servers + task.ue].own_done_s
    else:
        cursor.position, cursor.lost, cursor.used_peer = 0, False, False
        cursor.data_site = _uplink(world, task, task.ue).site
        cursor.task_finish_s = task.arrival_slot * rules.slot_s
        cursor.window_arrival_s = min(cursor.window_arrival_s, cursor.task_finish_s)


@inlined
def _uplink(world: World, task: Record, ue: Any) -> Record:
    """Where a UE is, and its radio link, when the task is released."""
    return world.uplinks[np.uint32(uplink_row(world, task.release_slot)), ue]


@inlined
def _copy_progress(source: Record, target: Record) -> None:
    target.position, target.data_site = source.position, source.data_site
    target.lost, target.used_peer = source.lost, source.used_peer


@inlined
def due_time_s(rules: Record, task: Record, queues: Array) -> float:
    """When the task's window is released and its UE's previous subtask is done."""
    return max(task.release_slot * rules.slot_s, queues[rules.num_servers + task.ue].own_done_s)


@inlined
def list_targets(world: World, state: State) -> None:
    """Work out when the subtask would run on each server, on the best peer and in the cloud."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, microservice, servers = world.tasks[cursor.task], cursor.microservice, rules.num_servers
    subtask = _Subtask(
        gcycles=world.microservices[microservice].gcycles,
        input_bits=task.input_bits if cursor.position == 0 else 0.0,
        release_s=task.release_slot * rules.slot_s,
        due_s=due_time_s(rules, task, state.queues),
    )
    sender = _uplink(world, task, task.ue)
    upload_s = subtask.input_bits / sender.rate_bps
    if state.stock[microservice].copies:
        _list_servers(world, state, subtask, sender.site, upload_s)
    state.legal[peer_action(servers)] = _find_peer(world, state, subtask)
    cloud = state.options[cloud_action(servers)]
    cloud.upload_s, cloud.run_s = upload_s, upload_s + rules.cloud_delay_s
    cloud.start_s = subtask.due_s + upload_s
    cloud.finish_s = cloud.start_s + rules.cloud_delay_s


@inlined
def _list_servers(
    world: World, state: State, subtask: _Subtask, site: int, upload_s: float
) -> None:
    """Fill the option of each server within reach that holds the microservice."""
    rules, cursor, listed = world.rules[0], state.cursor[0], state.legal_servers
    microservice, holders, legal_count = cursor.microservice, 0, 0
    stored = state.stored[microservice]
    for server in range(len(stored)):  # without a branch, as it could not be predicted
        listed[holders] = server
        holders += stored[server]
    for index in range(holders):
        server = listed[index]
        if rules.limited_reach and not world.in_reach[server, site]:
            continue
        option = state.options[server]
        option.host, option.upload_s = server, upload_s
        move_s = world.backhaul_s[cursor.data_site, server] if rules.backhaul else 0.0
        # Without backfilling, the queue itself keeps a subtask behind the pull of its copy.
        copy_ready_s = state.pulled_until_s[microservice, server] if rules.backfill else 0.0
        _schedule(world, state, option, subtask, move_s, copy_ready_s)
        if option.wait_s <= rules.queue_limit_s:
            state.legal[server], listed[legal_count] = True, server
            legal_count += 1
    cursor.legal_count = legal_count


@inlined
def _find_peer(world: World, state: State, subtask: _Subtask) -> bool:
    """Fill the peer's option with the fastest UE that can take the subtask, if there is one."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, servers = world.tasks[cursor.task], rules.num_servers
    microservice, option = world.microservices[cursor.microservice], state.options[servers]
    sender = _uplink(world, task, task.ue)
    for index in range(microservice.first_holder, microservice.end_holder):
        peer = np.uint32(world.holders[index] - servers)
        reach_m = distance_m(sender, _uplink(world, task, peer))
        if reach_m > rules.d2d_range_m or peer == task.ue:
            continue
        if world.accepts[task.release_slot, peer]:
            option.host, bits = servers + peer, subtask.input_bits
            option.upload_s = bits / rate_bps(rules, sender, reach_m) if bits > 0 else 0.0
            move_s = world.backhaul_s[cursor.data_site, sender.site] if rules.backhaul else 0.0
            _schedule(world, state, option, subtask, move_s, 0.0)
            if option.wait_s <= rules.queue_limit_s:
                return True
    return False


@inlined
def _schedule(
    world: World,
    state: State,
    option: Record,
    subtask: _Subtask,
    move_s: float,
    copy_ready_s: float,
) -> None:
    """Complete an option whose host and upload are set."""
    host, queue = world.hosts[option.host], state.queues[option.host]
    ready_s = subtask.due_s + option.upload_s + move_s
    work_s = subtask.gcycles / host.speed_ghz
    option.start_s = earliest_start(queue, state.gaps, max(ready_s, copy_ready_s), work_s)
    option.finish_s = option.start_s + work_s
    option.wait_s = option.start_s - ready_s
    option.blocking_s = max(option.finish_s - max(queue.free_s, subtask.release_s), 0.0)
    option.run_s = option.upload_s + move_s + work_s
    option.energy_j = busy_j(host, work_s)


@inlined
def run_subtask(world: World, state: State, action: int) -> None:
    """Send the subtask to a legal target."""
    rules, cursor, option = world.rules[0], state.cursor[0], state.options[action]
    totals, task = current_totals(world, state), world.tasks[cursor.task]
    if rules.recording and cursor.epoch < rules.num_epochs:
        _log(state.subtask_log[cursor.subtasks_done], cursor, option, state.legal)
    if option.host != NONE:
        queue = state.queues[option.host]
        if rules.backfill:
            now_s, spare = task.release_slot * rules.slot_s, cursor.subtasks_done
            book_with_gaps(queue, state.gaps, spare, now_s, option.start_s, option.finish_s)
        queue.free_s = max(queue.free_s, option.finish_s)
    cursor.data_site = _uplink(world, task, task.ue).site
    if action < rules.num_servers:
        cursor.data_site = action
        totals.server_subtasks += 1
        charge_energy(totals, option.energy_j)
    elif action == rules.num_servers:
        cursor.used_peer = True
        totals.peer_subtasks += 1
        totals.ue_j += option.energy_j
    else:
        if not cursor.lost:
            credit_task(rules, totals, state.missing[cursor.service].count == 0, False)
        cursor.lost = True
        totals.cloud_subtasks += 1
    totals.ue_j += upload_j(rules.tx_w, option.upload_s)
    totals.owed_s += option.finish_s - cursor.task_finish_s
    state.queues[rules.num_servers + task.ue].own_done_s = cursor.task_finish_s = option.finish_s
    cursor.subtasks_done += 1


@inlined
def _log(entry: Record, cursor: Record, option: Record, legal: Array) -> None:
    entry.task, entry.microservice, entry.host = cursor.task, cursor.microservice, option.host
    entry.start_s, entry.finish_s = option.start_s, option.finish_s
    entry.upload_s, entry.edge_was_legal = option.upload_s, cursor.legal_count > 0 or legal[PEER]


@inlined
def next_subtask(world: World, state: State) -> bool:
    """Move along the chain. False if the task is done, or must wait for its next turn."""
    cursor = state.cursor[0]
    cursor.position += 1
    if cursor.position == world.services[cursor.epoch, cursor.service].length:
        _close_task(world, state)
        return False
    if world.rules[0].interleaved:
        _copy_progress(cursor, state.paused[world.tasks[cursor.task].ue])
        return False
    return True


@inlined
def _close_task(world: World, state: State) -> None:
    """Count the task, and its window if it was the last."""
    rules, cursor = world.rules[0], state.cursor[0]
    totals, task = current_totals(world, state), world.tasks[cursor.task]
    latency_s = cursor.task_finish_s - task.arrival_slot * rules.slot_s
    state.latencies_s[cursor.tasks_done] = latency_s
    totals.tasks += 1
    if latency_s > task.deadline_s:
        totals.missed += 1
    if not cursor.lost:
        totals.offloaded += 1
        if not cursor.used_peer:
            totals.on_servers += 1
        credit_task(rules, totals, state.missing[cursor.service].count == 0, True)
    cursor.tasks_done += 1
    cursor.window_finish_s = max(cursor.window_finish_s, cursor.task_finish_s)
    if cursor.tasks_done == task.window_end:
        totals.windows += 1
        totals.makespan_s += cursor.window_finish_s - task.release_slot * rules.slot_s
        totals.window_delay_s += cursor.window_finish_s - cursor.window_arrival_s
        cursor.window_arrival_s, cursor.window_finish_s = np.inf, 0.0
