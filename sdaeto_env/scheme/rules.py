"""The compiled rules that the simulator and the public functions share. They check no input."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.support.jit import compiled, compiled_lean
from sdaeto_env.support.sorting import stable_order


@compiled
def queue_order(ue: NDArray[np.int64], priority: NDArray[np.float64]) -> NDArray[np.int64]:
    """Algorithm 2: item indices in queue order. Ids are below 2**53.

    Each UE's items are given in its own order. The head with the highest priority goes next, ties
    to the lower UE. An item thus leaves at the lowest priority of its UE's items up to it, so two
    stable sorts do the work of the candidate queue.
    """
    key = np.empty(len(ue), np.float64)
    for item in range(len(ue)):
        key[item] = -ue[item]
    by_ue = stable_order(key)
    for place in range(len(ue)):
        key[place] = priority[by_ue[place]]
        if place > 0 and ue[by_ue[place]] == ue[by_ue[place - 1]]:
            key[place] = min(key[place], key[place - 1])
    queue = stable_order(key)
    for place in range(len(ue)):
        queue[place] = by_ue[queue[place]]
    return queue


@compiled_lean
def make_room(popularity: NDArray[np.float64], newcomer_popularity: float) -> float:
    """Scale popularities in place so that they sum to 1 - g. Returns g, or 1 if all are 0."""
    total = 0.0
    for share in popularity:
        total += share
    if total <= 0.0:
        return 1.0
    for service in range(len(popularity)):
        popularity[service] *= (1.0 - newcomer_popularity) / total
    return newcomer_popularity


@compiled_lean
def admit_service(popularity: NDArray[np.float64], newcomer_popularity: float) -> int:
    """In place, put a newcomer in the least popular service's slot (the first, on a tie).

    The others are renormalised and scaled by 1 - g. Returns the slot.
    """
    leaver = 0
    for service in range(len(popularity)):
        if popularity[service] < popularity[leaver]:
            leaver = service
    popularity[leaver] = 0.0
    popularity[leaver] = make_room(popularity, newcomer_popularity)
    return leaver


@compiled_lean
def newcomer_popularity(
    arrival_draw: float, size_draw: float, arrival_rate: float, threshold: float, highest: float
) -> float:
    """A candidate's popularity, from two uniform draws in [0, 1); 0 if it does not arrive."""
    if arrival_draw >= arrival_rate:
        return 0.0
    return threshold + size_draw * (highest - threshold)


@compiled_lean
def start_time(ready_s: float, free_s: float) -> float:
    """First come, first served: work starts once it is ready and its target is free."""
    return max(ready_s, free_s)


@compiled_lean
def quickest_target(times_s: NDArray[np.float64], cloud_last: bool) -> int:
    """The index of the smallest time, where inf is not legal. Ties go servers, clouds, UEs.

    Pass `cloud_last=False` for a row in that order, and `True` for one ordered servers, peer,
    cloud, as the environment's actions are.
    """
    best = 0
    for target in range(1, len(times_s)):
        if times_s[target] < times_s[best]:
            best = target
    cloud = len(times_s) - 1
    if cloud_last and best == cloud - 1 and times_s[cloud] == times_s[best]:
        return cloud
    return best
