"""Algorithm 1 as SD-AETO runs it in each epoch, on arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks
from sdaeto_env.scheme.assignment import UNASSIGNED, assign_first_fit, shared_storage_mb
from sdaeto_env.scheme.tree_search import OUTSIDE, TOLERANCE, QuotaProblem, search_tree
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.sorting import stable_order


@dataclass(frozen=True, eq=False)
class Deployment:
    """What a planner stores where."""

    placement: NDArray[np.bool_]
    """True at [server, microservice] for each copy."""
    services: NDArray[np.int64]
    """The services chosen, as rows of the catalog. Their microservices may complete others too."""
    storage_mb: float
    """The total size of all copies."""
    de_redundancy: float
    """Storage after de-redundancy over storage before; 0 if nothing is stored."""
    quota_reached: bool
    """Whether the chosen services' popularity reaches the required hit rate."""

    @classmethod
    def measure(
        cls,
        placement: NDArray[np.bool_],
        services: NDArray[np.int64],
        catalog: Catalog,
        before_mb: float,
        quota_reached: bool,
    ) -> "Deployment":
        """Describe a placement that took `before_mb` before de-redundancy."""
        storage_mb = float((placement.sum(axis=0) * catalog.size_mb).sum())
        degree = storage_mb / float(before_mb) if before_mb else 0.0
        return cls(placement, services, storage_mb, degree, bool(quota_reached))


class SdAetoPlanner:
    """Plans one episode, epoch by epoch, with a node of the AD-graph per server."""

    def __init__(self, capacity_mb: ArrayLike, required_hit_rate: float) -> None:
        self.capacity_mb = checks.amounts("capacity_mb", capacity_mb)
        self.required_hit_rate = checks.share("required_hit_rate", required_hit_rate)
        self._last_server: dict[int, int] = {}

    def plan(
        self, catalog: Catalog, popularity: ArrayLike, service_ids: ArrayLike | None = None
    ) -> Deployment:
        """Deploy for one epoch. `service_ids` name the catalog's rows from epoch to epoch."""
        catalog, shares, ids = _checked(catalog, popularity, service_ids)
        server_of, holds = self._assign(catalog, shares, ids)
        assigned = np.flatnonzero(server_of != UNASSIGNED)
        servers = np.flatnonzero(np.bincount(server_of[assigned]))
        reward = np.bincount(server_of[assigned], shares[assigned])[servers].astype(np.float64)
        shared_mb = shared_storage_mb(holds[servers], catalog.size_mb)
        weight_mb = shared_mb.diagonal().copy()
        parent = search_tree(QuotaProblem(weight_mb, reward, shared_mb, self.required_hit_rate))

        parent_server = np.full(len(holds), OUTSIDE)
        parent_server[servers] = np.where(parent >= 0, servers[np.maximum(parent, 0)], parent)
        services = assigned[parent_server[server_of[assigned]] != OUTSIDE]
        self._last_server = dict(
            zip(ids[services].tolist(), server_of[services].tolist(), strict=True)
        )
        return Deployment.measure(
            drop_redundancy(holds, parent_server),
            services,
            catalog,
            before_mb=weight_mb[parent != OUTSIDE].sum(),
            quota_reached=shares[services].sum() >= self.required_hit_rate - TOLERANCE,
        )

    def assign(
        self, catalog: Catalog, popularity: ArrayLike, service_ids: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """Each service's server (-1 for none) as the next `plan` sees it before de-redundancy."""
        return self._assign(*_checked(catalog, popularity, service_ids))[0]

    def _assign(
        self, catalog: Catalog, popularity: NDArray[np.float64], ids: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        order, quota = stable_order(popularity), self.required_hit_rate - TOLERANCE
        last = np.array(
            [self._last_server.get(name, UNASSIGNED) for name in ids.tolist()], np.int64
        )
        hot = np.empty(len(order), np.bool_)
        hot[order] = np.cumsum(popularity[order]) - popularity[order] < quota
        settled = np.where(hot, last, UNASSIGNED)
        server_of, holds = assign_first_fit(catalog, order, settled, self.capacity_mb)
        if popularity[server_of != UNASSIGNED].sum() >= quota:
            return server_of, holds
        # Storage is short, so those in place must not keep more popular services out.
        return assign_first_fit(catalog, order, last, self.capacity_mb, preferred_first=False)


def drop_redundancy(holds: NDArray[np.bool_], parent: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Empty the servers outside a tree, and take from each child what its parent was assigned.

    The highest holder on a path keeps its copy, so the tree loses no microservice.
    """
    placement = holds & (parent != OUTSIDE)[:, np.newaxis]
    placement[parent >= 0] &= ~holds[parent[parent >= 0]]
    return placement


def _checked(
    catalog: Catalog, popularity: ArrayLike, service_ids: ArrayLike | None
) -> tuple[Catalog, NDArray[np.float64], NDArray[np.int64]]:
    catalog = checks.checked_catalog(catalog)
    count = catalog.num_services
    ids = np.arange(count) if service_ids is None else checks.indices("service_ids", service_ids)
    if len(ids) != count or len(set(ids.tolist())) != count:
        raise InputError(f"service_ids must give each of the {count} services an id of its own.")
    return catalog, checks.distribution(popularity, count), ids
