"""Services assigned whole to servers, and the storage that servers then have in common."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.catalog import Catalog
from sdaeto_env.jit import compiled_lean, inlined

UNASSIGNED = -1
ROUNDING_MB = 1e-10


def assign_first_fit(
    catalog: Catalog,
    order: NDArray[np.int64],
    preferred: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each service's server, and what each server then holds.

    Services with a preferred server go there first, if they fit. The others follow in `order`,
    each to the first server with room for the microservices that it does not hold yet.
    """
    server_of = np.full(catalog.num_services, UNASSIGNED)
    holds = np.zeros((len(capacity_mb), catalog.num_microservices), np.bool_)
    _assign(catalog, order, preferred, capacity_mb.copy(), server_of, holds)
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
    free_mb: NDArray[np.float64],
    server_of: NDArray[np.int64],
    holds: NDArray[np.bool_],
) -> None:
    for only_preferred in (True, False):
        for service in order:
            for server in range(len(free_mb)):
                if server_of[service] != UNASSIGNED:
                    break
                if only_preferred and server != preferred[service]:
                    continue
                missing_mb = _missing_mb(catalog, service, holds[server])
                if missing_mb <= free_mb[server] + ROUNDING_MB:
                    server_of[service] = server
                    free_mb[server] -= missing_mb
                    start, stop = catalog.chain_start[service], catalog.chain_start[service + 1]
                    for place in range(start, stop):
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
