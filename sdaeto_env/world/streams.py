"""Random numbers as a function of a key and an index (SplitMix64).

Building NumPy generators would cost more than the rest of a reset, and their streams may change
between releases. Here a seed gives the same world for good, and a change to one parameter leaves
the draws of the others alone.
"""

import hashlib
from enum import IntEnum, auto

import numpy as np

from sdaeto_env.support.jit import compiled, compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


class Stream(IntEnum):
    """Independent uses of one seed. Append only: the numbers define the worlds."""

    SERVER_SPEED = auto()
    SERVER_CAPACITY = auto()
    SERVER_PLACE = auto()
    UE_SPEED = auto()
    UE_PLACE = auto()
    HOLDINGS = auto()
    SIZES = auto()
    CYCLES = auto()
    CHAINS = auto()
    POPULARITY = auto()
    NEWCOMERS = auto()
    TIES = auto()
    REQUESTS = auto()
    ACCEPTANCE = auto()
    INPUTS = auto()
    DEADLINES = auto()
    POLICY = auto()


def stream_keys(seed: int) -> list[int]:
    """One key per `Stream`, for a seed of any size."""
    digest = hashlib.shake_128(b"%d" % seed).digest(8 * (len(Stream) + 1))
    return list(memoryview(digest).cast("q"))


@compiled_lean
def uniform(key: int, index: int) -> float:
    """Number `index` of the stream `key`, in [0, 1)."""
    bits = np.uint64(key) + np.uint64(index + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) / 2.0**53


@inlined
def between(key: int, index: int, ends: tuple[float, float]) -> float:
    """A uniform draw from a range, which may be a single point or infinite."""
    low, high = ends
    return low if low == high else low + (high - low) * uniform(key, index)


@inlined
def weighted(draw: float, cumulative: Array) -> int:
    """The index that a uniform draw selects, given running sums of the weights."""
    goal = draw * cumulative[-1]
    low, width = 0, len(cumulative)
    while width > 1:  # a search without branches, as these could not be predicted
        half = width // 2
        low += half * (cumulative[low + half - 1] <= goal)
        width -= half
    return low


@compiled_lean
def draw_distinct(key: int, index: int, cumulative: Array, chosen: Array) -> int:
    """Fill `chosen` by weight without replacement; return the stream's next index."""
    for count in range(len(chosen)):
        candidate, repeated, tries = 0, True, 0
        while repeated:
            # With a steep skew the rest may never come up, so at last take the heaviest left.
            candidate = weighted(uniform(key, index), cumulative) if tries < 64 else tries - 64
            index += 1
            tries += 1
            repeated = False
            for earlier in range(count):
                repeated |= chosen[earlier] == candidate
        chosen[count] = candidate
    return index


@compiled
def shuffled(key: int, count: int) -> Array:
    """A random permutation."""
    draws = np.empty(count)
    for index in range(count):
        draws[index] = uniform(key, index)
    return stable_order(draws)
