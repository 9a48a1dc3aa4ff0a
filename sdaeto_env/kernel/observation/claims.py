"""The v1 entries that weigh an offer against the rest of the epoch's offers."""

from sdaeto_env.kernel.deployment import demand_ghz
from sdaeto_env.kernel.layout import (
    HALF_BLOCKED_S,
    HALF_COPY_LOAD,
    ITEM_V1,
    LEAST_RIVAL,
    ROW_V1,
    lead,
    share_of,
    squash,
    v1_row_start,
)
from sdaeto_env.kernel.observation.pending import (
    displaced_claim,
    follow_offers,
    likely_mean_load,
    likely_room_mb,
)
from sdaeto_env.kernel.observation.sites import reach_weight
from sdaeto_env.kernel.types import State, ratio
from sdaeto_env.support.jit import inlined, one_if
from sdaeto_env.support.records import Array
from sdaeto_env.world.claims import claimed_mb
from sdaeto_env.world.types import World

_IDLE_CLAIM = 1e-4  # keeps a site's price above 0
_FREE_ROOM_COST = 0.05  # of the storage's cost; all there is to outbid where nothing is displaced


@inlined
def write_claim_entries(world: World, state: State, added: Array) -> None:
    """`added` starts where the v0 observation ends. Each site knows its copies of the offer."""
    follow_offers(world, state)
    cursor, servers = state.cursor[0], len(state.stores)
    microservice = cursor.microservice
    claim, profile = world.claims[cursor.epoch, microservice], world.microservices[microservice]
    stock, held = state.stock[microservice], 0
    if stock.held_before:
        for server in range(servers):
            held += state.held_before[microservice, server] & (
                not state.stored[microservice, server]
            )
    copy_ghz = demand_ghz(world.rules[0], profile, stock) / max(stock.copies, 1)
    copy_load = ratio(copy_ghz * servers, world.summary[0].total_speed_ghz)
    needed_mb = max(state.missing[cursor.service].size_mb, profile.size_mb)
    room_mb = max(likely_room_mb(state) - claim.denser_later_mb, 0.0)
    added[ITEM_V1.offered_before] = one_if(claim.first_offer != state.shown[0].offer)
    added[ITEM_V1.held_elsewhere] = squash(held, 1.0)
    added[ITEM_V1.copy_load] = squash(copy_load, HALF_COPY_LOAD)
    added[ITEM_V1.fits] = share_of(room_mb, needed_mb)
    if cursor.legal_count:
        _price_sites(world, state)
        _write_rows(world, state, added)


@inlined
def _price_sites(world: World, state: State) -> None:
    """For each site: the claim that no copy serves yet, and the pending claim per free MB."""
    cursor, sites = state.cursor[0], state.sites
    claims = world.site_claims[cursor.epoch, cursor.microservice]
    size_mb, free_mb = world.microservices[cursor.microservice].size_mb, state.scratch
    for server in range(len(state.stores)):
        free_mb[server] = state.budgets[server].capacity_mb - state.stores[server].used_mb
    for index in range(len(sites)):
        site, room_mb = sites[index], size_mb
        for server in range(len(state.stores)):
            room_mb += free_mb[server] * reach_weight(world, server, index)
        site.open_claim = claims[index] * one_if(site.copies == 0)
        site.price = ratio(site.pending_claim + _IDLE_CLAIM, room_mb)


@inlined
def _write_rows(world: World, state: State, added: Array) -> None:
    cursor, sites, bids = state.cursor[0], state.sites, state.scratch
    size_mb, mean_load = claimed_mb(world, cursor.microservice), likely_mean_load(state)
    best_bid = 0.0
    for index in range(cursor.legal_count):
        server = state.legal_servers[index]
        store, budget, option = state.stores[server], state.budgets[server], state.options[server]
        row, capacity_mb = v1_row_start(server), budget.capacity_mb
        claim = price = 0.0
        for site in range(len(sites)):
            near = reach_weight(world, server, site)
            claim += near * sites[site].open_claim
            price += near * sites[site].price
        unreserved_mb = capacity_mb - store.used_mb - budget.pending_mb
        displaced = displaced_claim(state, server, size_mb - unreserved_mb, size_mb)
        blocked_s = (option.wait_s + option.run_s) * one_if(option.run_s > 0)
        # Claims count as if the server were full of such copies, so that a tiny copy can lead too.
        fill, cost = capacity_mb / size_mb, budget.cost
        claim, displaced, price = claim * fill, displaced * fill, price * capacity_mb
        bids[server] = ratio(claim, price)
        best_bid = max(best_bid, bids[server])
        added[row + ROW_V1.relative_load] = lead(store.load + budget.pending_load, mean_load)
        added[row + ROW_V1.together] = _share_together(world, state, server)
        added[row + ROW_V1.blocked] = squash(blocked_s, HALF_BLOCKED_S)
        added[row + ROW_V1.unreserved] = share_of(max(unreserved_mb, 0.0), size_mb)
        added[row + ROW_V1.pays] = lead(claim, cost)
        added[row + ROW_V1.displaces] = lead(displaced, cost)
        added[row + ROW_V1.outbids] = lead(claim, displaced + _FREE_ROOM_COST * cost)
        added[row + ROW_V1.bid] = lead(claim, price)
    for index in range(cursor.legal_count):
        server = state.legal_servers[index]
        added[v1_row_start(server) + ROW_V1.best_bid] = bids[server] / (best_bid + LEAST_RIVAL)


@inlined
def _share_together(world: World, state: State, server: int) -> float:
    """The share of the chain's other links that the server stores, or has as pending copies."""
    cursor, count = state.cursor[0], 0
    service = world.services[cursor.epoch, cursor.service]
    for link in range(service.first_link, service.first_link + service.length):
        microservice = world.chain[link]
        pending = world.claims[cursor.epoch, microservice].first_offer > state.shown[0].offer
        count += state.stored[microservice, server] | (
            pending & state.held_before[microservice, server]
        )
    return count / max(service.length - 1, 1)
