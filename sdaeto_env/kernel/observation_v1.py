"""The entries that the v1 observation adds: the recent past, waking, and demand within reach."""

from sdaeto_env.kernel.deployment import wake_costs
from sdaeto_env.kernel.energy import eur
from sdaeto_env.kernel.layout import (
    HALF_ENERGY,
    HALF_POPULARITY,
    HALF_TIME_S,
    ITEM_V1,
    ITEM_V1_SIZE,
    ROW_V1,
    ROW_V1_SIZE,
    lead,
    share_of,
    squash,
)
from sdaeto_env.kernel.observation_claims import write_claim_entries
from sdaeto_env.kernel.outlook import COPIES, DEMAND, UNSERVED, claim_added, count_copies, survey
from sdaeto_env.kernel.types import DEPLOYMENT, OFFLOADING, State, ratio
from sdaeto_env.support.jit import compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.claims import demand_at
from sdaeto_env.world.types import World


@compiled_lean  # rare, and inlined it would slow every step
def write_v1_epoch_entries(world: World, state: State, out: Array) -> None:
    """Those that stay the same through an epoch. `out` starts after the v0 observation."""
    rules, summary, epoch = world.rules[0], world.summary[0], state.cursor[0].epoch
    survey(world, state)
    last, earlier = _tasks_in(world, epoch - 1), _tasks_in(world, max(epoch - 2, -1))
    last_slot = world.slot_tasks[epoch, rules.slots_per_epoch - 1]
    out[ITEM_V1.last_load] = share_of(last, rules.expected_tasks_per_s * rules.epoch_s)
    out[ITEM_V1.last_slot_load] = share_of(last_slot, rules.expected_tasks_per_s * rules.slot_s)
    out[ITEM_V1.load_trend] = share_of(last, earlier)
    out[ITEM_V1.estimated] = rules.estimated
    for server in range(len(state.stores)):
        host, row = world.hosts[server], ITEM_V1_SIZE + server * ROW_V1_SIZE
        shares, cost = world.site_shares[epoch], state.outlooks[server].cost
        near = _within_reach(world, server, shares, shares)[0] if rules.limited_reach else 1.0
        mean_ghz = summary.total_speed_ghz / len(state.stores)
        out[row + ROW_V1.slept] = state.stores[server].slept
        out[row + ROW_V1.capacity] = share_of(host.capacity_mb, summary.mean_capacity_mb)
        out[row + ROW_V1.ues_in_reach] = min(near, 1.0)
        out[row + ROW_V1.relative_speed] = share_of(host.speed_ghz, mean_ghz)
        out[row + ROW_V1.worth_waking] = lead(claim_added(world, state, server, False), cost)
        out[row + ROW_V1.worth_adding] = lead(claim_added(world, state, server, epoch > 0), cost)


@inlined
def write_v1_plan_entries(world: World, state: State, out: Array) -> None:
    """Those that change only with the plan."""
    rules, summary = world.rules[0], world.summary[0]
    out[ITEM_V1.all_used] = min(ratio(state.cursor[0].used_mb, summary.total_capacity_mb), 1.0)
    for server in range(len(state.stores)):
        wake_s, wake_j = wake_costs(rules, state.stores[server])
        row = ITEM_V1_SIZE + server * ROW_V1_SIZE
        spent = eur(wake_j, summary.full_power_w, rules.epoch_s)
        out[row + ROW_V1.wake_time] = squash(wake_s, HALF_TIME_S)
        out[row + ROW_V1.wake_energy] = squash(spent, HALF_ENERGY)


@inlined
def write_v1_entries(world: World, state: State, legal_count: int, out: Array) -> None:
    """The others. `state.choices` lists the legal actions."""
    cursor = state.cursor[0]
    out[ITEM_V1.last_share] = recent_share(world, cursor.epoch, cursor.service, 0)
    out[ITEM_V1.earlier_share] = recent_share(world, cursor.epoch, cursor.service, 1)
    if cursor.phase != OFFLOADING:
        _write_offer(world, state, legal_count, out)
    if cursor.phase == DEPLOYMENT:
        write_claim_entries(world, state, legal_count, out)


