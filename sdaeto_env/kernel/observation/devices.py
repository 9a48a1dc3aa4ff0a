"""The observation of the devices env. It has no unit: times count in deadlines of the task."""

import numpy as np

from sdaeto_env.kernel.energy import busy_j, upload_j
from sdaeto_env.kernel.layout import (
    DEVICE_ITEM,
    DEVICE_ROW,
    HALF_POPULARITY,
    device_row_start,
    share_of,
    squash,
)
from sdaeto_env.kernel.targets import send_time_s, uplink_of
from sdaeto_env.kernel.timeline import held_s, is_dropped
from sdaeto_env.kernel.types import NONE, OFFLOADING, State, ratio
from sdaeto_env.support.actions import cloud_action
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.types import World

# The value of each quantity that shows as 0.5.
HALF_TIME = 0.5  # deadlines
HALF_OCCUPANCY = 0.2  # deadlines
HALF_DEADLINE = 10.0  # slots
HALF_SERVER_ENERGY = 0.1  # of a mean server at full power for one deadline
HALF_DEVICE_ENERGY = 0.2  # of the sender running and sending for one deadline


@compiled_lean
def observe_devices(world: World, state: State, out: Array) -> None:
    """Write the observation."""
    write_no_task(len(state.stores), out)
    if state.cursor[0].phase == OFFLOADING:
        task = world.tasks[state.cursor[0].task]
        unit_s = task.deadline_s if task.deadline_s < np.inf else world.rules[0].slot_s
        _write_item(world, state, task, unit_s, out)
        _write_rows(world, state, task, unit_s, out)


@inlined
def write_no_task(num_servers: int, out: Array) -> None:
    """What is seen where there is nothing to decide: only the cloud is legal."""
    for entry in range(len(out)):
        out[entry] = 0.0
    cloud = device_row_start(cloud_action(num_servers))
    out[cloud + DEVICE_ROW.legal] = out[cloud + DEVICE_ROW.is_cloud] = 1.0


@inlined
def _write_item(world: World, state: State, task: Record, unit_s: float, out: Array) -> None:
    rules, cursor = world.rules[0], state.cursor[0]
    service, sender = world.services[cursor.epoch, cursor.service], rules.num_servers + task.ue
    queue, half_s = state.queues[sender], HALF_TIME * unit_s
    now_s, gone_s = task.release_slot * rules.slot_s, cursor.due_s - _arrival_s(rules, task)
    others = task.window_end - cursor.tasks_done - 1
    out[DEVICE_ITEM.has_task] = 1.0
    out[DEVICE_ITEM.time_left] = max(1.0 - gone_s / task.deadline_s, 0.0)
    out[DEVICE_ITEM.deadline] = 1.0 - HALF_DEADLINE / (
        task.deadline_s / rules.slot_s + HALF_DEADLINE
    )
    out[DEVICE_ITEM.local_time] = squash(cursor.gcycles / world.hosts[sender].speed_ghz, half_s)
    out[DEVICE_ITEM.cpu_backlog] = squash(max(queue.free_s - now_s, 0.0), half_s)
    out[DEVICE_ITEM.radio_backlog] = squash(max(queue.radio_free_s - now_s, 0.0), half_s)
    out[DEVICE_ITEM.popularity] = squash(service.observed, HALF_POPULARITY)
    out[DEVICE_ITEM.chain_left] = squash(service.length - cursor.position - 1, 2.0)
    out[DEVICE_ITEM.lost] = cursor.lost
    out[DEVICE_ITEM.window_left] = share_of(others, rules.expected_tasks_per_s * rules.slot_s / 2)


@inlined
def _write_rows(world: World, state: State, task: Record, unit_s: float, out: Array) -> None:
    rules, cursor, servers = world.rules[0], state.cursor[0], len(state.stores)
    sender, arrival_s = servers + task.ue, _arrival_s(rules, task)
    now_s, half_s = task.release_slot * rules.slot_s, HALF_TIME * unit_s
    send_s = send_time_s(cursor, task, state.queues[sender])
    half_server_j = HALF_SERVER_ENERGY * ratio(world.summary[0].full_power_w, servers) * unit_s
    most_device_j = busy_j(world.hosts[sender], unit_s) + upload_j(rules.tx_w, unit_s)
    for action in range(len(state.legal)):
        option, row = state.options[action], device_row_start(action)
        if action < servers or (state.legal[action] and option.host != NONE):
            free_s = state.queues[action if action < servers else option.host].free_s
            out[row + DEVICE_ROW.backlog] = squash(max(free_s - now_s, 0.0), half_s)
        if not state.legal[action]:
            continue
        upload_s = held_s(send_s, option.upload_s, cursor.drop_s)
        device_j = upload_j(rules.tx_w, upload_s)
        if action < servers:
            out[row + DEVICE_ROW.server_energy] = share_of(option.energy_j, half_server_j)
        elif option.host != NONE:
            device_j += option.energy_j
        if option.host != NONE:
            busy_s = held_s(option.start_s, option.finish_s - option.start_s, cursor.drop_s)
            out[row + DEVICE_ROW.occupancy] = squash(busy_s, HALF_OCCUPANCY * unit_s)
        out[row + DEVICE_ROW.legal] = 1.0
        out[row + DEVICE_ROW.finish] = squash(option.finish_s - arrival_s, half_s)
        out[row + DEVICE_ROW.late] = is_dropped(option.finish_s, arrival_s + task.deadline_s)
        out[row + DEVICE_ROW.upload] = squash(upload_s, HALF_OCCUPANCY * unit_s)
        out[row + DEVICE_ROW.device_energy] = squash(device_j, HALF_DEVICE_ENERGY * most_device_j)
        out[row + DEVICE_ROW.is_local] = option.host == sender
    if servers:
        out[device_row_start(uplink_of(world, task, task.ue).site) + DEVICE_ROW.is_nearest] = 1.0


@inlined
def _arrival_s(rules: Record, task: Record) -> float:
    return task.arrival_slot * rules.slot_s
