"""Placing one copy of each microservice of some services, on as few servers as can be found."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.catalog import Catalog
from sdaeto_env.errors import InputError
from sdaeto_env.scheme.assignment import ROUNDING_MB, UNASSIGNED, assign_first_fit
from sdaeto_env.scheme.storage import needed_by


def pack_all(
    catalog: Catalog,
    services: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
    previous: NDArray[np.bool_] | None = None,
) -> NDArray[np.bool_] | None:
    """Pack by first-fit decreasing, or return None if that fails.

    Copies stay where the `previous` placement had them unless that takes another server.
    """
    shape = (len(capacity_mb), catalog.num_microservices)
    if previous is not None and np.shape(previous) != shape:
        raise InputError(f"previous must be a placement of shape {shape}.")
    placement = np.zeros(shape, np.bool_)
    parts = np.flatnonzero(needed_by(catalog, services))
    if not len(parts):
        return placement
    size_mb = catalog.size_mb[parts]
    held = (placement if previous is None else np.asarray(previous, np.bool_))[:, parts]
    servers = np.lexsort((-(held * size_mb).sum(axis=1), -capacity_mb))
    fewest = int(np.searchsorted(np.cumsum(capacity_mb[servers]), size_mb.sum() - ROUNDING_MB)) + 1

    one_each = Catalog(np.arange(len(parts) + 1), np.arange(len(parts)), size_mb, size_mb)
    largest_first = np.argsort(-size_mb, kind="stable")
    anywhere = np.full(len(parts), UNASSIGNED)
    for count in range(fewest, len(servers) + 1):
        awake = servers[:count]
        in_place = np.where(held[awake].any(axis=0), held[awake].argmax(axis=0), UNASSIGNED)
        for preferred in (in_place, anywhere):
            server_of, _ = assign_first_fit(one_each, largest_first, preferred, capacity_mb[awake])
            if (server_of != UNASSIGNED).all():
                placement[awake[server_of], parts] = True
                return placement
    return None


def pack_in_order(
    catalog: Catalog,
    order: NDArray[np.int64],
    capacity_mb: NDArray[np.float64],
    previous: NDArray[np.bool_] | None = None,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Keep each service of `order` that still fits whole. Returns those kept, and the placement."""
    if (packed := pack_all(catalog, order, capacity_mb, previous)) is not None:
        return order, packed
    placement = np.zeros((len(capacity_mb), catalog.num_microservices), np.bool_)
    stored = np.zeros(catalog.num_microservices, np.bool_)
    free_mb, kept = capacity_mb, []
    for service in order.tolist():
        parts = list({part for part in catalog.microservices(service).tolist() if not stored[part]})
        parts.sort(key=lambda part: (-catalog.size_mb[part], part))
        if (fit := _first_fit(catalog.size_mb[parts], free_mb)) is not None:
            servers, free_mb = fit
            placement[servers, parts] = stored[parts] = True
            kept.append(service)
    services = np.array(kept, np.int64)
    tidier = pack_all(catalog, services, capacity_mb, previous)
    return services, placement if tidier is None else tidier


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