@inlined
def recent_share(world: World, epoch: int, service: int, further_back: int) -> float:
    """A service's squashed share of the last epoch's requests, or of those of the one before."""
    requests = world.recent_requests[epoch, service, further_back]
    tasks = _tasks_in(world, max(epoch - 1 - further_back, -1))
    return ratio(requests, requests + HALF_POPULARITY * tasks)


@inlined
def _write_offer(world: World, state: State, legal_count: int, out: Array) -> None:
    rules, cursor = world.rules[0], state.cursor[0]
    missing, observed = (
        state.missing[cursor.service],
        world.services[cursor.epoch, cursor.service].observed,
    )
    rest_mb = float(
        state.missing[len(state.missing) - 1].needed_so_far_mb - missing.needed_so_far_mb
    )
    spare_mb = max(cursor.awake_capacity_mb - cursor.used_mb, 0.0)
    requests = world.recent_requests[cursor.epoch, cursor.service, 0]
    expected = observed * _tasks_in(world, cursor.epoch - 1)
    out[ITEM_V1.surprise] = share_of(requests, expected) if rules.estimated else 0.5
    out[ITEM_V1.rest] = ratio(rest_mb, rest_mb + world.summary[0].mean_capacity_mb)
    out[ITEM_V1.rest_overflow] = ratio(rest_mb, rest_mb + spare_mb)
    unserved = observed * (not cursor.lost and state.stock[cursor.microservice].copies == 0)
    if rules.limited_reach and (legal_count > 1 or not cursor.lost):
        unserved = _find_unserved(world, state)
    out[ITEM_V1.unserved] = squash(unserved, HALF_POPULARITY)
    for index in range(legal_count - 1):  # the last is the cloud
        server = int(state.choices[index])
        row, demand = ITEM_V1_SIZE + server * ROW_V1_SIZE, observed
        if rules.limited_reach:
            by_site = state.site_scratch
            demand, unserved = _within_reach(world, server, by_site[DEMAND], by_site[UNSERVED])
        free_mb = max(state.outlooks[server].capacity_mb - state.stores[server].used_mb, 0.0)
        out[row + ROW_V1.demand_in_reach] = squash(demand, HALF_POPULARITY)
        out[row + ROW_V1.unserved_in_reach] = squash(unserved, HALF_POPULARITY)
        out[row + ROW_V1.room] = ratio(free_mb, free_mb + missing.size_mb)


@inlined
def _find_unserved(world: World, state: State) -> float:
    """The service's demand at the sites that reach all earlier links of its chain but not this."""
    cursor, sites = state.cursor[0], len(state.stores)
    service = world.services[cursor.epoch, cursor.service]
    demand, unserved, held = (
        state.site_scratch[DEMAND],
        state.site_scratch[UNSERVED],
        state.site_scratch[COPIES],
    )
    for site in range(sites):
        demand[site] = unserved[site] = demand_at(world, cursor.epoch, cursor.service, site)
    total = 0.0
    if cursor.lost:  # an earlier link is nowhere
        for site in range(sites):
            unserved[site] = 0.0
    for link in range(service.first_link, 0 if cursor.lost else cursor.link + 1):
        count_copies(world, state, state.stored[world.chain[link]])
        total = 0.0
        for site in range(sites):
            unserved[site] *= (held[site] > 0) != (link == cursor.link)
            total += unserved[site]
    return total


@inlined
def _within_reach(world: World, server: int, one: Array, other: Array) -> tuple[float, float]:
    """Two sums over the sites that a server reaches, which together take no longer than one."""
    first, second, in_reach = 0.0, 0.0, world.in_reach[server]
    for site in range(len(in_reach)):
        first, second = first + one[site] * in_reach[site], second + other[site] * in_reach[site]
    return first, second


@inlined
def _tasks_in(world: World, epoch: int) -> float:
    return float(world.epoch_tasks[epoch + 1])
