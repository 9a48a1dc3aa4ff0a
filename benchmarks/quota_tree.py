"""The quota tree heuristic's time and gap. Run: python benchmarks/quota_tree.py"""

from time import perf_counter

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import eye_array, vstack

from sdaeto_env import scheme

QUOTAS = (0.2, 0.5, 0.9)


def random_graph(seed: int, num_nodes: int, quota: float) -> nx.Graph:
    """Four services a server, with popularity and sharing shaped as in the `paper` preset."""
    rng = np.random.default_rng(seed)
    num_services = 4 * num_nodes
    use = np.arange(1, 3 * num_services + 1) ** -0.6
    chains = [
        rng.choice(len(use), rng.integers(2, 5), replace=False, p=use / use.sum()).tolist()
        for _ in range(num_services)
    ]
    popularity = rng.permutation(1 / np.arange(1, num_services + 1))
    catalog = scheme.Catalog.from_chains(chains, size_mb=10.0)
    graph = scheme.ad_graph(catalog, np.arange(num_services) // 4, num_nodes)
    return scheme.add_quota_rewards(graph, popularity / popularity.sum(), quota)


def lower_bound(graph: nx.Graph) -> float:
    """A weight that no tree is below, from a linear program.

    Nodes are chosen in fractions. Each takes a parent at most once, and an edge is used no more
    than either end is chosen. Roots and long cycles go unpunished, so the bound is not tight.
    """
    ends = np.array(graph.edges)
    edge_weight = [weight for _, _, weight in graph.edges(data="weight")]
    weight, reward = ([value for _, value in graph.nodes(data=n)] for n in ("weight", "reward"))
    variable = eye_array(len(graph) + 2 * len(ends), format="csr")
    node, forward, backward = (
        variable[: len(graph)],
        variable[len(graph) : -len(ends)],
        variable[-len(ends) :],
    )
    is_end = [eye_array(len(graph), format="csr")[ends[:, side]] for side in (0, 1)]
    rows = [
        is_end[0].T @ forward + is_end[1].T @ backward - node,
        *(forward + backward - end @ node for end in is_end),
        -np.array([reward]) @ node,
    ]
    constraints = vstack(rows)
    limits = np.append(np.zeros(constraints.shape[0] - 1), -graph.graph["quota"])
    costs = [*weight, *edge_weight, *edge_weight]
    return float(linprog(costs, constraints, limits, bounds=(0, 1)).fun)


def measure(num_nodes: int, quota: float, num_graphs: int) -> str:
    """One line of the table: against the exact solver where it can run, else against the bound."""
    exact = num_nodes <= 20
    gaps, seconds = [], []
    for seed in range(num_graphs):
        graph = random_graph(seed, num_nodes, quota)
        started = perf_counter()
        weight = scheme.quota_tree(graph, "heuristic").graph["weight"]
        seconds.append(perf_counter() - started)
        best = scheme.quota_tree(graph, "exact").graph["weight"] if exact else lower_bound(graph)
        gaps.append(weight / best - 1)
    return (
        f"| {num_nodes} | {quota} | {num_graphs} | {'optimum' if exact else 'lower bound'} "
        f"| {np.mean(gaps):.1%} | {max(gaps):.1%} | {1000 * max(seconds):.0f} |"
    )


def main() -> None:
    scheme.quota_tree(random_graph(0, 5, 0.5), "heuristic")  # compile before timing
    print("| Nodes | Quota | Graphs | Against | Mean gap | Worst gap | Longest run, ms |")
    print("|---|---|---|---|---|---|---|")
    for num_nodes, num_graphs in ((18, 50), (500, 2)):
        for quota in QUOTAS:
            print(measure(num_nodes, quota, num_graphs), flush=True)


if __name__ == "__main__":
    main()
