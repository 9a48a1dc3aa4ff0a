"""Small random instances, and answers found by trying everything."""

from itertools import combinations

import networkx as nx
import numpy as np

from sdaeto_env.scheme import Catalog, ad_graph, add_quota_rewards


def subsets(items):
    items = list(items)
    for size in range(len(items) + 1):
        yield from combinations(items, size)


def random_catalog(rng, num_services, num_microservices, longest=5):
    """Unequal whole sizes, and chains that may repeat a microservice."""
    chains = [
        rng.integers(num_microservices, size=rng.integers(1, longest + 1)).tolist()
        for _ in range(num_services)
    ]
    return Catalog.from_chains(chains, rng.integers(1, 6, num_microservices))


def random_popularity(rng, count, grains=20):
    """Multiples of 1 / grains, so that ties and exactly met quotas are common."""
    return rng.multinomial(grains, np.full(count, 1 / count)) / grains


def random_graph(rng, num_servers):
    catalog = random_catalog(rng, 2 * num_servers, 2 * num_servers + 3)
    graph = ad_graph(catalog, rng.integers(-1, num_servers, 2 * num_servers), num_servers)
    popularity = random_popularity(rng, catalog.num_services)
    return catalog, add_quota_rewards(graph, popularity, rng.integers(21) / 20)


def union(catalog, services):
    return {int(part) for service in services for part in catalog.microservices(service)}


def size_mb(catalog, parts):
    return sum(catalog.size_mb[part] for part in parts)


def set_weight(graph, nodes):
    """Node weights plus networkx's minimum spanning forest, whose parts join for free."""
    forest = nx.minimum_spanning_tree(graph.subgraph(nodes))
    return sum(graph.nodes[node]["weight"] for node in nodes) + forest.size("weight")


def best_set(graph):
    """The lightest set that reaches the quota; then the most rewarding; then the lowest."""
    filled = [node for node in graph if graph.nodes[node]["weight"]]
    ranked = []
    for nodes in subsets(filled):
        reward = round(sum(graph.nodes[node]["reward"] for node in nodes), 9)
        if reward >= graph.graph["quota"]:
            ranked.append((set_weight(graph, nodes), -reward, nodes[::-1]))
    return set(min(ranked)[2]) if ranked else set(filled)


def assert_sound(deployment, catalog, capacity_mb):
    """No server is overfull, and exactly the chosen services' microservices are stored."""
    used_mb = deployment.placement @ catalog.size_mb
    assert (used_mb <= np.asarray(capacity_mb) + 1e-9).all()
    assert np.isclose(used_mb.sum(), deployment.storage_mb)
    stored = set(np.flatnonzero(deployment.placement.any(axis=0)).tolist())
    assert stored == union(catalog, deployment.services)
