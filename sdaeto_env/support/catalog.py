"""Services as chains of shared microservices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
        """Build a catalog from lists of microservice indices. A scalar size or cost fits all."""
        chain = np.array([part for parts in chains for part in parts], dtype=np.int64)
        count = max(
            int(chain.max(initial=-1)) + 1,
            *(np.size(values) for values in (size_mb, gcycles) if np.ndim(values)),
            0,
        )
        return cls(
            np.cumsum([0, *map(len, chains)], dtype=np.int64),
            chain,
            np.full(count, size_mb, dtype=np.float64),
            np.full(count, gcycles, dtype=np.float64),
        )

    @property
    def num_services(self) -> int:
        return len(self.chain_start) - 1

    @property
    def num_microservices(self) -> int:
        return len(self.size_mb)

    def microservices(self, service: int) -> NDArray[np.int64]:
        """The chain of one service."""
        return self.chain[self.chain_start[service] : self.chain_start[service + 1]]
