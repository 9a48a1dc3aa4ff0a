"""What the requests of earlier epochs say. Tables are by [row, place], as in `popularity.py`."""

import numpy as np

from sdaeto_env.support.jit import compiled, inlined
from sdaeto_env.support.records import Array

ESTIMATE_MEMORY = 0.7
# The requests that an estimate starts from. A larger total would let a long tail drown the head.
PRIOR_PER_SERVICE, PRIOR_IN_ALL = 0.5, 25.0


@compiled
def count_requests(requests: Array, count: int, slot_tasks: Array, epoch_tasks: Array) -> Array:
    """The requests by [row, place]. Their numbers go to `slot_tasks` and `epoch_tasks`."""
    rows, slots, num_ues = requests.shape
    counts = np.zeros((rows, count + 1), np.int32)  # no request counts in the last column
    for row in range(rows):
        for slot in range(slots):
            silent_before = counts[row, count]
            for place in requests[row, slot]:
                counts[row, place] += 1
            slot_tasks[row, slot] = num_ues - (counts[row, count] - silent_before)
        epoch_tasks[row] = requests[row].size - counts[row, count]
    return counts


@inlined
def _remembered(memory: float, requests: float, is_new: bool) -> float:
    memory *= ESTIMATE_MEMORY
    for _ in range(int(requests)):  # one at a time: the rounding decides ties, so it must stay
        memory += 1
    return 0.0 if is_new else memory


@compiled
def estimate_popularity(counts: Array, is_new: Array) -> Array:
    """Each row's popularity, from the rows before it."""
    rows, count = is_new.shape
    estimate = np.zeros((rows, count))
    memory, prior = np.zeros(count), min(PRIOR_PER_SERVICE, PRIOR_IN_ALL / count)
    for row in range(1, rows):
        total = 0.0
        for place in range(count):
            memory[place] = _remembered(memory[place], counts[row - 1, place], is_new[row, place])
            total += memory[place] + prior
        for place in range(count):
            estimate[row, place] = (memory[place] + prior) / total
    return estimate


@compiled
def estimate_by_site(
    requests: Array, uplinks: Array, is_new: Array, estimate: Array, local: Array
) -> None:
    """Overwrite `local[row, place, site]`: a site's own requests, with the cell's as the prior."""
    (rows, count, sites), slots = local.shape, requests.shape[1]
    memory, counts, totals = np.zeros((count, sites)), np.zeros((count, sites)), np.empty(sites)
    for row in range(1, rows):
        for slot in range(slots):
            links = uplinks[(row - 1) * slots + slot if len(uplinks) > 1 else 0]
            for ue in range(len(links)):
                if requests[row - 1, slot, ue] >= 0:
                    counts[requests[row - 1, slot, ue], links[ue].site] += 1
        for site in range(sites):
            totals[site] = PRIOR_IN_ALL
        for place in range(count):
            for site in range(sites):
                kept = _remembered(memory[place, site], counts[place, site], is_new[row, place])
                memory[place, site], counts[place, site] = kept, 0.0
                totals[site] += kept
        for place in range(count):
            for site in range(sites):
                prior = PRIOR_IN_ALL * estimate[row, place]
                local[row, place, site] = (memory[place, site] + prior) / totals[site]
