"""Writing the observation. Every entry lies in [0, 1]."""

import numpy as np

from sdaeto_env.kernel.energy import eur
from sdaeto_env.kernel.layout import (
    HALF_ENERGY,
    HALF_GCYCLES,
    HALF_LATENESS_S,
    HALF_LOAD,
    HALF_POPULARITY,
    HALF_SIZE,
    HALF_SPEED_GHZ,
    HALF_TIME_S,
    ITEM,
    ITEM_SIZE,
    ROW,
    ROW_SIZE,
    ROWS_START,
    TOP_COUNT,
    observation_size,
    squash,
)
from sdaeto_env.kernel.observation_v1 import (
    write_v1_entries,
    write_v1_epoch_entries,
    write_v1_plan_entries,
)
from sdaeto_env.kernel.offloading import due_time_s
from sdaeto_env.kernel.types import IDLE, NONE, OFFLOADING, State, ratio
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.types import World


@inlined
def observe(world: World, state: State, out: Array) -> None:
    """Write the item, the highest popularities and a row per target."""
    rules, cursor = world.rules[0], state.cursor[0]
    v0_end = observation_size(len(state.stores), 0)
    if rules.env_version and cursor.surveyed_epochs != cursor.epoch + 1:
        write_v1_epoch_entries(world, state, state.plan_entries[v0_end:])
    if cursor.plan_changed:
        _write_plan_entries(world, state, state.plan_entries)
        if rules.env_version:
            write_v1_plan_entries(world, state, state.plan_entries[v0_end:])
        cursor.plan_changed = False
    for index in range(len(out)):
        out[index] = state.plan_entries[index]
    slot = cursor.epoch * rules.slots_per_epoch
    if cursor.phase == OFFLOADING:
        slot = world.tasks[cursor.task].release_slot
        _write_subtask(world, state, out)
    else:
        _write_offer(world, state, out)
    _write_item(world, state, out)
    legal_count = _write_rows(world, state, slot * rules.slot_s, out)
    if rules.env_version:
        write_v1_entries(world, state, legal_count, out[v0_end:])


@inlined
def _write_plan_entries(world: World, state: State, out: Array) -> None:
    """The entries that change only with the plan, kept so that most steps just copy them."""
    summary, cursor, servers = world.summary[0], state.cursor[0], len(state.stores)
    spare_mb = max(cursor.awake_capacity_mb - cursor.used_mb, 0.0)
    half_load_ghz = HALF_LOAD * summary.total_speed_ghz
    out[ITEM.first_epoch] = cursor.epoch == 0
    out[ITEM.offered_load] = ratio(cursor.demand_ghz, cursor.demand_ghz + half_load_ghz)
    out[ITEM.awake_share] = ratio(cursor.awake, servers)
    out[ITEM.spare_storage] = ratio(spare_mb, spare_mb + summary.mean_capacity_mb)
    out[ITEM.hit_rate] = min(cursor.observed_hit_rate, 1.0)
    services = world.services[cursor.epoch]
    for rank in range(min(TOP_COUNT, len(services))):
        out[ITEM_SIZE + rank] = services[rank].observed
    for server in range(servers):
        store, row = state.stores[server], ROWS_START + server * ROW_SIZE
        out[row + ROW.storage_used] = store.used_share
        out[row + ROW.reserved] = min(store.reserved_share, 1.0)
        out[row + ROW.awake] = store.awake
        out[row + ROW.expected_load] = squash(max(store.load, 0.0), HALF_LOAD)
        host = world.hosts[server]
        out[row + ROW.speed] = squash(host.speed_ghz, HALF_SPEED_GHZ)
        out[row + ROW.thrift] = ratio(cursor.needed_mb, cursor.needed_mb + host.thriftier_mb)
    out[ROWS_START + servers * ROW_SIZE + ROW.is_peer] = 1.0
    out[ROWS_START + (servers + 1) * ROW_SIZE + ROW.is_cloud] = 1.0


@inlined
def _write_item(world: World, state: State, out: Array) -> None:
    summary, cursor = world.summary[0], state.cursor[0]
    service, missing = world.services[cursor.epoch, cursor.service], state.missing[cursor.service]
    microservice, stock = world.microservices[cursor.microservice], state.stock[cursor.microservice]
    half_size_mb = HALF_SIZE * summary.mean_capacity_mb
    worth_mb = service.observed * summary.total_capacity_mb
    out[ITEM.popularity] = squash(service.observed, HALF_POPULARITY)
    out[ITEM.demand] = squash(stock.demand, HALF_POPULARITY)
    out[ITEM.size] = ratio(microservice.size_mb, microservice.size_mb + half_size_mb)
    out[ITEM.cycles] = squash(microservice.gcycles, HALF_GCYCLES)
    out[ITEM.copies] = squash(stock.copies, 1.0)
    out[ITEM.lacking] = ratio(missing.size_mb, missing.size_mb + half_size_mb)
    out[ITEM.worth] = ratio(worth_mb, worth_mb + missing.size_mb)
    out[ITEM.chain_position] = cursor.position / service.length
    out[ITEM.chain_left] = squash(service.length - cursor.position - 1, 2.0)
    out[ITEM.lost] = cursor.lost
    out[ITEM.newcomer] = service.is_new


