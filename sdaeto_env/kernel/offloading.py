"""The offloading phase: bringing up a task, running its subtasks, and counting it."""

import numpy as np

from sdaeto_env.kernel.energy import upload_j
from sdaeto_env.kernel.reward import charge_energy, credit_task
from sdaeto_env.kernel.targets import send_time_s, uplink_of
from sdaeto_env.kernel.timeline import book_with_gaps, held_s, is_dropped
from sdaeto_env.kernel.types import NONE, OFFLOADING, State, current_totals
from sdaeto_env.support.actions import PEER
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Record
from sdaeto_env.world.types import World


@inlined
def open_task(world: World, state: State) -> None:
    """Bring up the next task, or the one whose turn it is to go on."""
    rules, cursor = world.rules[0], state.cursor[0]
    begin_task(world, state, _next_turn(world, state) if rules.interleaved else cursor.tasks_done)
    ue = world.tasks[cursor.task].ue
    if rules.interleaved and state.paused[ue].position > 0:
        _copy_progress(state.paused[ue], cursor)
        state.paused[ue].position = 0
        cursor.task_finish_s = state.paused[ue].finish_s


@inlined
def begin_task(world: World, state: State, index: int) -> None:
    """Put the cursor at the start of a task."""
    rules, cursor, task = world.rules[0], state.cursor[0], world.tasks[index]
    cursor.phase, cursor.task, cursor.service, cursor.position = OFFLOADING, index, task.service, 0
    cursor.lost = cursor.used_ue = cursor.left_sender = False
    cursor.data_site = uplink_of(world, task, task.ue).site
    cursor.task_finish_s = arrival_s = task.arrival_slot * rules.slot_s
    cursor.drop_s = arrival_s + task.deadline_s if rules.drop_late else np.inf
    cursor.window_arrival_s = min(cursor.window_arrival_s, arrival_s)


@inlined
def _next_turn(world: World, state: State) -> int:
    """The task of the next subtask, where tasks are interleaved."""
    cursor = state.cursor[0]
    while True:
        task = world.turns[cursor.turn]
        paused = state.paused[world.tasks[task].ue]
        cursor.turn += 1
        if paused.turns_to_skip == 0:
            return task
        paused.turns_to_skip -= 1


@inlined
def _copy_progress(source: Record, target: Record) -> None:
    target.position, target.data_site = source.position, source.data_site
    target.lost, target.used_ue = source.lost, source.used_ue
    target.left_sender = source.left_sender


@inlined
def run_subtask(world: World, state: State, action: int) -> None:
    """Send the subtask to a legal target."""
    rules, cursor, option = world.rules[0], state.cursor[0], state.options[action]
    totals, task = current_totals(world, state), world.tasks[cursor.task]
    sender = rules.num_servers + task.ue
    cursor.dropped = is_dropped(option.finish_s, cursor.drop_s)
    end_s = cursor.drop_s if cursor.dropped else option.finish_s
    upload_s = _upload(cursor, task, state.queues[sender], option)
    if rules.recording and cursor.epoch < rules.num_epochs:
        _log(state, option, upload_s, end_s)
    if option.host != NONE and (option.start_s < end_s or not cursor.dropped):
        queue = state.queues[option.host]
        if rules.backfill:
            now_s = task.release_slot * rules.slot_s
            book_with_gaps(queue, state.gaps, cursor.subtasks_done, now_s, option.start_s, end_s)
        queue.free_s = max(queue.free_s, end_s)
    cursor.data_site = uplink_of(world, task, task.ue).site
    if action < rules.num_servers:
        cursor.data_site = action
        totals.server_subtasks += 1
        charge_energy(totals, option.energy_j)
    elif option.host != NONE:
        cursor.used_ue = True
        totals.ue_j += option.energy_j
        if option.host == sender:
            totals.local_subtasks += 1
        else:
            totals.peer_subtasks += 1
    else:
        if not cursor.lost:
            credit_task(rules, totals, state.missing[cursor.service].count == 0, False)
        cursor.lost = True
        totals.cloud_subtasks += 1
    cursor.left_sender |= option.host != sender
    totals.ue_j += upload_j(rules.tx_w, upload_s)
    totals.owed_s += end_s - cursor.task_finish_s
    state.queues[sender].own_done_s = max(state.queues[sender].own_done_s, end_s)
    cursor.task_finish_s = end_s
    cursor.subtasks_done += 1


@inlined
def _upload(cursor: Record, task: Record, sender: Record, option: Record) -> float:
    """Hold the sender's radio for any upload of an option, and return for how long."""
    send_s = send_time_s(cursor, task, sender)
    upload_s = held_s(send_s, option.upload_s, cursor.drop_s)
    if upload_s > 0:
        sender.radio_free_s = send_s + upload_s
    return upload_s


@inlined
def _log(state: State, option: Record, upload_s: float, end_s: float) -> None:
    cursor = state.cursor[0]
    entry = state.subtask_log[cursor.subtasks_done]
    entry.task, entry.microservice, entry.host = cursor.task, cursor.microservice, option.host
    entry.start_s, entry.finish_s, entry.upload_s = min(option.start_s, end_s), end_s, upload_s
    entry.edge_was_legal = cursor.legal_count > 0 or state.legal[PEER]
    entry.dropped = cursor.dropped


@inlined
def next_subtask(world: World, state: State) -> bool:
    """Move along the chain. False if the task is over, or must wait for its next turn."""
    rules, cursor = world.rules[0], state.cursor[0]
    ue = world.tasks[cursor.task].ue
    cursor.position += 1
    left = world.services[cursor.epoch, cursor.service].length - cursor.position
    if left == 0 or cursor.dropped:
        current_totals(world, state).skipped_subtasks += left
        if rules.interleaved:
            state.paused[ue].turns_to_skip = left
        _close_task(world, state)
        return False
    if rules.interleaved:
        _copy_progress(cursor, state.paused[ue])
        state.paused[ue].finish_s = cursor.task_finish_s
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
    if cursor.dropped or (latency_s > task.deadline_s and not rules.drop_late):
        totals.missed += 1
    offloaded = cursor.left_sender and not (cursor.lost or cursor.dropped)
    if offloaded:
        totals.offloaded += 1
        if not cursor.used_ue:
            totals.on_servers += 1
    elif cursor.dropped:
        totals.dropped += 1
    elif not cursor.lost:
        totals.local += 1
    if not cursor.lost:
        credit_task(rules, totals, state.missing[cursor.service].count == 0, offloaded)
    cursor.tasks_done += 1
    release_s = task.release_slot * rules.slot_s  # a task may be dropped before it
    cursor.window_finish_s = max(cursor.window_finish_s, cursor.task_finish_s, release_s)
    if cursor.tasks_done == task.window_end:
        totals.windows += 1
        totals.makespan_s += cursor.window_finish_s - release_s
        totals.window_delay_s += cursor.window_finish_s - cursor.window_arrival_s
        cursor.window_arrival_s, cursor.window_finish_s = np.inf, 0.0
