"""What the v1 observation knows of the rest of an epoch's offers.

A microservice is *pending* until its first offer. The last epoch's copies of pending microservices
will want their storage again, so they count as its likely use. Nothing here changes the dynamics.
"""

from sdaeto_env.kernel.deployment import demand_ghz
from sdaeto_env.kernel.energy import busy_j, eur, idle_w, storage_w
from sdaeto_env.kernel.types import DEPLOYMENT, State, ratio
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.claims import NEVER, claimed_mb, offer_number, site_share
from sdaeto_env.world.types import World

# The rows of `site_scratch`. Only the first lasts from step to step.
PENDING_CLAIM, DEMAND, UNSERVED, COPIES, OPEN_CLAIM, PRICE = range(6)
_NO_OFFER = 2**62


@inlined
def reaches(world: World, server: int, site: int) -> bool:
    """Where reach is not limited, the whole cell counts as one site."""
    return world.in_reach[server, site] if world.rules[0].limited_reach else True


@inlined
def current_offer(cursor: Record) -> int:
    """The number of the link on offer."""
    on_offer = cursor.phase == DEPLOYMENT
    return offer_number(cursor.service, cursor.position) if on_offer else _NO_OFFER


@inlined
def survey(world: World, state: State) -> None:
    """Work out the outlook for the offer that is up. `follow_offers` then keeps it up to date."""
    cursor, summary = state.cursor[0], world.summary[0]
    cursor.surveyed_epochs, cursor.surveyed_offer = cursor.epoch + 1, current_offer(cursor)
    busy = min(ratio(cursor.demand_ghz, summary.total_speed_ghz), 1.0)
    for server in range(len(state.stores)):
        host, outlook = world.hosts[server], state.outlooks[server]
        power_w = idle_w(host) + storage_w(host, host.capacity_mb) + busy_j(host, busy)
        outlook.cost = world.rules[0].energy_weight * eur(power_w, summary.full_power_w, 1.0)
        outlook.capacity_mb = host.capacity_mb
        outlook.pending_mb = outlook.pending_load = 0.0
        outlook.count, outlook.first_offer = 0, _NO_OFFER
    for site in range(state.site_scratch.shape[1]):
        state.site_scratch[PENDING_CLAIM, site] = 0.0
    order = world.by_density[cursor.epoch]
    for place in range(len(order) - 1, -1, -1):
        part = order[place].microservice
        first_offer = world.claims[cursor.epoch, part].first_offer
        if first_offer > cursor.surveyed_offer:
            _book(world, state, part, 1.0)
        if first_offer != NEVER and state.stock[part].held_before:
            _list_copies(world, state, part)


@inlined
def follow_offers(world: World, state: State) -> None:
    """Take in that the offer has moved on, if it has."""
    cursor = state.cursor[0]
    offer = current_offer(cursor)
    if offer != cursor.surveyed_offer:
        cursor.surveyed_offer = offer
        if world.claims[cursor.epoch, cursor.microservice].first_offer == offer:
            _book(world, state, cursor.microservice, -1.0)


@inlined
def _book(world: World, state: State, part: int, sign: float) -> None:
    """Count a microservice as pending (1), or no longer (-1)."""
    claims, microservice = world.site_claims[state.cursor[0].epoch, part], world.microservices[part]
    for site in range(len(claims)):
        state.site_scratch[PENDING_CLAIM, site] += sign * claims[site]
    if state.stock[part].held_before:
        held, copies = state.held_before[part], 0
        for server in range(len(held)):
            copies += held[server]
        each_ghz = demand_ghz(world.rules[0], microservice, state.stock[part]) / copies
        for server in range(len(held)):
            if held[server]:
                outlook = state.outlooks[server]
                outlook.pending_mb += sign * microservice.size_mb
                outlook.pending_load += sign * each_ghz / world.hosts[server].speed_ghz


@inlined
def count_copies(world: World, state: State, holders: Array) -> None:
    """Fill the row `COPIES` with how many of the holders reach each site."""
    copies = state.site_scratch[COPIES]
    for site in range(len(copies)):
        copies[site] = 0.0
    for server in range(len(holders)):
        if holders[server]:
            for site in range(len(copies)):
                copies[site] += reaches(world, server, site)


@inlined
def _list_copies(world: World, state: State, part: int) -> None:
    """Enter its last copies in their servers' lists, which run from the least claim per MB up."""
    held, claims = state.held_before[part], world.site_claims[state.cursor[0].epoch, part]
    first_offer = world.claims[state.cursor[0].epoch, part].first_offer
    count_copies(world, state, held)
    for server in range(len(held)):
        if held[server]:
            claim, listed, outlook = 0.0, state.last_copies[server], state.outlooks[server]
            for site in range(len(claims)):
                if reaches(world, server, site):
                    claim += claims[site] / state.site_scratch[COPIES, site]
            density = claim / claimed_mb(world, part)
            place, outlook.count = outlook.count, outlook.count + 1
            outlook.first_offer = min(outlook.first_offer, first_offer)
            while place > 0 and listed[place - 1].density > density:
                listed[place].microservice = listed[place - 1].microservice
                listed[place].density = listed[place - 1].density
                place -= 1
            listed[place].microservice, listed[place].density = part, density


@inlined
def displaced_claim(
    world: World, state: State, server: int, short_mb: float, size_mb: float
) -> float:
    """The claim of the pending copies that one more copy would push out, the weakest first.

    With it the server is `short_mb` short. What it was short without it is lost anyway.
    """
    cursor, start_mb, claim = state.cursor[0], 0.0, 0.0
    for place in range(state.outlooks[server].count):
        if start_mb >= short_mb:
            break
        copy = state.last_copies[server, place]
        if world.claims[cursor.epoch, copy.microservice].first_offer > cursor.surveyed_offer:
            end_mb = start_mb + world.microservices[copy.microservice].size_mb
            lost_mb = min(end_mb, short_mb) - max(start_mb, short_mb - size_mb)
            claim += copy.density * max(lost_mb, 0.0)
            start_mb = end_mb
    return claim


@inlined
def claim_added(world: World, state: State, server: int, beside_last: bool) -> float:
    """The claim that a server's storage adds, were the densest microservices stored.

    It is added to the servers that cost less per MB, or to those of the last epoch.
    """
    epoch, capacity_mb = state.cursor[0].epoch, state.outlooks[server].capacity_mb
    by_density, sites, added = world.by_density[epoch], state.site_scratch.shape[1], 0.0
    for site in range(sites):
        if reaches(world, server, site):
            others_mb = 0.0
            for other in range(len(state.stores)):
                other_mb = state.outlooks[other].capacity_mb
                own, rival = (
                    state.outlooks[server].cost * other_mb,
                    state.outlooks[other].cost * capacity_mb,
                )
                cheaper = rival < own or (rival == own and other < server)
                counts = not state.stores[other].slept if beside_last else cheaper
                others_mb += other_mb * (counts and other != server and reaches(world, other, site))
            gain = _claim_in(by_density, others_mb + capacity_mb) - _claim_in(by_density, others_mb)
            added += max(gain, 0.0) * site_share(world, epoch, site)
    return added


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
