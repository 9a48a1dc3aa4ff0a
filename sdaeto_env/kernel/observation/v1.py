"""The v1 observation, which adds to v0: the recent load, waking, reach and the offers to come."""

import numpy as np

from sdaeto_env.kernel.deployment import wake_costs
from sdaeto_env.kernel.energy import eur
from sdaeto_env.kernel.layout import (
    HALF_ENERGY,
    HALF_POPULARITY,
    HALF_TIME_S,
    ITEM_V1,
    ROW_V1,
    lead,
    observation_size,
    share_of,
    squash,
    v1_row_start,
)
from sdaeto_env.kernel.observation.changes import NEW_EPOCH, NEW_PLAN, NEW_SERVICE, take_changes
from sdaeto_env.kernel.observation.claims import write_claim_entries
from sdaeto_env.kernel.observation.pending import claim_added, survey
from sdaeto_env.kernel.observation.sites import find_unserved, keep_demand, reach_weight
from sdaeto_env.kernel.observation.v0 import keep_v0_entries, write_v0_entries
from sdaeto_env.kernel.types import DEPLOYMENT, NONE, OFFLOADING, State, ratio
from sdaeto_env.support.jit import compiled_lean, copy_into, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.claims import site_share
from sdaeto_env.world.types import World


@compiled_lean
def observe_v1(world: World, state: State, out: Array) -> None:
    """Write the observation. Below, `kept` and `added` start where the v0 observation ends."""
    change, v0_end = take_changes(state), observation_size(len(state.stores), 0)
    keep_v0_entries(world, state, change, state.kept_entries)
    kept, added = state.kept_entries[v0_end:], out[v0_end:]
    if change >= NEW_EPOCH:
        survey(world, state)
        _keep_epoch(world, state, kept)
    if change >= NEW_PLAN:
        _keep_plan(world, state, kept)
    if change >= NEW_SERVICE:
        _keep_service(world, state, kept)
    copy_into(state.kept_entries, out)
    write_v0_entries(world, state, out)
    if state.cursor[0].phase != OFFLOADING:
        _write_offer(world, state, added)
    if state.cursor[0].phase == DEPLOYMENT:
        write_claim_entries(world, state, added)


@inlined
def _keep_epoch(world: World, state: State, kept: Array) -> None:
    rules, summary, epoch = world.rules[0], world.summary[0], state.cursor[0].epoch
    last, earlier = _tasks_in(world, epoch - 1), _tasks_in(world, max(epoch - 2, -1))
    last_slot = world.slot_tasks[epoch, rules.slots_per_epoch - 1]
    kept[ITEM_V1.last_load] = share_of(last, rules.expected_tasks_per_s * rules.epoch_s)
    kept[ITEM_V1.last_slot_load] = share_of(last_slot, rules.expected_tasks_per_s * rules.slot_s)
    kept[ITEM_V1.load_trend] = share_of(last, earlier)
    kept[ITEM_V1.estimated] = rules.estimated
    for server in range(len(state.stores)):
        host, cost, row = world.hosts[server], state.budgets[server].cost, v1_row_start(server)
        near, mean_ghz = 0.0, summary.total_speed_ghz / len(state.stores)
        for site in range(len(state.sites)):
            near += reach_weight(world, server, site) * site_share(world, epoch, site)
        kept[row + ROW_V1.slept] = state.stores[server].slept
        kept[row + ROW_V1.wake_time] = kept[row + ROW_V1.wake_energy] = 0.0
        kept[row + ROW_V1.capacity] = share_of(host.capacity_mb, summary.mean_capacity_mb)
        kept[row + ROW_V1.ues_in_reach] = min(near, 1.0)
        kept[row + ROW_V1.relative_speed] = share_of(host.speed_ghz, mean_ghz)
        kept[row + ROW_V1.worth_waking] = lead(claim_added(world, state, server, False), cost)
        kept[row + ROW_V1.worth_adding] = lead(claim_added(world, state, server, epoch > 0), cost)


@inlined
def _keep_plan(world: World, state: State, kept: Array) -> None:
    rules, summary = world.rules[0], world.summary[0]
    state.shown[0].room_holds_until = NONE
    kept[ITEM_V1.all_used] = min(ratio(state.cursor[0].used_mb, summary.total_capacity_mb), 1.0)
    # A new service sets these again, but only in an offer.
    kept[ITEM_V1.surprise] = kept[ITEM_V1.rest] = kept[ITEM_V1.rest_overflow] = 0.0
    for server in range(len(state.stores)):
        if state.stores[server].slept:
            wake_s, wake_j = wake_costs(rules, state.stores[server])
            spent, row = eur(wake_j, summary.full_power_w, rules.epoch_s), v1_row_start(server)
            kept[row + ROW_V1.wake_time] = squash(wake_s, HALF_TIME_S)
            kept[row + ROW_V1.wake_energy] = squash(spent, HALF_ENERGY)


@inlined
def _keep_service(world: World, state: State, kept: Array) -> None:
    cursor = state.cursor[0]
    epoch, service = cursor.epoch, cursor.service
    kept[ITEM_V1.last_share] = recent_share(world, epoch, service, 0)
    kept[ITEM_V1.earlier_share] = recent_share(world, epoch, service, 1)
    if cursor.phase == OFFLOADING:
        return
    rest_mb = float(np.float32(cursor.needed_mb) - state.missing[service].needed_so_far_mb)
    spare_mb = max(cursor.awake_capacity_mb - cursor.used_mb, 0.0)
    requests = world.recent_requests[epoch, service, 0]
    expected = world.services[epoch, service].observed * _tasks_in(world, epoch - 1)
    kept[ITEM_V1.surprise] = share_of(requests, expected) if world.rules[0].estimated else 0.5
    kept[ITEM_V1.rest] = ratio(rest_mb, rest_mb + world.summary[0].mean_capacity_mb)
    kept[ITEM_V1.rest_overflow] = ratio(rest_mb, rest_mb + spare_mb)
    keep_demand(world, state)


@inlined
def recent_share(world: World, epoch: int, service: int, further_back: int) -> float:
    """A service's squashed share of the last epoch's requests, or of those of the one before."""
    requests = world.recent_requests[epoch, service, further_back]
    tasks = _tasks_in(world, max(epoch - 1 - further_back, -1))
    return ratio(requests, requests + HALF_POPULARITY * tasks)


@inlined
def _write_offer(world: World, state: State, added: Array) -> None:
    cursor, sites = state.cursor[0], state.sites
    added[ITEM_V1.unserved] = squash(find_unserved(world, state), HALF_POPULARITY)
    for index in range(cursor.legal_count):
        server = state.legal_servers[index]
        demand, unserved, row = 0.0, 0.0, v1_row_start(server)
        for site in range(len(sites)):
            near = reach_weight(world, server, site)
            demand += near * sites[site].demand
            unserved += near * sites[site].unserved
        free_mb = max(state.budgets[server].capacity_mb - state.stores[server].used_mb, 0.0)
        added[row + ROW_V1.demand_in_reach] = squash(demand, HALF_POPULARITY)
        added[row + ROW_V1.unserved_in_reach] = squash(unserved, HALF_POPULARITY)
        added[row + ROW_V1.room] = ratio(free_mb, free_mb + state.missing[cursor.service].size_mb)


@inlined
def _tasks_in(world: World, epoch: int) -> float:
    return float(world.epoch_tasks[epoch + 1])
