"""Algorithm 1 on graphs that can be drawn: the AD-graph, its quota tree, and the deployment.

Every step returns a new networkx graph. Nodes carry `weight` and `reward`, and edges `weight`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from sdaeto_env.scheme import checks
from sdaeto_env.scheme.assignment import holdings, shared_storage_mb
from sdaeto_env.scheme.planner import Deployment, drop_redundancy
from sdaeto_env.scheme.tree_search import OUTSIDE, ROOT, TOLERANCE, QuotaProblem, search_tree
from sdaeto_env.support.catalog import Catalog
from sdaeto_env.support.errors import InputError, suggestion

if TYPE_CHECKING:
    import networkx as nx

Solver = Literal["auto", "exact", "heuristic"]

_IS_EXACT = {"auto": None, "exact": True, "heuristic": False}
_MAX_EXACT_NODES = 24  # time and memory double with each node; 24 take 270 MB


def ad_graph(catalog: Catalog, server_of: ArrayLike, num_servers: int) -> nx.Graph:
    """A node per server, weighing its storage, and edges that weigh minus the storage in common.

    `server_of` gives each service's server, or -1 for none.
    """
    import networkx as nx

    catalog = checks.checked_catalog(catalog)
    (num_servers,) = checks.indices("num_servers", [num_servers]).tolist()
    servers = checks.indices("server_of", server_of, num_servers, first=-1)
    if len(servers) != catalog.num_services:
        raise InputError(f"server_of must have {catalog.num_services} entries, one per service.")
    shared_mb = shared_storage_mb(holdings(catalog, servers, num_servers), catalog.size_mb)
    graph = nx.Graph(num_servers=num_servers)
    for server in range(num_servers):
        services = tuple(np.flatnonzero(servers == server).tolist())
        graph.add_node(server, weight=float(shared_mb[server, server]), services=services)
    for one, other in np.argwhere(np.triu(shared_mb, 1)).tolist():
        graph.add_edge(one, other, weight=-float(shared_mb[one, other]))
    return graph


def add_quota_rewards(graph: nx.Graph, popularity: ArrayLike, quota: float) -> nx.Graph:
    """Reward each server with its services' popularity, and set the graph's `quota`."""
    shares, quota = checks.distribution(popularity), checks.share("quota", quota)
    rewarded = graph.copy()
    # The reduction rewrites rewards and quota, so the way back needs them under other names.
    rewarded.graph.update(quota=quota, required_hit_rate=quota)
    for node, services in node_values(graph, "services", "ad_graph").items():
        reward = float(shares[checks.indices("Services", services, len(shares))].sum())
        rewarded.nodes[node].update(reward=reward, popularity=reward)
    return rewarded


def quota_tree(graph: nx.Graph, solver: Solver = "auto") -> nx.Graph:
    """The lightest tree whose rewards reach `graph.graph["quota"]`, by node and edge weights.

    Unlinked nodes may be joined at weight 0. Ties go to the higher reward, then to earlier nodes.
    If no tree reaches the quota, the result spans all nodes that are not empty. Its `graph` has
    `weight`, `reward` and `quota_reached`. "auto" is exact up to 12 nodes that are not empty.
    """
    import networkx as nx

    if solver not in _IS_EXACT:
        raise InputError(f"There is no solver {solver!r}. {suggestion(str(solver), _IS_EXACT)}")
    nodes, problem = _as_problem(graph)
    if solver == "exact" and len(nodes) > _MAX_EXACT_NODES:
        raise InputError(
            f"The exact solver takes {_MAX_EXACT_NODES} nodes at most, not {len(nodes)}. "
            'Pass solver="heuristic".'
        )
    parent = search_tree(problem, _IS_EXACT[solver])
    members, children = np.flatnonzero(parent != OUTSIDE), np.flatnonzero(parent >= 0)
    saved = problem.shared[children, parent[children]]
    reward = float(problem.reward[members].sum())
    tree = nx.Graph()
    tree.graph.update(
        graph.graph,
        weight=float(problem.weight[members].sum() - saved.sum()),
        reward=reward,
        quota_reached=reward >= problem.quota - TOLERANCE,
    )
    tree.add_nodes_from((nodes[member], graph.nodes[nodes[member]]) for member in members)
    for child, shared in zip(children, saved.tolist(), strict=True):
        tree.add_edge(nodes[parent[child]], nodes[child], weight=0.0 - shared)
    return tree


def tree_to_deployment(tree: nx.Graph, catalog: Catalog) -> Deployment:
    """Root a `quota_tree` or `k_mst` at its lowest server, and drop what parents were assigned."""
    import networkx as nx

    catalog = checks.checked_catalog(catalog)
    servers = tree.subgraph(node for node in tree if "services" in tree.nodes[node])
    if "required_hit_rate" not in tree.graph or (servers and not nx.is_tree(servers)):
        raise InputError("tree must come from quota_tree or k_mst, on a graph from ad_graph.")
    server_of = np.full(catalog.num_services, -1)
    for server, services in servers.nodes(data="services"):
        server_of[checks.indices("Services", services, catalog.num_services)] = server
    parent = np.full(tree.graph["num_servers"], OUTSIDE)
    if servers:
        parent[min(servers)] = ROOT
        for above, child in nx.bfs_edges(servers, min(servers)):
            parent[child] = above
    holds = holdings(catalog, server_of, len(parent))
    reached = sum(share for _, share in servers.nodes(data="popularity"))
    return Deployment.measure(
        drop_redundancy(holds, parent),
        np.flatnonzero(server_of >= 0),
        catalog,
        before_mb=(holds * catalog.size_mb).sum(),
        quota_reached=reached >= tree.graph["required_hit_rate"] - TOLERANCE,
    )


def node_values(graph: nx.Graph, name: str, source: str) -> dict:
    """One attribute of every node, which the step `source` sets."""
    values = dict(graph.nodes(data=name))
    if any(value is None for value in values.values()):
        raise InputError(f"Every node needs a {name!r}. Pass a graph that {source} returned.")
    return values


def graph_value(graph: nx.Graph, name: str, source: str) -> float:
    """One number of the whole graph, which the step `source` sets."""
    if name not in graph.graph:
        raise InputError(f"graph.graph needs a {name!r}. Pass a graph that {source} returned.")
    return float(checks.amounts(name, [graph.graph[name]])[0])


def _as_problem(graph: nx.Graph) -> tuple[list, QuotaProblem]:
    import networkx as nx

    if graph.is_directed() or graph.is_multigraph() or nx.number_of_selfloops(graph):
        raise InputError("graph must be an undirected nx.Graph without loops.")
    weight = checks.amounts("Weights", [*node_values(graph, "weight", "ad_graph").values()])
    rewards = node_values(graph, "reward", "add_quota_rewards")
    reward = checks.amounts("Rewards", [*rewards.values()])
    shared = -nx.to_numpy_array(graph)
    if not ((shared >= 0) & (shared <= np.minimum.outer(weight, weight) + TOLERANCE)).all():
        raise InputError(
            "An edge's weight must be from 0 down to minus that of its lighter end. "
            "For a graph with auxiliary nodes, call k_mst."
        )
    filled = np.flatnonzero(weight + reward)
    quota = graph_value(graph, "quota", "add_quota_rewards")
    problem = QuotaProblem(weight[filled], reward[filled], shared[np.ix_(filled, filled)], quota)
    nodes = list(graph)
    return [nodes[index] for index in filled], problem
