"""Placing one copy of each microservice of some services, on as few servers as can be found."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.scheme.assignment import ROUNDING_MB, UNASSIGNED, assign_first_fit
from sdaeto_env.scheme.storage import needed_by
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError


def pack_all(
    catalog: Catalog,
    services: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
    previous: NDArray[np.bool_] | None = None,
    popularity: NDArray[np.float64] | None = None,
) -> NDArray[np.bool_] | None:
    """Pack onto as many servers as first-fit decreasing needs at most; None if they are too few.

    Unless that takes another server, copies stay where the `previous` placement had them, and new
    ones go where the load is lowest. Without `popularity`, all services load a server alike.
    """
    shape = (len(capacity_mb), catalog.num_microservices)
    if previous is not None and np.shape(previous) != shape:
        raise InputError(f"previous must be a placement of shape {shape}.")
    placement = np.zeros(shape, np.bool_)
    microservices = np.flatnonzero(needed_by(catalog, services))
    if not len(microservices):
        return placement
    size_mb, load = catalog.size_mb[microservices], _load(catalog, popularity)[microservices]
    held = (placement if previous is None else np.asarray(previous, np.bool_))[:, microservices]
    servers = np.lexsort((-(held * size_mb).sum(axis=1), -capacity_mb))
    fewest = int(np.searchsorted(np.cumsum(capacity_mb[servers]), size_mb.sum() - ROUNDING_MB)) + 1
    for count in range(fewest, len(servers) + 1):
        awake = servers[:count]
        for server_of in _packings(size_mb, load, held[awake], capacity_mb[awake]):
            if (server_of != UNASSIGNED).all():
                placement[awake[server_of], microservices] = True
                return placement
    return None


def pack_in_order(
    catalog: Catalog,
    order: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
    previous: NDArray[np.bool_] | None = None,
    popularity: NDArray[np.float64] | None = None,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Keep each service of `order` that still fits whole. Returns those kept, and the placement."""
    if (packed := pack_all(catalog, order, capacity_mb, previous, popularity)) is not None:
        return order, packed
    placement = np.zeros((len(capacity_mb), catalog.num_microservices), np.bool_)
    stored = np.zeros(catalog.num_microservices, np.bool_)
    free_mb, kept = capacity_mb, []
    for service in order.tolist():
        microservices = list(
            {
                microservice
                for microservice in catalog.microservices(service).tolist()
                if not stored[microservice]
            }
        )
        microservices.sort(key=lambda microservice: (-catalog.size_mb[microservice], microservice))
        if (fit := _first_fit(catalog.size_mb[microservices], free_mb)) is not None:
            servers, free_mb = fit
            placement[servers, microservices] = stored[microservices] = True
            kept.append(service)
    services = np.array(kept, np.int64)
    tidier = pack_all(catalog, services, capacity_mb, previous, popularity)
    placement = placement if tidier is None else tidier
    held = np.zeros_like(placement) if previous is None else np.asarray(previous, np.bool_)
    if not (placement & ~held)[:, held.any(axis=0)].any():
        return services, placement
    return _pack_in_place(catalog, order, capacity_mb, held, placement.sum(axis=0) > 0)


def _pack_in_place(
    catalog: Catalog,
    order: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
    previous: NDArray[np.bool_],
    wanted: NDArray[np.bool_],
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Where a tight packing would move copies, leave them, and let new ones evict the last."""
    placement, kept = np.zeros_like(previous), []
    free_mb, in_place = capacity_mb + ROUNDING_MB, previous & wanted
    for service in order.tolist():
        microservices = np.unique(catalog.microservices(service))
        microservices = microservices[~placement[:, microservices].any(axis=0)]
        if catalog.size_mb[microservices].sum() > free_mb.sum():
            continue
        left_mb, servers = free_mb.copy(), []
        spare_mb = free_mb - (in_place & ~placement.any(axis=0)) @ catalog.size_mb
        microservices = microservices[np.argsort(-catalog.size_mb[microservices], kind="stable")]
        for microservice in microservices.tolist():
            size_mb = catalog.size_mb[microservice]
            # Its last server, or else the tightest gap, or else where it evicts least.
            fit = np.where(spare_mb >= size_mb, 1 / (1 + spare_mb.clip(0)), spare_mb - size_mb)
            server = np.where(
                left_mb < size_mb, -np.inf, np.where(previous[:, microservice], 2, fit)
            ).argmax()
            if left_mb[server] < size_mb:
                break
            servers.append(server)
            left_mb[server] -= size_mb
            if not in_place[server, microservice]:
                spare_mb[server] -= size_mb
        else:
            placement[servers, microservices], free_mb = True, left_mb
            kept.append(service)
    return np.array(kept, np.int64), placement


def _load(catalog: Catalog, popularity: NDArray[np.float64] | None) -> NDArray[np.float64]:
    """Each microservice's work per task, up to a common factor."""
    calls = None if popularity is None else np.repeat(popularity, np.diff(catalog.chain_start))
    return np.bincount(catalog.chain, calls, catalog.num_microservices) * catalog.gcycles


def _packings(
    size_mb: NDArray[np.float64],
    load: NDArray[np.float64],
    held: NDArray[np.bool_],
    capacity_mb: NDArray[np.float64],
) -> Iterator[NDArray[np.int64]]:
    """Attempts at a server for each item, from the most desirable to the tightest."""
    in_place = np.where(held.any(axis=0), held.argmax(axis=0), UNASSIGNED)
    yield _spread(size_mb, load, in_place, capacity_mb)
    count = len(size_mb)
    one_each = Catalog(np.arange(count + 1), np.arange(count), size_mb, size_mb)
    largest_first = np.argsort(-size_mb, kind="stable")
    for preferred in (in_place, np.full(count, UNASSIGNED)):
        yield assign_first_fit(one_each, largest_first, preferred, capacity_mb)[0]


def _spread(
    size_mb: NDArray[np.float64],
    load: NDArray[np.float64],
    in_place: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Keep items in place; give the others, busiest first, to the least loaded server with room."""
    server_of = np.full(len(size_mb), UNASSIGNED)
    free_mb, carried = capacity_mb + ROUNDING_MB, np.zeros(len(capacity_mb))
    for item in np.lexsort((-load, in_place == UNASSIGNED)).tolist():
        server = in_place[item]
        if server == UNASSIGNED or free_mb[server] < size_mb[item]:
            server = np.where(free_mb >= size_mb[item], carried, np.inf).argmin()
        if free_mb[server] < size_mb[item]:
            break
        server_of[item] = server
        free_mb[server] -= size_mb[item]
        carried[server] += load[item]
    return server_of


def _first_fit(
    sizes_mb: NDArray[np.float64], free_mb: NDArray[np.float64]
) -> tuple[list[int], NDArray[np.float64]] | None:
    servers, left_mb = [], free_mb.copy()
    for size_mb in sizes_mb:
        roomy = np.flatnonzero(size_mb <= left_mb + ROUNDING_MB)
        if not len(roomy):
            return None
        servers.append(int(roomy[0]))
        left_mb[roomy[0]] -= size_mb
    return servers, left_mb
