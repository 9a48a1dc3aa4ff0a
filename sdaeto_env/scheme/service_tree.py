"""Algorithm 1 with a node per service, which is what the deployment problem chooses among."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks
from sdaeto_env.scheme.assignment import UNASSIGNED, holdings, shared_storage_mb
from sdaeto_env.scheme.packing import pack_all, pack_in_order
from sdaeto_env.scheme.planner import Deployment
from sdaeto_env.scheme.storage import service_sizes_mb
from sdaeto_env.scheme.tree_search import OUTSIDE, TOLERANCE, QuotaProblem, search_tree
from sdaeto_env.support.catalog import Catalog

MAX_NODES = 150  # the solver's time and memory grow with the square of this


def deploy_by_service_tree(
    catalog: Catalog,
    popularity: ArrayLike,
    capacity_mb: ArrayLike,
    required_hit_rate: float,
    previous: NDArray[np.bool_] | None = None,
) -> Deployment:
    """Choose services by a quota tree, and pack their microservices onto the fewest servers.

    Copies stay where the `previous` placement had them. If the tree does not fit, whole services
    are kept by popularity per MB instead.
    """
    catalog = checks.checked_catalog(catalog)
    shares = checks.distribution(popularity, catalog.num_services)
    capacities = checks.amounts("capacity_mb", capacity_mb)
    quota = checks.share("required_hit_rate", required_hit_rate)

    node_of = _nodes(catalog, shares, quota)
    holds = holdings(catalog, node_of, int(node_of.max()) + 1)
    shared_mb = shared_storage_mb(holds, catalog.size_mb)
    in_graph = np.flatnonzero(node_of != UNASSIGNED)
    reward = np.bincount(node_of[in_graph], shares[in_graph]).astype(np.float64)
    parent = search_tree(QuotaProblem(shared_mb.diagonal().copy(), reward, shared_mb, quota))
    services = in_graph[parent[node_of[in_graph]] != OUTSIDE]
    return deploy_chosen(catalog, shares, capacities, quota, services, previous)


def deploy_chosen(
    catalog: Catalog,
    popularity: NDArray[np.float64],
    capacity_mb: NDArray[np.float64],
    quota: float,
    services: NDArray[np.int64],
    previous: NDArray[np.bool_] | None,
) -> Deployment:
    """Pack `services`, or else whole services by popularity per MB."""
    placement = pack_all(catalog, services, capacity_mb, previous, popularity)
    if placement is None:
        order = by_popularity_per_mb(catalog, popularity)
        services, placement = pack_in_order(catalog, order, capacity_mb, previous, popularity)
    return Deployment.measure(
        placement,
        np.sort(services),
        catalog,
        before_mb=service_sizes_mb(catalog)[services].sum(),
        quota_reached=popularity[services].sum() >= quota - TOLERANCE,
    )


def by_popularity_per_mb(catalog: Catalog, popularity: NDArray[np.float64]) -> NDArray[np.int64]:
    """The services that anyone asks for, the best value first."""
    value = popularity / np.maximum(service_sizes_mb(catalog), TOLERANCE)
    return np.argsort(-value, kind="stable")[: np.count_nonzero(popularity)]


def _nodes(catalog: Catalog, popularity: NDArray[np.float64], quota: float) -> NDArray[np.int64]:
    """Each service's node. A large catalog keeps one each only around the quota's margin.

    Ranked by popularity per MB, the services well before the margin share node 0, and those well
    after it are left out.
    """
    if catalog.num_services <= MAX_NODES:
        return np.arange(catalog.num_services)
    order = by_popularity_per_mb(catalog, popularity)
    margin = int(np.searchsorted(np.cumsum(popularity[order]), quota - TOLERANCE))
    merged = max(margin - MAX_NODES // 2, 0)
    ranked = order[: merged + MAX_NODES]
    node_of = np.full(catalog.num_services, UNASSIGNED)
    node_of[ranked] = np.maximum(np.arange(len(ranked)) - merged, 0)
    return node_of
