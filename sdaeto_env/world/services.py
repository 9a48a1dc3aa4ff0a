"""The catalog, and each epoch's services in descending observed popularity."""

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.jit import compiled, compiled_lean
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.spec import WorldSpec, prefer_given
from sdaeto_env.world.streams import Keys, Stream, between, draw_distinct, uniform
from sdaeto_env.world.types import World


def epoch_catalog(world: World, epoch: int) -> Catalog:
    """The services of one epoch, in descending observed popularity."""
    return ranked_catalog(world.services[epoch], world.chain, world.microservices)


@compiled
def ranked_catalog(services: Array, all_chains: Array, microservices: Array) -> Catalog:
    """The same for compiled callers, from one row of `services`."""
    chain_start = np.zeros(len(services) + 1, np.int64)
    for rank in range(len(services)):
        chain_start[rank + 1] = chain_start[rank] + services[rank].length
    chain, count = np.empty(chain_start[-1], np.int64), len(microservices)
    for rank in range(len(services)):
        for position in range(services[rank].length):
            chain[chain_start[rank] + position] = all_chains[services[rank].first_link + position]
    size_mb, gcycles = np.empty(count), np.empty(count)
    for microservice in range(count):
        size_mb[microservice] = microservices[microservice].size_mb
        gcycles[microservice] = microservices[microservice].gcycles
    return Catalog(chain_start, chain, size_mb, gcycles)


def draw_catalog(spec: WorldSpec, keys: Keys, world: World) -> Array:
    """Fill in the microservices and chains, and return where each chain starts."""
    scenario, catalog = spec.scenario, spec.catalog
    _draw_microservices(
        world.microservices,
        (keys[Stream.SIZES], keys[Stream.CYCLES]),
        bounds(scenario.microservice_size_mb),
        bounds(scenario.microservice_gcycles),
    )
    if catalog is not None:
        prefer_given(world.microservices["size_mb"], catalog.size_mb)
        prefer_given(world.microservices["gcycles"], catalog.gcycles)
        world.chain[:] = catalog.chain
        return catalog.chain_start.copy()
    chain_start = np.empty(spec.pool_size + 1, np.int64)
    length = bounds(scenario.chain_length)
    _draw_chains(keys[Stream.CHAINS], chain_start, world.chain, length, spec.sharing_cumulative)
    return chain_start


@compiled_lean
def _draw_microservices(
    microservices: Array,
    keys: tuple[int, int],
    size_mb: tuple[float, float],
    gcycles: tuple[float, float],
) -> None:
    """Draw each microservice's size and work."""
    for index in range(len(microservices)):
        microservices[index].size_mb = between(keys[0], index, size_mb)
        microservices[index].gcycles = between(keys[1], index, gcycles)


@compiled_lean
def _draw_chains(
    key: int, chain_start: Array, chain: Array, length: tuple[int, int], cumulative: Array
) -> None:
    """Draw the chain of every service that may ever arrive."""
    index = 0
    chain_start[0] = 0
    for service in range(len(chain_start) - 1):
        start = chain_start[service]
        end = start + length[0] + int(uniform(key, index) * (length[1] - length[0] + 1))
        index = draw_distinct(key, index + 1, cumulative, chain[start:end])
        chain_start[service + 1] = end


@compiled
def rank_services(
    services: Array,
    popularity: Array,
    ids: Array,
    is_new: Array,
    observed: Array,
    chain_start: Array,
    tie_order: Array,
) -> Array:
    """Fill `services` in descending observed popularity; return each place's rank by epoch."""
    epochs, count = services.shape
    ranks = np.empty((epochs, count), np.int32)
    key = np.empty(count)
    for epoch in range(epochs):
        for index in range(count):
            key[index] = observed[epoch + 1, tie_order[index]]
        order = stable_order(key)
        for rank in range(count):
            place = tie_order[order[rank]]
            ranks[epoch, place] = rank
            service = services[epoch, rank]
            service.id = ids[epoch + 1, place]
            service.first_link = chain_start[service.id]
            service.length = chain_start[service.id + 1] - service.first_link
            service.popularity = popularity[epoch + 1, place]
            service.observed = observed[epoch + 1, place]
            service.is_new = is_new[epoch + 1, place]
            service.task_count = 0
    return ranks


@compiled_lean
def recall_requests(counts: Array, is_new: Array, ranks: Array, recent: Array) -> None:
    """Fill `recent[epoch, rank]` with the service's requests in the two epochs before."""
    for epoch in range(len(ranks)):
        for place in range(ranks.shape[1]):
            stayed, own = not is_new[epoch + 1, place], recent[epoch, ranks[epoch, place]]
            own[0] = counts[epoch, place] * stayed
            # Only one epoch comes before the first, so there it stands for both.
            own[1] = counts[max(epoch - 1, 0), place] * (stayed and not is_new[epoch, place])
