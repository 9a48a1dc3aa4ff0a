"""Where the subtask that is up can run, and what each target would take."""

from typing import Any, NamedTuple

import numpy as np

from sdaeto_env.kernel.energy import busy_j
from sdaeto_env.kernel.timeline import earliest_start, held_s, is_dropped
from sdaeto_env.kernel.types import NONE, State
from sdaeto_env.support.actions import cloud_action, peer_action
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Record
from sdaeto_env.world.radio import distance_m, rate_bps, reaches, uplink_row
from sdaeto_env.world.types import World


class _Subtask(NamedTuple):
    input_bits: float  # that must be uploaded if it runs away from its sender
    release_s: float
    send_s: float  # when that upload can begin


@inlined
def uplink_of(world: World, task: Record, ue: Any) -> Record:
    """Where a UE is, and its radio link, when the task is released."""
    return world.uplinks[np.uint32(uplink_row(world, task.release_slot)), ue]


@inlined
def send_time_s(cursor: Record, task: Record, sender: Record) -> float:
    """When the subtask can leave its sender. An upload waits for the sender's earlier ones."""
    uploads = task.input_bits > 0 and not cursor.left_sender
    return max(cursor.due_s, sender.radio_free_s) if uploads else cursor.due_s


@inlined
def list_targets(world: World, state: State) -> None:
    """Work out when the subtask would run on each server, on a UE and in the cloud."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, servers = world.tasks[cursor.task], rules.num_servers
    own, release_s = state.queues[servers + task.ue], task.release_slot * rules.slot_s
    cursor.due_s = max(
        release_s, cursor.task_finish_s if rules.overlapping_tasks else own.own_done_s
    )
    cursor.gcycles = world.microservices[cursor.microservice].gcycles
    if len(world.work_scales):
        cursor.gcycles *= world.work_scales[cursor.task]
    bits = 0.0 if cursor.left_sender else task.input_bits
    subtask = _Subtask(bits, release_s, send_time_s(cursor, task, own))
    sender = uplink_of(world, task, task.ue)
    upload_s = subtask.input_bits / sender.rate_bps
    if state.stock[cursor.microservice].copies:
        _list_servers(world, state, subtask, sender.site, upload_s)
    _list_ue(world, state, subtask)
    cloud = state.options[cloud_action(servers)]
    cloud.upload_s, cloud.run_s = upload_s, upload_s + rules.cloud_delay_s
    cloud.wait_s, cloud.start_s = subtask.send_s - cursor.due_s, subtask.send_s + upload_s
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
        holders += stored[server] & reaches(world, server, site)
    for index in range(holders):
        server = listed[index]
        option = state.options[server]
        option.host, option.upload_s = server, upload_s
        move_s = world.backhaul_s[cursor.data_site, server] if rules.backhaul else 0.0
        # Without backfilling, the queue itself keeps a subtask behind the pull of its copy.
        copy_ready_s = state.pulled_until_s[microservice, server] if rules.backfill else 0.0
        if _schedule(world, state, option, subtask, move_s, copy_ready_s):
            state.legal[server], listed[legal_count] = True, server
            legal_count += 1
    cursor.legal_count = legal_count


@inlined
def _list_ue(world: World, state: State, subtask: _Subtask) -> None:
    """Fill the option of the UE that `device_target` offers. The sender never refuses."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, action = world.tasks[cursor.task], peer_action(rules.num_servers)
    option, site = state.options[action], uplink_of(world, task, task.ue).site
    move_s = world.backhaul_s[cursor.data_site, site] if rules.backhaul else 0.0
    peer = _find_peer(world, state, subtask, move_s) if rules.offers_peer else NONE
    state.legal[action] = peer != NONE or rules.offers_self
    if rules.offers_self:
        own = state.own_option[0]
        own.host, own.upload_s = rules.num_servers + task.ue, 0.0
        _schedule(world, state, own, _Subtask(0.0, subtask.release_s, cursor.due_s), move_s, 0.0)
        if peer == NONE or own.finish_s <= option.finish_s:
            state.options[action] = own


@inlined
def _find_peer(world: World, state: State, subtask: _Subtask, move_s: float) -> int:
    """The fastest other UE that can take the subtask, or `NONE`. It is left in the UE's option."""
    rules, cursor = world.rules[0], state.cursor[0]
    task, servers = world.tasks[cursor.task], rules.num_servers
    microservice, option = world.microservices[cursor.microservice], state.options[servers]
    sender = uplink_of(world, task, task.ue)
    for index in range(microservice.first_holder, microservice.end_holder):
        peer = np.uint32(world.holders[index] - servers)
        reach_m = distance_m(sender, uplink_of(world, task, peer))
        if reach_m > rules.d2d_range_m or peer == task.ue:
            continue
        if world.accepts[task.release_slot, peer]:
            option.host, bits = servers + peer, subtask.input_bits
            option.upload_s = bits / rate_bps(rules, sender, reach_m) if bits > 0 else 0.0
            if _schedule(world, state, option, subtask, move_s, 0.0):
                return option.host
    return NONE


@inlined
def _schedule(
    world: World,
    state: State,
    option: Record,
    subtask: _Subtask,
    move_s: float,
    copy_ready_s: float,
) -> bool:
    """Complete an option whose host and upload are set. False if its queue is over the limit."""
    cursor, host, queue = state.cursor[0], world.hosts[option.host], state.queues[option.host]
    ready_s = subtask.send_s + option.upload_s + move_s
    work_s = cursor.gcycles / host.speed_ghz
    option.start_s = earliest_start(queue, state.gaps, max(ready_s, copy_ready_s), work_s)
    option.finish_s = option.start_s + work_s
    queued_s = option.start_s - ready_s
    option.wait_s = queued_s + (subtask.send_s - cursor.due_s)
    option.run_s = option.upload_s + move_s + work_s
    busy_s = held_s(option.start_s, work_s, cursor.drop_s)
    option.energy_j = busy_j(host, busy_s)
    ends_s = max(queue.free_s, subtask.release_s)
    option.blocking_s = max(option.start_s + busy_s - ends_s, 0.0)
    if is_dropped(option.finish_s, cursor.drop_s) and busy_s == 0:  # it would never start
        option.blocking_s = 0.0
    return queued_s <= world.rules[0].queue_limit_s
