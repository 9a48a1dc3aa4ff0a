"""Sorting in compiled code."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.support.jit import compiled, inlined

_INSERTION_RUN = 32  # up to this length, insertion beats merging


@inlined
def _insertion_sort(
    order: NDArray[np.int64], key: NDArray[np.float64], start: int, stop: int
) -> None:
    for item in range(start, stop):
        place = item
        while place > start and key[order[place - 1]] < key[item]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = item


@inlined
def _merge_runs(
    runs: NDArray[np.int64], merged: NDArray[np.int64], key: NDArray[np.float64], width: int
) -> None:
    left = middle = right = stop = 0
    for place in range(len(runs)):
        if place == stop:
            left = place
            right = middle = min(place + width, len(runs))
            stop = min(middle + width, len(runs))
        if right == stop or (left < middle and key[runs[left]] >= key[runs[right]]):
            merged[place] = runs[left]
            left += 1
        else:
            merged[place] = runs[right]
            right += 1


@compiled
def stable_order(key: NDArray[np.float64]) -> NDArray[np.int64]:
    """Indices by descending key, ties to the lower index.

    A merge sort, since numba's own takes seconds to compile.
    """
    count = len(key)
    order = np.empty(count, np.int64)
    for start in range(0, count, _INSERTION_RUN):
        _insertion_sort(order, key, start, min(start + _INSERTION_RUN, count))
    width = _INSERTION_RUN
    while width < count:
        merged = np.empty(count, np.int64)
        _merge_runs(order, merged, key, width)
        order = merged
        width *= 2
    return order
