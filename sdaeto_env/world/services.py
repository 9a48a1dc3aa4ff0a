"""The catalog, and popularity as it is and as policies see it.

A service keeps one of N places in the popularity table for as long as it lives. Row 0 of the
tables here is the unscored epoch that seeds the estimate, so epoch e is row e + 1.
"""

import numpy as np

from sdaeto_env.scheme.rules import admit_service, newcomer_popularity
from sdaeto_env.support.jit import compiled, compiled_lean
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order
from sdaeto_env.world.streams import between, draw_distinct, uniform

ESTIMATE_MEMORY = 0.7
# The requests that an estimate starts from. A larger total would let a long tail drown the head.
PRIOR_PER_SERVICE, PRIOR_IN_ALL = 0.5, 25.0


@compiled_lean
def draw_microservices(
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
def draw_chains(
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


@compiled_lean
def draw_arrivals(
    key: int,
    popularity: Array,
    ids: Array,
    is_new: Array,
    candidates: int,
    arrival_rate: float,
    new_popularity: tuple[float, float],
    open_catalog: bool,
) -> None:
    """Carry row 0 of `popularity` through the epochs as services arrive.

    A catalog from a file is closed, so there the service that leaves comes back as the newcomer.
    """
    rows, count = popularity.shape
    next_id = count
    for row in range(1, rows):
        for place in range(count):
            popularity[row, place] = popularity[row - 1, place]
            ids[row, place] = ids[row - 1, place]
            is_new[row, place] = False
        for candidate in range(candidates if row > 1 else 0):
            index = 2 * (row * candidates + candidate)
            share = newcomer_popularity(
                uniform(key, index),
                uniform(key, index + 1),
                arrival_rate,
                new_popularity[0],
                new_popularity[1],
            )
            if share > 0:
                place = admit_service(popularity[row], share)
                is_new[row, place] = True
                if open_catalog:
                    ids[row, place] = next_id
                    next_id += 1


@compiled
def estimate_popularity(requests: Array, is_new: Array) -> Array:
    """Each epoch's popularity as the requests of earlier epochs alone suggest it."""
    rows, count = is_new.shape
    estimate = np.zeros((rows, count))
    memory, prior = np.zeros(count), min(PRIOR_PER_SERVICE, PRIOR_IN_ALL / count)
    for row in range(1, rows):
        for place in range(count):
            memory[place] *= ESTIMATE_MEMORY
        for place in requests[row - 1].flat:
            if place >= 0:
                memory[place] += 1
        total = 0.0
        for place in range(count):
            if is_new[row, place]:
                memory[place] = 0.0
            total += memory[place] + prior
        for place in range(count):
            estimate[row, place] = (memory[place] + prior) / total
    return estimate


@compiled
def rank_services(
    services: Array,
    popularity: Array,
    observed: Array,
    ids: Array,
    is_new: Array,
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
