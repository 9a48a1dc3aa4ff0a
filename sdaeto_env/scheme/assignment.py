"""Services assigned whole to servers, and the storage that servers then have in common."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.jit import compiled_lean, inlined

UNASSIGNED = -1
ROUNDING_MB = 1e-10


def assign_first_fit(
    catalog: Catalog,
    order: NDArray[np.int64],
    preferred: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
    *,
    preferred_first: bool = True,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each service's server, and what each server then holds.

    Services with a preferred server go there first, if they fit. The others follow in `order`,
    each to the first server with room for the microservices that it does not hold yet. Without
    `preferred_first` all go in `order`, and each tries its preferred server before the others.
    """
    server_of = np.full(catalog.num_services, UNASSIGNED)
    holds = np.zeros((len(capacity_mb), catalog.num_microservices), np.bool_)
    free_mb = capacity_mb.copy()
    if preferred_first:
        _assign(catalog, order, preferred, 0, free_mb, server_of, holds)
    _assign(catalog, order, preferred, len(free_mb), free_mb, server_of, holds)
    return server_of, holds


def holdings(catalog: Catalog, node_of: NDArray[np.int64], num_nodes: int) -> NDArray[np.bool_]:
    """Which microservices each node needs for the services assigned to it."""
    holds = np.zeros((num_nodes, catalog.num_microservices), np.bool_)
    node = np.repeat(node_of, np.diff(catalog.chain_start))
    holds[node[node >= 0], catalog.chain[node >= 0]] = True
    return holds


def shared_storage_mb(
    holds: NDArray[np.bool_], size_mb: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The storage common to each pair of nodes; on the diagonal, a node's own."""
    shared_mb = np.zeros((len(holds), len(holds)))
    _add_shared(holds, size_mb, np.empty(len(holds), np.int64), shared_mb)
    return shared_mb


@inlined
def _missing_mb(catalog: Catalog, service: int, held: NDArray[np.bool_]) -> float:
    start, missing_mb = catalog.chain_start[service], 0.0
    for place in range(start, catalog.chain_start[service + 1]):
        if not held[catalog.chain[place]]:
            first_use = start  # a chain may run a microservice twice, from one copy
            while catalog.chain[first_use] != catalog.chain[place]:
                first_use += 1
            if first_use == place:
                missing_mb += catalog.size_mb[catalog.chain[place]]
    return missing_mb


@compiled_lean
def _assign(
    catalog: Catalog,
    order: NDArray[np.int64],
    preferred: NDArray[np.int64],
    open_servers: int,
    free_mb: NDArray[np.float64],
    server_of: NDArray[np.int64],
    holds: NDArray[np.bool_],
) -> None:
    """Try each service on its preferred server, and then on the first `open_servers`."""
    for service in order:
        for turn in range(-1, open_servers):
            server = preferred[service] if turn < 0 else turn
            if server_of[service] != UNASSIGNED:
                break
            if server == UNASSIGNED:
                continue
            missing_mb = _missing_mb(catalog, service, holds[server])
            if missing_mb <= free_mb[server] + ROUNDING_MB:
                server_of[service] = server
                free_mb[server] -= missing_mb
                for place in range(catalog.chain_start[service], catalog.chain_start[service + 1]):
                    holds[server, catalog.chain[place]] = True


@compiled_lean
def _add_shared(
    holds: NDArray[np.bool_],
    size_mb: NDArray[np.float64],
    holders: NDArray[np.int64],
    shared_mb: NDArray[np.float64],
) -> None:
    for microservice in range(len(size_mb)):
        count = 0
        for node in range(len(holds)):
            if holds[node, microservice]:
                holders[count] = node
                count += 1
        for one in range(count):
            for other in range(count):
                shared_mb[holders[one], holders[other]] += size_mb[microservice]
