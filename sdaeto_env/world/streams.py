"""Random numbers as a function of a key and an index (SplitMix64).

Building NumPy generators would cost more than the rest of a reset, and their streams may change
between releases. Here a seed gives the same world for good, and a change to one parameter leaves
the draws of the others alone.
"""

import hashlib
import math
from enum import IntEnum, auto

import numpy as np

from sdaeto_env.support.jit import compiled, compiled_lean, inlined
from sdaeto_env.support.records import Array
from sdaeto_env.support.sorting import stable_order

Keys = list[int]  # by `Stream`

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
    SERVER_MODEL = auto()
    POPULARITY_MODEL = auto()
    PRIORITY_MODEL = auto()
    MOBILITY_MODEL = auto()
    CHANNEL_MODEL = auto()
    LOAD = auto()
    BURSTS = auto()
    TRENDS = auto()
    LOCAL_DEMAND = auto()
    MOBILITY = auto()
    FADING = auto()
    DENSITIES = auto()
    TASK_MODEL = auto()


_KEY_BYTES = 8 * (len(Stream) + 1)


def stream_keys(seed: int) -> Keys:
    """One key per `Stream`, for a seed of any size."""
    digest = hashlib.shake_128(b"%d" % seed).digest(_KEY_BYTES)
    return list(memoryview(digest).cast("q"))


@inlined
def _bits(key: int, index: int) -> np.uint64:
    # Unlike the operators, these functions wrap round in plain Python without a warning.
    bits = np.add(np.uint64(np.int64(key)), np.multiply(np.uint64(index + 1), _GOLDEN))
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), _MIX_1)
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), _MIX_2)
    return bits ^ (bits >> np.uint64(31))


@compiled_lean
def uniform(key: int, index: int) -> float:
    """Number `index` of the stream `key`, in [0, 1)."""
    return float(np.int64(_bits(key, index) >> np.uint64(11))) / 2.0**53


@inlined
def substream(key: int, index: int) -> int:
    """The key of a stream of its own for one UE or site."""
    return int(np.int64(_bits(key, index) >> np.uint64(1)))


@inlined
def normal_pair(key: int, index: int) -> tuple[float, float]:
    """Two standard normal draws from the numbers `index` and `index + 1` (Box and Muller)."""
    length = math.sqrt(-2 * math.log(1.0 - uniform(key, index)))
    angle = 2 * math.pi * uniform(key, index + 1)
    return length * math.cos(angle), length * math.sin(angle)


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


def subset(key: int, available: int, wanted: int) -> Array:
    """Rows of a file: a random choice in the file's order, or all in turn if they are too few."""
    if wanted >= available:
        return np.arange(wanted) % available
    return np.sort(shuffled(key, available)[:wanted])
