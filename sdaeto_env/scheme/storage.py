"""The storage that services take, before and after de-redundancy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks
from sdaeto_env.scheme.assignment import holdings
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError


def separate_storage_mb(catalog: Catalog, services: ArrayLike | None = None) -> float:
    """Storage before de-redundancy, with a copy of each microservice per service (default: all)."""
    catalog = checks.checked_catalog(catalog)
    size_mb = service_sizes_mb(catalog)
    return float(size_mb.sum() if services is None else size_mb[_rows(catalog, services)].sum())


def edge_storage_mb(catalog: Catalog, deployed: ArrayLike) -> float:
    """Storage at the edge after de-redundancy: one copy of each microservice that is needed."""
    catalog = checks.checked_catalog(catalog)
    return float(catalog.size_mb[needed_by(catalog, _rows(catalog, deployed))].sum())


def cloud_storage_mb(catalog: Catalog, deployed: ArrayLike) -> float:
    """Storage in the cloud: what the edge holds, and every other service whole."""
    others_mb = separate_storage_mb(catalog) - separate_storage_mb(catalog, deployed)
    return edge_storage_mb(catalog, deployed) + others_mb


def de_redundancy_degree(before_mb: float, redundant_mb: float) -> float:
    """The share of storage that is left once the redundant part is gone; 0 if there is none."""
    before_mb, redundant_mb = checks.amounts("Storage", [before_mb, redundant_mb]).tolist()
    if redundant_mb > before_mb:
        raise InputError(f"redundant_mb ({redundant_mb}) cannot exceed before_mb ({before_mb}).")
    return (before_mb - redundant_mb) / before_mb if before_mb else 0.0


def service_parts(catalog: Catalog) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The distinct pairs of a service and one of its microservices, as two arrays."""
    service = np.repeat(np.arange(catalog.num_services), np.diff(catalog.chain_start))
    width = max(catalog.num_microservices, 1)
    return np.divmod(np.unique(service * width + catalog.chain), width)


def service_sizes_mb(catalog: Catalog) -> NDArray[np.float64]:
    """What each service takes on its own."""
    service, microservice = service_parts(catalog)
    size_mb = np.bincount(service, catalog.size_mb[microservice], catalog.num_services)
    return size_mb.astype(np.float64)


def needed_by(catalog: Catalog, services: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which microservices the services need."""
    node_of = np.full(catalog.num_services, -1)
    node_of[services] = 0
    return holdings(catalog, node_of, 1)[0]


def complete_services(catalog: Catalog, placement: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which services have a copy of each microservice in `placement[server, microservice]`."""
    stored = placement.sum(axis=0)[catalog.chain] > 0
    return np.logical_and.reduceat(stored, catalog.chain_start[:-1])


def _rows(catalog: Catalog, services: ArrayLike) -> NDArray[np.int64]:
    return np.unique(checks.indices("Services", services, catalog.num_services))
