"""The v0 observation: the item, the highest popularities and a row per target."""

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
    TOP_COUNT,
    row_start,
    squash,
)
from sdaeto_env.kernel.observation.changes import NEW_EPOCH, NEW_PLAN, NEW_SERVICE, take_changes
from sdaeto_env.kernel.types import IDLE, OFFLOADING, State, ratio
from sdaeto_env.support.actions import cloud_action, peer_action
from sdaeto_env.support.jit import compiled_lean, copy_into, inlined, one_if
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.types import World


@compiled_lean
def observe_v0(world: World, state: State, out: Array) -> None:
    """Write the observation."""
    keep_v0_entries(world, state, take_changes(state), state.kept_entries)
    copy_into(state.kept_entries, out)
    write_v0_entries(world, state, out)


@inlined
def keep_v0_entries(world: World, state: State, change: int, kept: Array) -> None:
    """Bring the entries that last for more than one item up to date."""
    if change >= NEW_EPOCH:
        _keep_epoch(world, state, kept)
    if change >= NEW_PLAN:
        _keep_plan(world, state, kept)
    if change >= NEW_SERVICE:
        _keep_service(world, state, kept)


@inlined
def _keep_epoch(world: World, state: State, kept: Array) -> None:
    cursor, servers = state.cursor[0], len(state.stores)
    half_load_ghz = HALF_LOAD * world.summary[0].total_speed_ghz
    kept[ITEM.first_epoch] = cursor.epoch == 0
    kept[ITEM.offered_load] = ratio(cursor.demand_ghz, cursor.demand_ghz + half_load_ghz)
    services = world.services[cursor.epoch]
    for rank in range(min(TOP_COUNT, len(services))):
        kept[ITEM_SIZE + rank] = services[rank].observed
    for server in range(servers):
        host, row = world.hosts[server], row_start(server)
        kept[row + ROW.speed] = squash(host.speed_ghz, HALF_SPEED_GHZ)
        kept[row + ROW.thrift] = ratio(cursor.needed_mb, cursor.needed_mb + host.thriftier_mb)
    kept[row_start(peer_action(servers)) + ROW.is_peer] = 1.0
    kept[row_start(cloud_action(servers)) + ROW.is_cloud] = 1.0


@inlined
def _keep_plan(world: World, state: State, kept: Array) -> None:
    rules, cursor, servers = world.rules[0], state.cursor[0], len(state.stores)
    spare_mb = max(cursor.awake_capacity_mb - cursor.used_mb, 0.0)
    kept[ITEM.offloading] = cursor.phase == OFFLOADING
    kept[ITEM.awake_share] = ratio(cursor.awake, servers)
    kept[ITEM.spare_storage] = ratio(spare_mb, spare_mb + world.summary[0].mean_capacity_mb)
    kept[ITEM.hit_rate] = min(cursor.observed_hit_rate, 1.0)
    # A new service sets these again, but only in an offer.
    kept[ITEM.to_pull] = kept[ITEM.unoffered] = kept[ITEM.newcomers_ahead] = 0.0
    now_s = cursor.epoch * rules.slots_per_epoch * rules.slot_s
    for server in range(servers):
        store, row = state.stores[server], row_start(server)
        kept[row + ROW.backlog] = _backlog(state.queues[server], now_s)
        kept[row + ROW.storage_used] = store.used_share
        kept[row + ROW.reserved] = min(store.reserved_share, 1.0)
        kept[row + ROW.awake] = one_if(store.awake)
        kept[row + ROW.expected_load] = squash(max(store.load, 0.0), HALF_LOAD)


@inlined
def _keep_service(world: World, state: State, kept: Array) -> None:
    summary, cursor = world.summary[0], state.cursor[0]
    service, missing = world.services[cursor.epoch, cursor.service], state.missing[cursor.service]
    half_size_mb = HALF_SIZE * summary.mean_capacity_mb
    worth_mb = service.observed * summary.total_capacity_mb
    kept[ITEM.popularity] = squash(service.observed, HALF_POPULARITY)
    kept[ITEM.lacking] = ratio(missing.size_mb, missing.size_mb + half_size_mb)
    kept[ITEM.worth] = ratio(worth_mb, worth_mb + missing.size_mb)
    kept[ITEM.newcomer] = service.is_new
    if cursor.phase == OFFLOADING:
        return
    pull_s = _to_pull_mb(world, state, service) / world.rules[0].pull_mb_per_s
    kept[ITEM.to_pull] = squash(pull_s, HALF_TIME_S)
    kept[ITEM.epoch_progress] = 1.0 if cursor.phase == IDLE else cursor.service / len(state.missing)
    kept[ITEM.unoffered] = max(cursor.unoffered, 0.0)
    kept[ITEM.newcomers_ahead] = squash(cursor.newcomers_ahead, 1.0)


@inlined
def _to_pull_mb(world: World, state: State, service: Record) -> float:
    """The size of the service's microservices that no server has, or had in the last epoch."""
    if state.cursor[0].epoch == 0:
        return 0.0
    size_mb = 0.0
    for link in range(service.first_link, service.first_link + service.length):
        stock = state.stock[world.chain[link]]
        absent = (stock.copies == 0) & (not stock.held_before)
        size_mb += world.microservices[world.chain[link]].size_mb * one_if(absent)
    return size_mb


