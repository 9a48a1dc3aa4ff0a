"""The offloading phase: where a subtask can run, and running it."""

from typing import NamedTuple

from sdaeto_env.kernel.timeline import book_with_gaps, earliest_start
from sdaeto_env.kernel.types import NONE, OFFLOADING, State, current_totals
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.radio import distance_m, rate_bps
from sdaeto_env.world.types import World


class _Subtask(NamedTuple):
    gcycles: float
    input_bits: float
    release_s: float
    due_s: float


@inlined
def open_task(world: World, state: State) -> None:
    """Bring up the first subtask of the cursor's task."""
    rules, cursor = world.rules[0], state.cursor[0]
    task = world.tasks[cursor.task]
    cursor.phase, cursor.service, cursor.position = OFFLOADING, task.service, 0
    cursor.lost = cursor.used_peer = False
    cursor.data_site = world.hosts[rules.num_servers + task.ue].site
    cursor.task_finish_s = task.arrival_slot * rules.slot_s
    if cursor.task == 0 or world.tasks[cursor.task - 1].window_end == cursor.task:
        cursor.window_arrival_slot, cursor.window_finish_s = task.arrival_slot, 0.0
    cursor.window_arrival_slot = min(cursor.window_arrival_slot, task.arrival_slot)


@inlined
def due_time_s(rules: Record, task: Record, queues: Array) -> float:
    """When the task's window is released and its UE's previous subtask is done."""
    return max(task.release_slot * rules.slot_s, queues[rules.num_servers + task.ue].own_done_s)


@inlined
def list_targets(world: World, state: State) -> None:
    """Work out when the subtask would run on each server, on the best peer and in the cloud."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, servers = world.tasks[cursor.task], rules.num_servers
    subtask = _Subtask(
        gcycles=world.microservices[cursor.microservice].gcycles,
        input_bits=task.input_bits if cursor.position == 0 else 0.0,
        release_s=task.release_slot * rules.slot_s,
        due_s=due_time_s(rules, task, state.queues),
    )
    upload_s = subtask.input_bits / world.hosts[servers + task.ue].uplink_bps
    count, stored = 0, state.stored[cursor.microservice]
    for server in range(servers):  # list the holders without a branch
        state.legal[server], state.choices[count] = False, server
        count += stored[server]
    for index in range(count):
        server = state.choices[index]
        option = state.options[server]
        option.host, option.upload_s = server, upload_s
        move_s = world.backhaul_s[cursor.data_site, server] if rules.backhaul else 0.0
        _schedule(option, world.hosts, state.queues, state.gaps, subtask, move_s)
        state.legal[server] = option.wait_s <= rules.queue_limit_s
    state.legal[servers] = _find_peer(world, state, subtask)
    cloud = state.options[servers + 1]
    cloud.upload_s, cloud.run_s = upload_s, upload_s + rules.cloud_delay_s
    cloud.start_s = subtask.due_s + upload_s
    cloud.finish_s = cloud.start_s + rules.cloud_delay_s


@inlined
def _find_peer(world: World, state: State, subtask: _Subtask) -> bool:
    """Fill the peer's option with the fastest UE that can take the subtask, if there is one."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, servers = world.tasks[cursor.task], rules.num_servers
    microservice, option = world.microservices[cursor.microservice], state.options[servers]
    sender = world.hosts[servers + task.ue]
    for index in range(microservice.first_holder, microservice.end_holder):
        peer = world.holders[index]
        reach_m = distance_m(sender, world.hosts[peer])
        if reach_m > rules.d2d_range_m or peer == servers + task.ue:
            continue
        if world.accepts[task.release_slot, peer - servers]:
            option.host, bits = peer, subtask.input_bits
            option.upload_s = bits / rate_bps(rules, reach_m) if bits > 0 else 0.0
            move_s = world.backhaul_s[cursor.data_site, sender.site] if rules.backhaul else 0.0
            _schedule(option, world.hosts, state.queues, state.gaps, subtask, move_s)
            if option.wait_s <= rules.queue_limit_s:
                return True
    return False


