"""The v1 entries that weigh an offer against the rest of the epoch's offers."""

from sdaeto_env.kernel.deployment import demand_ghz
from sdaeto_env.kernel.layout import (
    HALF_BLOCKED_S,
    HALF_COPY_LOAD,
    ITEM_V1,
    ITEM_V1_SIZE,
    LEAST_RIVAL,
    ROW_V1,
    ROW_V1_SIZE,
    lead,
    share_of,
    squash,
)
from sdaeto_env.kernel.outlook import (
    COPIES,
    OPEN_CLAIM,
    PENDING_CLAIM,
    PRICE,
    count_copies,
    displaced_claim,
    follow_offers,
    reaches,
)
from sdaeto_env.kernel.types import State, ratio
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Array
from sdaeto_env.world.claims import claimed_mb
from sdaeto_env.world.types import World

_IDLE_CLAIM = 1e-4  # keeps a site's price above 0
_FREE_ROOM_COST = 0.05  # of the storage's cost; all there is to outbid where nothing is displaced


@inlined
def write_claim_entries(world: World, state: State, legal_count: int, out: Array) -> None:
    """`state.choices` lists the legal actions, and `out` starts after the v0 observation."""
    follow_offers(world, state)
    cursor, servers = state.cursor[0], len(state.stores)
    part = cursor.microservice
    claim, microservice = world.claims[cursor.epoch, part], world.microservices[part]
    count, free_mb, load, held = 0, 0.0, 0.0, 0
    for server in range(servers):
        store, outlook = state.stores[server], state.outlooks[server]
        # One that was not woken for a copy that it held will probably sleep.
        awaited = (outlook.count > 0) & (outlook.first_offer >= cursor.surveyed_offer)
        likely = store.awake | awaited
        count += likely
        free_mb += likely * (outlook.capacity_mb - store.used_mb)
        load += likely * (store.load + outlook.pending_load)
        held += state.held_before[part, server] & (not state.stored[part, server])
    copy_ghz = demand_ghz(world.rules[0], microservice, state.stock[part])
    copy_ghz /= max(state.stock[part].copies, 1)
    needed_mb = max(state.missing[cursor.service].size_mb, microservice.size_mb)
    out[ITEM_V1.offered_before] = claim.first_offer != cursor.surveyed_offer
    out[ITEM_V1.held_elsewhere] = squash(held, 1.0)
    out[ITEM_V1.copy_load] = squash(
        ratio(copy_ghz * servers, world.summary[0].total_speed_ghz), HALF_COPY_LOAD
    )
    out[ITEM_V1.fits] = share_of(max(free_mb - claim.denser_later_mb, 0.0), needed_mb)
    if legal_count > 1:
        _price_sites(world, state)
        _write_rows(world, state, legal_count - 1, ratio(load, count), out)


@inlined
def _price_sites(world: World, state: State) -> None:
    """For each site: the claim that no copy serves yet, and the pending claim per free MB."""
    cursor, by_site = state.cursor[0], state.site_scratch
    part, sites = cursor.microservice, by_site.shape[1]
    count_copies(world, state, state.stored[part])
    for site in range(sites):
        claim = world.site_claims[cursor.epoch, part, site]
        by_site[OPEN_CLAIM, site] = claim * (by_site[COPIES, site] == 0)
        by_site[PRICE, site] = world.microservices[part].size_mb
    for server in range(len(state.stores)):
        free_mb = state.outlooks[server].capacity_mb - state.stores[server].used_mb
        for site in range(sites):
            by_site[PRICE, site] += free_mb * reaches(world, server, site)
    for site in range(sites):
        pending = by_site[PENDING_CLAIM, site] + _IDLE_CLAIM
        by_site[PRICE, site] = ratio(pending, by_site[PRICE, site])


@inlined
def _write_rows(world: World, state: State, count: int, mean_load: float, out: Array) -> None:
    by_site, size_mb = state.site_scratch, claimed_mb(world, state.cursor[0].microservice)
    best_bid = 0.0
    for index in range(count):
        server = int(state.choices[index])
        store, outlook, option = state.stores[server], state.outlooks[server], state.options[server]
        row, capacity_mb = ITEM_V1_SIZE + server * ROW_V1_SIZE, outlook.capacity_mb
        claim = price = 0.0
        for site in range(by_site.shape[1]):
            claim += by_site[OPEN_CLAIM, site] * reaches(world, server, site)
            price += by_site[PRICE, site] * reaches(world, server, site)
        unreserved_mb = capacity_mb - store.used_mb - outlook.pending_mb
        displaced = displaced_claim(world, state, server, size_mb - unreserved_mb, size_mb)
        blocked_s = (option.wait_s + option.run_s) * (option.run_s > 0)
        # Claims count as if the server were full of such copies, so that a tiny copy can lead too.
        fill, cost = capacity_mb / size_mb, outlook.cost
        claim, displaced, price = claim * fill, displaced * fill, price * capacity_mb
        state.scratch[server] = ratio(claim, price)
        best_bid = max(best_bid, state.scratch[server])
        out[row + ROW_V1.relative_load] = lead(store.load + outlook.pending_load, mean_load)
        out[row + ROW_V1.together] = _share_together(world, state, server)
        out[row + ROW_V1.blocked] = squash(blocked_s, HALF_BLOCKED_S)
        out[row + ROW_V1.unreserved] = share_of(max(unreserved_mb, 0.0), size_mb)
        out[row + ROW_V1.pays] = lead(claim, cost)
        out[row + ROW_V1.displaces] = lead(displaced, cost)
        out[row + ROW_V1.outbids] = lead(claim, displaced + _FREE_ROOM_COST * cost)
        out[row + ROW_V1.bid] = lead(claim, price)
    for index in range(count):
        server = int(state.choices[index])
        row = ITEM_V1_SIZE + server * ROW_V1_SIZE
        out[row + ROW_V1.best_bid] = state.scratch[server] / (best_bid + LEAST_RIVAL)


@inlined
def _share_together(world: World, state: State, server: int) -> float:
    """The share of the chain's other links that the server stores, or has as pending copies."""
    cursor, count = state.cursor[0], 0
    service = world.services[cursor.epoch, cursor.service]
    for link in range(service.first_link, service.first_link + service.length):
        part = world.chain[link]
        pending = world.claims[cursor.epoch, part].first_offer > cursor.surveyed_offer
        count += state.stored[part, server] | (pending & state.held_before[part, server])
    return count / max(service.length - 1, 1)
