"""What the v1 observation knows of the rest of an epoch's offers.

A microservice is *pending* until its first offer. The last epoch's copies of pending microservices
will want their storage again, so they count as its likely use.
"""

from sdaeto_env.kernel.deployment import demand_ghz
from sdaeto_env.kernel.energy import busy_j, eur, idle_w, storage_w
from sdaeto_env.kernel.observation.sites import count_copies, reach_weight
from sdaeto_env.kernel.types import DEPLOYMENT, State, ratio
from sdaeto_env.support.jit import inlined, one_if
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.claims import NEVER, claimed_mb, offer_number, offered_link, site_share
from sdaeto_env.world.radio import reaches
from sdaeto_env.world.types import World

_NO_OFFER = 2**62


@inlined
def current_offer(cursor: Record) -> int:
    """The number of the link on offer."""
    on_offer = cursor.phase == DEPLOYMENT
    return offer_number(cursor.service, cursor.position) if on_offer else _NO_OFFER


@inlined
def survey(world: World, state: State) -> None:
    """Work out each server's budget at the offer that is up. `follow_offers` keeps it current."""
    cursor, summary = state.cursor[0], world.summary[0]
    state.shown[0].offer = current_offer(cursor)
    busy = min(ratio(cursor.demand_ghz, summary.total_speed_ghz), 1.0)
    for server in range(len(state.stores)):
        host, budget = world.hosts[server], state.budgets[server]
        power_w = idle_w(host) + storage_w(host, host.capacity_mb) + busy_j(host, busy)
        budget.cost = world.rules[0].energy_weight * eur(power_w, summary.full_power_w, 1.0)
        budget.capacity_mb = host.capacity_mb
        budget.pending_mb = budget.pending_load = 0.0
        budget.count, budget.first_offer = 0, _NO_OFFER
    for site in state.sites:
        site.pending_claim = 0.0
    order = world.by_density[cursor.epoch]
    for place in range(len(order) - 1, -1, -1):
        microservice = order[place].microservice
        first_offer = world.claims[cursor.epoch, microservice].first_offer
        if first_offer > state.shown[0].offer:
            _book(world, state, microservice, 1.0)
        if first_offer != NEVER and state.stock[microservice].held_before:
            _list_copies(world, state, microservice)


@inlined
def follow_offers(world: World, state: State) -> None:
    """Take in each offer since the last one that was shown."""
    cursor, shown = state.cursor[0], state.shown[0]
    services, offer = world.services[cursor.epoch], current_offer(cursor)
    rank, position = offered_link(shown.offer)
    while shown.offer < offer:
        position += 1
        if position == services[rank].length:
            rank, position = rank + 1, 0
        shown.offer = offer_number(rank, position)
        microservice = world.chain[services[rank].first_link + position]
        if world.claims[cursor.epoch, microservice].first_offer == shown.offer:
            _book(world, state, microservice, -1.0)


@inlined
def _book(world: World, state: State, microservice: int, sign: float) -> None:
    """Count a microservice as pending (1), or no longer (-1)."""
    claims = world.site_claims[state.cursor[0].epoch, microservice]
    profile = world.microservices[microservice]
    for site in range(len(claims)):
        state.sites[site].pending_claim += sign * claims[site]
    if state.stock[microservice].held_before:
        held, copies = state.held_before[microservice], 0
        for server in range(len(held)):
            copies += held[server]
        each_ghz = demand_ghz(world.rules[0], profile, state.stock[microservice]) / copies
        for server in range(len(held)):
            if held[server]:
                budget = state.budgets[server]
                budget.pending_mb += sign * profile.size_mb
                budget.pending_load += sign * each_ghz / world.hosts[server].speed_ghz


@inlined
def likely_room_mb(state: State) -> float:
    """The free storage of the servers that will probably be awake."""
    shown = state.shown[0]
    if shown.offer > shown.room_holds_until:
        shown.room_mb, shown.room_holds_until = 0.0, _NO_OFFER
        for server in range(len(state.stores)):
            store, budget = state.stores[server], state.budgets[server]
            if _is_likely_awake(state, server):
                shown.room_mb += budget.capacity_mb - store.used_mb
                if not store.awake:
                    shown.room_holds_until = min(shown.room_holds_until, budget.first_offer)
    return shown.room_mb