@inlined
def write_v0_entries(world: World, state: State, out: Array) -> None:
    """Write the entries that belong to this item alone."""
    _write_item(world, state, out)
    if state.cursor[0].phase == OFFLOADING:
        _write_subtask(world, state, out)
    _write_legal_rows(world, state, out)


@inlined
def _write_item(world: World, state: State, out: Array) -> None:
    cursor = state.cursor[0]
    length = world.services[cursor.epoch, cursor.service].length
    microservice, stock = world.microservices[cursor.microservice], state.stock[cursor.microservice]
    half_size_mb = HALF_SIZE * world.summary[0].mean_capacity_mb
    out[ITEM.demand] = squash(stock.demand, HALF_POPULARITY)
    out[ITEM.size] = ratio(microservice.size_mb, microservice.size_mb + half_size_mb)
    out[ITEM.cycles] = squash(microservice.gcycles, HALF_GCYCLES)
    out[ITEM.copies] = squash(stock.copies, 1.0)
    out[ITEM.chain_position] = cursor.position / length
    out[ITEM.chain_left] = squash(length - cursor.position - 1, 2.0)
    out[ITEM.lost] = one_if(cursor.lost)
    if stock.held_before:
        held = state.held_before[cursor.microservice]
        for server in range(len(held)):
            out[row_start(server) + ROW.held_before] = one_if(held[server])


@inlined
def _write_subtask(world: World, state: State, out: Array) -> None:
    rules, cursor, servers = world.rules[0], state.cursor[0], len(state.stores)
    task = world.tasks[cursor.task]
    now_s, due_s = task.release_slot * rules.slot_s, cursor.due_s
    slack_s = max(task.arrival_slot * rules.slot_s + task.deadline_s - due_s, 0.0)
    out[ITEM.cycles] = squash(cursor.gcycles, HALF_GCYCLES)
    out[ITEM.epoch_progress] = task.release_slot / rules.slots_per_epoch - cursor.epoch
    out[ITEM.window_left] = squash(task.window_end - cursor.tasks_done - 1, 20.0)
    out[ITEM.delay] = squash(due_s - now_s, HALF_TIME_S)
    out[ITEM.urgency] = HALF_TIME_S / (slack_s + HALF_TIME_S)
    for server in range(servers):
        out[row_start(server) + ROW.backlog] = _backlog(state.queues[server], now_s)
    peer = peer_action(servers)
    if state.legal[peer]:
        host, row = state.options[peer].host, row_start(peer)
        out[row + ROW.backlog] = _backlog(state.queues[host], now_s)
        out[row + ROW.speed] = squash(world.hosts[host].speed_ghz, HALF_SPEED_GHZ)


@inlined
def _write_legal_rows(world: World, state: State, out: Array) -> None:
    cursor, options, servers = state.cursor[0], state.options, len(state.stores)
    peer, cloud = peer_action(servers), cloud_action(servers)
    first_s = np.inf  # an offer has no lateness
    if cursor.phase == OFFLOADING:
        first_s = min(
            options[cloud].finish_s, options[peer].finish_s if state.legal[peer] else np.inf
        )
        for index in range(cursor.legal_count):
            first_s = min(first_s, options[state.legal_servers[index]].finish_s)
    _write_times(options[cloud], first_s, row_start(cloud), out)
    if state.legal[peer]:
        _write_times(options[peer], first_s, row_start(peer), out)
    if cursor.legal_count:
        _write_servers(world, state, first_s, out)


@inlined
def _write_servers(world: World, state: State, first_s: float, out: Array) -> None:
    # What the loop shares is read first, as the compiler must assume that a store changes it.
    rules, cursor, full_power_w = world.rules[0], state.cursor[0], world.summary[0].full_power_w
    # Energy shows as the EUR that it adds if it is spent for every task, or in every epoch.
    per_s = rules.expected_tasks_per_s if cursor.phase == OFFLOADING else 1.0 / rules.epoch_s
    is_first = cursor.position == 0
    is_last = cursor.position + 1 == world.services[cursor.epoch, cursor.service].length
    # At an end of the chain, the link itself stands in for its neighbour, and counts for nothing.
    before = state.stored[world.chain[cursor.link - (0 if is_first else 1)]]
    after = state.stored[world.chain[cursor.link + (0 if is_last else 1)]]
    weight_before, weight_after = 0.5 * one_if(not is_first), 0.5 * one_if(not is_last)
    for index in range(cursor.legal_count):
        server = state.legal_servers[index]
        option, row = state.options[server], row_start(server)
        _write_times(option, first_s, row, out)
        out[row + ROW.energy] = squash(eur(option.energy_j * per_s, full_power_w, 1.0), HALF_ENERGY)
        holds_before, holds_after = one_if(before[server]), one_if(after[server])
        out[row + ROW.neighbour] = weight_before * holds_before + weight_after * holds_after


@inlined
def _write_times(option: Record, first_s: float, row: int, out: Array) -> None:
    out[row + ROW.legal] = 1.0
    out[row + ROW.run_time] = squash(option.run_s, HALF_TIME_S)
    out[row + ROW.wait] = squash(option.wait_s, HALF_TIME_S)
    out[row + ROW.lateness] = squash(max(option.finish_s - first_s, 0.0), HALF_LATENESS_S)
    out[row + ROW.blocking] = squash(option.blocking_s, HALF_TIME_S)


@inlined
def _backlog(queue: Record, now_s: float) -> float:
    return squash(max(queue.free_s - now_s, 0.0), HALF_TIME_S)
