"""The reduction of the quota tree to a k-MST, step by step.

As printed, it lets a tree collect a server's negative edges without paying for the server's
auxiliary node. Here each node names its `server`, and a tree takes all of a server's nodes or none.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sdaeto_env.scheme import checks
from sdaeto_env.scheme.graphs import Solver, graph_value, node_values, quota_tree
from sdaeto_env.support.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

_MAX_STAR_NODES = 100_000


def add_auxiliary_nodes(graph: nx.Graph) -> nx.Graph:
    """Move each server's reward to a new node `(server, "aux")`, and its weight to the edge."""
    if any(server is not None for _, server in graph.nodes(data="server")):
        raise InputError("graph has auxiliary nodes already.")
    weight = node_values(graph, "weight", "ad_graph")
    extended = graph.copy()
    for server, reward in node_values(graph, "reward", "add_quota_rewards").items():
        extended.nodes[server].update(weight=0.0, reward=0.0, server=server)
        extended.add_node((server, "aux"), weight=0.0, reward=reward, server=server)
        extended.add_edge(server, (server, "aux"), weight=weight[server])
    return extended


def equivalent_update(graph: nx.Graph, scale: int = 10**9) -> nx.Graph:
    """Turn each reward P into 2|V*|P + 1, and the quota R into 2|V*|R.

    The proof needs whole numbers, so P and R are first multiplied by `scale` and rounded up. That
    is exact for multiples of 1 / `scale`; otherwise a tree may fall short by 1 / `scale` a server.
    """
    node_values(graph, "server", "add_auxiliary_nodes")
    if "scale" in graph.graph:
        raise InputError("graph has had its equivalent update already.")
    (scale,) = checks.indices("scale", [scale], 10**9 + 1, first=1).tolist()

    def scaled(value: float) -> int:
        return 2 * len(graph) * math.ceil(round(value * scale, 4))  # 0.07 * 100 is above 7

    updated = graph.copy()
    quota = graph_value(graph, "quota", "add_quota_rewards")
    updated.graph.update(quota=scaled(quota), scale=scale)
    for node, reward in graph.nodes(data="reward"):
        updated.nodes[node]["reward"] = scaled(reward) + 1
    return updated


def expand_stars(graph: nx.Graph) -> nx.Graph:
    """Give each auxiliary node a free leaf per unit of its reward, and every node the reward 1.

    The quota is then k, a number of nodes. This is for display and small checks: `k_mst` does not
    need it.
    """
    graph_value(graph, "scale", "equivalent_update")
    if any(node != server and node[1] != "aux" for node, server in graph.nodes(data="server")):
        raise InputError("graph has stars already.")
    size = sum(reward for _, reward in graph.nodes(data="reward"))
    if size > _MAX_STAR_NODES:
        raise InputError(
            f"The stars would have {size} nodes. Pass a smaller scale, such as 10, to "
            "equivalent_update, or call k_mst without expanding them."
        )
    stars = graph.copy()
    for node, server in graph.nodes(data="server"):
        stars.nodes[node]["reward"] = 1
        if node != server:
            for leaf in range(graph.nodes[node]["reward"]):
                stars.add_node((server, leaf), weight=0.0, reward=1, server=server)
                stars.add_edge(node, (server, leaf), weight=0.0)
    return stars


def k_mst(graph: nx.Graph, solver: Solver = "auto") -> nx.Graph:
    """The tree of least edge weight with k = `quota` nodes or more, and whole stars only.

    Stars are contracted to solve it, so `graph` may come from `equivalent_update`, where a node
    counts as many times as its reward, or from `expand_stars`.
    """
    graph_value(graph, "scale", "equivalent_update")
    server_of = node_values(graph, "server", "add_auxiliary_nodes")
    contracted = graph.copy()
    contracted.remove_nodes_from(node for node in graph if server_of[node] != node)
    for node, server in server_of.items():
        if node != server:
            contracted.nodes[server]["reward"] += graph.nodes[node]["reward"]
    star_edges = [e for e in graph.edges(data=True) if server_of[e[0]] == server_of[e[1]]]
    for node, _, data in star_edges:
        contracted.nodes[server_of[node]]["weight"] += data["weight"]
    # The update rewards even an empty server, though too little to matter to k.
    empty = [server for server, services in contracted.nodes(data="services") if services == ()]
    contracted.remove_nodes_from(empty)

    tree = quota_tree(contracted, solver)
    servers = set(tree)
    tree.add_nodes_from((node, graph.nodes[node]) for node in graph if server_of[node] in servers)
    tree.add_edges_from(edge for edge in star_edges if server_of[edge[0]] in servers)
    return tree