@inlined
def likely_mean_load(state: State) -> float:
    """Their mean load, with that of their pending copies."""
    count = load = 0.0
    for server in range(len(state.stores)):
        likely = one_if(_is_likely_awake(state, server))
        count += likely
        load += likely * (state.stores[server].load + state.budgets[server].pending_load)
    return ratio(load, count)


@inlined
def _is_likely_awake(state: State, server: int) -> bool:
    """One that was not woken for a copy that it held will probably sleep."""
    budget = state.budgets[server]
    awaited = (budget.count > 0) & (budget.first_offer >= state.shown[0].offer)
    return state.stores[server].awake | awaited


@inlined
def _list_copies(world: World, state: State, microservice: int) -> None:
    """Enter its last copies in their servers' lists, which run from the least claim per MB up."""
    held = state.held_before[microservice]
    claims = world.site_claims[state.cursor[0].epoch, microservice]
    first_offer = world.claims[state.cursor[0].epoch, microservice].first_offer
    count_copies(world, state, held)
    for server in range(len(held)):
        if held[server]:
            claim, listed, budget = 0.0, state.last_copies[:, server], state.budgets[server]
            for site in range(len(claims)):
                each = claims[site] / max(state.sites[site].copies, 1)
                claim += each * reach_weight(world, server, site)
            density = claim / claimed_mb(world, microservice)
            place, budget.count = budget.count, budget.count + 1
            budget.first_offer = min(budget.first_offer, first_offer)
            while place > 0 and listed[place - 1].density > density:
                listed[place] = listed[place - 1]
                place -= 1
            copy = listed[place]
            copy.first_offer, copy.density = first_offer, density
            copy.size_mb = world.microservices[microservice].size_mb


@inlined
def displaced_claim(state: State, server: int, short_mb: float, size_mb: float) -> float:
    """The claim of the pending copies that one more copy would push out, the weakest first.

    With it the server is `short_mb` short. What it was short without it is lost anyway.
    """
    start_mb = claim = 0.0
    for place in range(state.budgets[server].count):
        if start_mb >= short_mb:
            break
        copy = state.last_copies[place, server]
        end_mb = start_mb + copy.size_mb * one_if(copy.first_offer > state.shown[0].offer)
        lost_mb = min(end_mb, short_mb) - max(start_mb, short_mb - size_mb)
        claim += copy.density * max(lost_mb, 0.0)
        start_mb = end_mb
    return claim


@inlined
def claim_added(world: World, state: State, server: int, beside_last: bool) -> float:
    """The claim that a server's storage adds, were the densest microservices stored.

    It is added to the servers that cost less per MB, or to those of the last epoch.
    """
    epoch, capacity_mb = state.cursor[0].epoch, state.budgets[server].capacity_mb
    by_density, sites, added = world.by_density[epoch], len(state.sites), 0.0
    for site in range(sites):
        if reaches(world, server, site):
            others_mb = 0.0
            for other in range(len(state.stores)):
                if beside_last:
                    counts = not state.stores[other].slept
                else:
                    counts = _is_cheaper(state.budgets, other, server)
                counts &= (other != server) & reaches(world, other, site)
                others_mb += state.budgets[other].capacity_mb * one_if(counts)
            gain = _claim_in(by_density, others_mb + capacity_mb) - _claim_in(by_density, others_mb)
            added += max(gain, 0.0) * site_share(world, epoch, site)
    return added


@inlined
def _is_cheaper(budgets: Array, one: int, other: int) -> bool:
    """Whether one server costs less per MB than another. In a tie, the lower number does."""
    own = budgets[one].cost * budgets[other].capacity_mb
    rival = budgets[other].cost * budgets[one].capacity_mb
    return (own < rival) | ((own == rival) & (one < other))


@inlined
def _claim_in(by_density: Array, room_mb: float) -> float:
    """The claim of the densest microservices that fill so many MB."""
    low, high = 0, len(by_density) - 1
    while low < high:
        middle = (low + high) // 2
        if by_density[middle].end_mb <= room_mb:
            low = middle + 1
        else:
            high = middle
    last = by_density[low]
    start_mb = by_density[low - 1].end_mb if low else 0.0
    start_claim = by_density[low - 1].end_claim if low else 0.0
    share = min(ratio(room_mb - start_mb, last.end_mb - start_mb), 1.0)
    return start_claim + share * (last.end_claim - start_claim)
