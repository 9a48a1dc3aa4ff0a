"""Each microservice's claim: its part of the popularity of the services that use it.

A microservice's worth is hard to see from one service, as many may share it. The v1 observation
compares claims instead. They follow from what is observed at an epoch's start, and from no action.
"""

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.jit import compiled, entry_point, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.adaptive import adapt_estimate
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.types import World

ROUNDS = 6
DENSER = 1.01  # the links of one chain are about equally dense, and rounding must not rank them
NEVER = -1  # the first offer of a microservice that no service uses
_TINY = 1e-200
_LEAST_MB = 1e-6


def draw_claims(spec: WorldSpec, counts: Array, is_new: Array, ranks: Array, world: World) -> None:
    """Fill `site_claims`, `claims` and `by_density`."""
    scale, newcomer = np.ones(world.services.shape), 0.0
    if spec.estimated:
        observed = world.services["observed"].copy()
        scale = adapt_estimate(counts, is_new, ranks, observed) / observed
        # An estimate knows nothing of a newcomer, but the scenario does.
        newcomer = sum(bounds(spec.scenario.new_popularity)) / 2
    entry_point(_draw_epochs, world, scale, newcomer)(world, scale, newcomer)


@inlined
def claimed_mb(world: World, microservice: int) -> float:
    """A microservice's size. A chain needs its empty links too, so they must get a claim."""
    return max(world.microservices[microservice].size_mb, _LEAST_MB)


@inlined
def site_share(world: World, epoch: int, site: int) -> float:
    """A site's share of the UEs. Where reach is not limited, the whole cell counts as one site."""
    return world.site_shares[epoch, site] if world.rules[0].limited_reach else 1.0


@inlined
def demand_at(world: World, epoch: int, rank: int, site: int) -> float:
    """A service's observed popularity at a site, times the site's share."""
    share = world.services[epoch, rank].observed
    if world.rules[0].limited_reach and world.site_popularity.shape[2] > 0:
        share = world.site_popularity[epoch, rank, site]
    return share * site_share(world, epoch, site)


@inlined
def offer_number(rank: int, position: int) -> int:
    """A number that grows from each offered link of an epoch to the next."""
    return int(np.int64(rank) * 2**32 + position)


@inlined
def offered_link(offer: int) -> tuple[int, int]:
    """The rank and the position again."""
    return offer >> 32, offer & (2**32 - 1)


@compiled
def _draw_epochs(world: World, scale: Array, newcomer: float) -> None:
    services = world.services
    chain = world.chain
    (_, num_microservices, sites) = world.site_claims.shape
    bids, demand = np.empty(len(chain)), np.empty(services.shape[1])
    size_mb = np.empty(num_microservices)
    claim = np.empty(num_microservices)
    room = np.empty(num_microservices)
    for microservice in range(num_microservices):
        size_mb[microservice] = claimed_mb(world, microservice)
    for epoch in range(len(services)):
        density = np.zeros(num_microservices)
        for site in range(sites):
            for rank in range(len(demand)):
                demand[rank] = demand_at(world, epoch, rank, site) * scale[epoch, rank]
                if newcomer and services[epoch, rank].is_new:
                    demand[rank] = newcomer * site_share(world, epoch, site)
            _share_out(services[epoch], chain, size_mb, demand, bids, claim, room)
            for microservice in range(num_microservices):
                world.site_claims[epoch, microservice, site] = claim[microservice]
                density[microservice] += claim[microservice] / size_mb[microservice]
        order, end_mb, end_claim = stable_order(density), 0.0, 0.0
        for place in range(len(order)):
            microservice, entry = order[place], world.by_density[epoch, place]
            end_mb = end_mb + size_mb[microservice]
            end_claim = end_claim + density[microservice] * size_mb[microservice]
            entry.microservice, entry.end_mb, entry.end_claim = microservice, end_mb, end_claim
        turns = _number_offers(services[epoch], chain, world.claims[epoch])
        _add_up_denser(world.claims[epoch], size_mb, density, order, turns)


@inlined
def _share_out(
    services: Array,
    chain: Array,
    size_mb: Array,
    demand: Array,
    bids: Array,
    claim: Array,
    room: Array,
) -> None:
    """Split each service's demand over its links by size, and then towards the least claimed MB."""
    for turn in range(ROUNDS):
        for microservice in range(len(claim)):
            room[microservice] = (
                size_mb[microservice] / (claim[microservice] + _TINY)
                if turn
                else size_mb[microservice]
            )
            claim[microservice] = 0.0
        for rank in range(len(services)):
            first, total = services[rank].first_link, _TINY
            for link in range(first, first + services[rank].length):
                bids[link] = (bids[link] if turn else 1.0) * room[chain[link]]
                total += bids[link]
            scale = demand[rank] / total
            for link in range(first, first + services[rank].length):
                bids[link] *= scale
                claim[chain[link]] += bids[link]


@compiled
def _number_offers(services: Array, chain: Array, claims: Array) -> Array:
    """Note each microservice's first offer. Gives how many come up before it, or `NEVER`."""
    turns, count = np.full(len(claims), NEVER), 0
    for claim in claims:
        claim.first_offer, claim.denser_later_mb = NEVER, 0.0
    for rank in range(len(services)):
        for position in range(services[rank].length):
            microservice = chain[services[rank].first_link + position]
            if turns[microservice] == NEVER:
                claims[microservice].first_offer = offer_number(rank, position)
                turns[microservice] = count
                count += 1
    return turns


@compiled
def _add_up_denser(
    claims: Array, size_mb: Array, density: Array, order: Array, turns: Array
) -> None:
    """From the densest on, with a Fenwick tree of MB by turn, counted from the last."""
    tree, entered = np.zeros(len(order) + 1), 0
    for microservice in order:
        while density[order[entered]] > DENSER * density[microservice]:
            node = len(order) - turns[order[entered]]
            while node < len(tree):
                tree[node] += size_mb[order[entered]]
                node += node & -node
            entered += 1
        node = len(order) - turns[microservice] - 1
        while node > 0:
            claims[microservice].denser_later_mb += tree[node]
            node -= node & -node