@inlined
def _write_offer(world: World, state: State, out: Array) -> None:
    cursor = state.cursor[0]
    service, to_pull_mb = world.services[cursor.epoch, cursor.service], 0.0
    for link in range(service.first_link, service.first_link + service.length):
        part = world.chain[link]
        absent = (state.stock[part].copies == 0) & (not state.stock[part].held_before)
        to_pull_mb += world.microservices[part].size_mb * (absent & (cursor.epoch > 0))
    out[ITEM.to_pull] = squash(to_pull_mb / world.rules[0].pull_mb_per_s, HALF_TIME_S)
    out[ITEM.epoch_progress] = 1.0 if cursor.phase == IDLE else cursor.service / len(state.missing)
    out[ITEM.unoffered] = max(cursor.unoffered, 0.0)
    out[ITEM.newcomers_ahead] = squash(cursor.newcomers_ahead, 1.0)


@inlined
def _write_subtask(world: World, state: State, out: Array) -> None:
    rules, cursor = world.rules[0], state.cursor[0]
    task = world.tasks[cursor.task]
    due_s = due_time_s(rules, task, state.queues)
    slack_s = max(task.arrival_slot * rules.slot_s + task.deadline_s - due_s, 0.0)
    out[ITEM.offloading] = 1.0
    out[ITEM.epoch_progress] = task.release_slot / rules.slots_per_epoch - cursor.epoch
    out[ITEM.window_left] = squash(task.window_end - cursor.tasks_done - 1, 20.0)
    out[ITEM.delay] = squash(due_s - task.release_slot * rules.slot_s, HALF_TIME_S)
    out[ITEM.urgency] = HALF_TIME_S / (slack_s + HALF_TIME_S)


@inlined
def _write_rows(world: World, state: State, now_s: float, out: Array) -> int:
    """List the legal actions in `state.choices`, and return their number."""
    # What the loops share is read first, as the compiler must assume that a store changes it.
    rules, cursor, servers = world.rules[0], state.cursor[0], len(state.stores)
    offloading, held_before = cursor.phase == OFFLOADING, state.held_before[cursor.microservice]
    for server in range(servers):
        row = ROWS_START + server * ROW_SIZE
        out[row + ROW.backlog] = _backlog(state.queues[server], now_s)
        out[row + ROW.held_before] = held_before[server]
    count, first_s = 0, np.inf
    for action in range(servers + 2):  # without a branch, as it could not be predicted
        state.choices[count] = action
        count += state.legal[action]
    for index in range(count if offloading else 0):
        first_s = min(first_s, state.options[state.choices[index]].finish_s)
    # Energy shows as the EUR that it adds if it is spent for every task, or in every epoch.
    per_s = rules.expected_tasks_per_s if offloading else 1.0 / rules.epoch_s
    full_power_w = world.summary[0].full_power_w
    before, after = _neighbours(world, cursor)
    for index in range(count):
        action = state.choices[index]
        option, row = state.options[action], ROWS_START + action * ROW_SIZE
        out[row + ROW.legal] = 1.0
        out[row + ROW.run_time] = squash(option.run_s, HALF_TIME_S)
        out[row + ROW.wait] = squash(option.wait_s, HALF_TIME_S)
        out[row + ROW.lateness] = squash(max(option.finish_s - first_s, 0.0), HALF_LATENESS_S)
        out[row + ROW.blocking] = squash(option.blocking_s, HALF_TIME_S)
        if action < servers:
            added = eur(option.energy_j * per_s, full_power_w, 1.0)
            out[row + ROW.energy] = squash(added, HALF_ENERGY)
            holds_before = (before != NONE) & state.stored[before, action]
            holds_after = (after != NONE) & state.stored[after, action]
            out[row + ROW.neighbour] = 0.5 * holds_before + 0.5 * holds_after
        elif action == servers:
            out[row + ROW.backlog] = _backlog(state.queues[option.host], now_s)
            out[row + ROW.speed] = squash(world.hosts[option.host].speed_ghz, HALF_SPEED_GHZ)
    return count


@inlined
def _backlog(queue: Record, now_s: float) -> float:
    return squash(max(queue.free_s - now_s, 0.0), HALF_TIME_S)


@inlined
def _neighbours(world: World, cursor: Record) -> tuple[int, int]:
    """The chain's previous and next microservice, or `NONE`."""
    service, link = world.services[cursor.epoch, cursor.service], cursor.link
    before = world.chain[link - 1] if cursor.position > 0 else NONE
    return before, world.chain[link + 1] if cursor.position + 1 < service.length else NONE
