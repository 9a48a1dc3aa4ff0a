"""Services as chains of shared microservices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.support.errors import InputError


class Catalog(NamedTuple):
    """Service `s` runs the microservices `chain[chain_start[s]:chain_start[s + 1]]` in order."""

    chain_start: NDArray[np.int64]
    chain: NDArray[np.int64]
    size_mb: NDArray[np.float64]
    gcycles: NDArray[np.float64]

    @classmethod
    def from_chains(
        cls, chains: Sequence[Sequence[int]], size_mb: ArrayLike = 1.0, gcycles: ArrayLike = 1.0
    ) -> "Catalog":
        """Build a catalog from lists of microservice indices.

        `size_mb` and `gcycles` each take a value per microservice, or one value for all of them.
        """
        chain = _indices(chains)
        count = max(
            int(chain.max(initial=-1)) + 1,
            *(np.size(values) for values in (size_mb, gcycles) if np.ndim(values)),
            0,
        )
        return cls(
            np.cumsum([0, *map(len, chains)], dtype=np.int64),
            chain,
            _each("size_mb", size_mb, count),
            _each("gcycles", gcycles, count),
        )

    @property
    def num_services(self) -> int:
        """The number of services."""
        return len(self.chain_start) - 1

    @property
    def num_microservices(self) -> int:
        """The number of microservices."""
        return len(self.size_mb)

    def microservices(self, service: int) -> NDArray[np.int64]:
        """The chain of one service."""
        return self.chain[self.chain_start[service] : self.chain_start[service + 1]]


def _indices(chains: Sequence[Sequence[int]]) -> NDArray[np.int64]:
    advice = "Give a list of whole numbers for each service, such as [[0, 1], [1, 2]]."
    try:
        values = np.array([part for parts in chains for part in parts], dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The chains are not lists of microservice indices. {advice}") from None
    odd = values[~(np.abs(values) < 2**53) | (values != np.round(values))]
    if odd.size or values.ndim != 1:
        found = odd.item(0) if odd.size else "a list"
        raise InputError(f"A chain holds {found}, which is no microservice's index. {advice}")
    return values.astype(np.int64)


def _each(name: str, values: ArrayLike, count: int) -> NDArray[np.float64]:
    try:
        return np.full(count, values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be one number, or one for each of the {count} microservices."
        ) from None