@inlined
def _schedule(
    option: Record,
    hosts: Array,
    queues: Array,
    gaps: Array,
    subtask: _Subtask,
    move_s: float,
) -> None:
    """Complete an option whose host and upload are set."""
    host, queue = hosts[option.host], queues[option.host]
    ready_s = subtask.due_s + option.upload_s + move_s
    work_s = subtask.gcycles / host.speed_ghz
    option.start_s = earliest_start(queue, gaps, ready_s, work_s)
    option.finish_s = option.start_s + work_s
    option.wait_s = option.start_s - ready_s
    option.blocking_s = max(option.finish_s - max(queue.free_s, subtask.release_s), 0.0)
    option.run_s = option.upload_s + move_s + work_s
    option.energy_j = host.busy_w * work_s


@inlined
def run_subtask(world: World, state: State, action: int) -> None:
    """Send the subtask to a legal target."""
    rules, cursor, option = world.rules[0], state.cursor[0], state.options[action]
    totals, task = current_totals(rules, cursor, state.totals), world.tasks[cursor.task]
    sender = rules.num_servers + task.ue
    if rules.recording and cursor.epoch < rules.num_epochs:
        _log(state.subtask_log, totals, cursor, option)
    if option.host != NONE:
        queue = state.queues[option.host]
        if rules.backfill:
            now_s = task.release_slot * rules.slot_s
            spare = cursor.gap_count
            book_with_gaps(queue, state.gaps, spare, now_s, option.start_s, option.finish_s)
            cursor.gap_count += 1
        queue.free_s = max(queue.free_s, option.finish_s)
    cursor.data_site = world.hosts[sender].site
    if action < rules.num_servers:
        cursor.data_site = action
        totals.server_subtasks += 1
        totals.server_j += option.energy_j
        totals.owed_j += option.energy_j
    elif action == rules.num_servers:
        cursor.used_peer = True
        totals.peer_subtasks += 1
        totals.ue_j += option.energy_j
    else:
        if _paid_early(rules, state.lacks[cursor.service]) and not cursor.lost:
            totals.owed_tasks -= 1
        cursor.lost = True
        totals.cloud_subtasks += 1
    totals.ue_j += rules.tx_w * option.upload_s
    totals.owed_s += option.finish_s - cursor.task_finish_s
    state.queues[sender].own_done_s = cursor.task_finish_s = option.finish_s


@inlined
def _paid_early(rules: Record, lack: Record) -> bool:
    return rules.early_credit and lack.count == 0


@inlined
def _log(log: Array, totals: Record, cursor: Record, option: Record) -> None:
    entry = log[totals.server_subtasks + totals.peer_subtasks + totals.cloud_subtasks]
    entry.task, entry.microservice, entry.host = cursor.task, cursor.microservice, option.host
    entry.start_s, entry.finish_s = option.start_s, option.finish_s


@inlined
def next_subtask(world: World, state: State) -> bool:
    """Move along the chain. False if that completes the task, which is then counted."""
    rules, cursor = world.rules[0], state.cursor[0]
    cursor.position += 1
    if cursor.position < world.services[cursor.epoch, cursor.service].length:
        return True
    totals, task = current_totals(rules, cursor, state.totals), world.tasks[cursor.task]
    latency_s = cursor.task_finish_s - task.arrival_slot * rules.slot_s
    state.latencies_s[cursor.task] = latency_s
    totals.tasks += 1
    totals.missed += latency_s > task.deadline_s
    if not cursor.lost:
        totals.offloaded += 1
        totals.on_servers += not cursor.used_peer
        totals.owed_tasks += not _paid_early(rules, state.lacks[cursor.service])
    cursor.task += 1
    cursor.window_finish_s = max(cursor.window_finish_s, cursor.task_finish_s)
    if cursor.task == task.window_end:
        totals.windows += 1
        totals.makespan_s += cursor.window_finish_s - task.release_slot * rules.slot_s
        totals.window_delay_s += cursor.window_finish_s - cursor.window_arrival_slot * rules.slot_s
    return False
