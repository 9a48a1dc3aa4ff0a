import networkx as nx
import numpy as np
import pytest
from pytest import approx

from sdaeto_env import scheme
from sdaeto_env.support.errors import InputError
from tests.scheme.brute_force import assert_sound, best_set, random_graph, set_weight, subsets


def graph_of(chains, popularity, quota, size_mb=1.0):
    """A server per service."""
    catalog = scheme.Catalog.from_chains(chains, size_mb)
    graph = scheme.ad_graph(catalog, range(len(chains)), len(chains))
    return catalog, scheme.add_quota_rewards(graph, popularity, quota)


def updated(graph, scale):
    return scheme.equivalent_update(scheme.add_auxiliary_nodes(graph), scale)


def test_each_step_by_hand():
    catalog, graph = graph_of([[0, 1], [1, 2], [3]], [0.5, 0.3, 0.2], 0.8, [1, 2, 4, 8])
    assert dict(graph.nodes(data="weight")) == {0: 3, 1: 6, 2: 8}
    assert list(graph.edges(data="weight")) == [(0, 1, -2)]

    extended = scheme.add_auxiliary_nodes(graph)
    assert (extended.nodes[1]["reward"], extended.nodes[1, "aux"]["reward"]) == (0, 0.3)
    assert extended.edges[1, (1, "aux")]["weight"] == 6

    scaled = scheme.equivalent_update(extended, scale=10)
    assert (scaled.nodes[1]["reward"], scaled.nodes[1, "aux"]["reward"]) == (1, 2 * 6 * 3 + 1)
    assert scaled.graph["quota"] == 2 * 6 * 8

    stars = scheme.expand_stars(scaled)
    assert len(stars) == 6 + 61 + 37 + 25
    tree = scheme.k_mst(stars)
    assert nx.is_tree(tree)
    assert (len(tree), tree.size("weight")) == (4 + 61 + 37, 3 + 6 - 2)

    deployment = scheme.tree_to_deployment(tree, catalog)
    assert deployment.placement.tolist() == [[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    assert (deployment.de_redundancy, deployment.quota_reached) == (approx(7 / 9), True)
    assert graph.nodes[1]["reward"] == 0.3


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_solver_matches_brute_force(seed):
    catalog, graph = random_graph(np.random.default_rng(seed), 1 + seed % 7)
    tree = scheme.quota_tree(graph, "exact")
    assert set(tree) == best_set(graph)
    assert tree.graph["weight"] == set_weight(graph, set(tree))
    deployment = scheme.tree_to_deployment(tree, catalog)
    assert deployment.storage_mb == tree.graph["weight"]
    assert deployment.quota_reached == tree.graph["quota_reached"]
    assert_sound(deployment, catalog, np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_claim_2_the_reduction_keeps_feasibility_and_the_optimum(seed):
    catalog, graph = random_graph(np.random.default_rng(seed), 1 + seed % 5)
    stars = scheme.expand_stars(updated(graph, 20))
    server_of = [server for _, server in stars.nodes(data="server")]
    for servers in subsets(graph):
        reward = round(sum(graph.nodes[server]["reward"] for server in servers), 9)
        num_nodes = sum(map(server_of.count, servers))
        assert (num_nodes >= stars.graph["quota"]) == (reward >= graph.graph["quota"])
    lightest = set_weight(graph, best_set(graph))
    for reduced in (stars, updated(graph, 10**9)):
        tree = scheme.k_mst(reduced)
        assert tree.size("weight") == lightest
        assert scheme.tree_to_deployment(tree, catalog).storage_mb == lightest


def test_a_tree_cannot_use_a_server_without_paying_for_it():
    _, graph = graph_of([[0, 1], [0, 1, 2]], [0.9, 0.1], 0.9)
    reduced = updated(graph, 10)
    free_ride = reduced.subgraph([0, (0, "aux"), 1])
    assert sum(reward for _, reward in free_ride.nodes(data="reward")) >= reduced.graph["quota"]
    assert free_ride.size("weight") == 0  # the printed reduction would store two MB in none
    assert scheme.k_mst(reduced).size("weight") == 2


@pytest.mark.parametrize("solver", ["exact", "heuristic"])
def test_a_server_without_reward_joins_if_it_lightens_the_tree(solver):
    _, graph = graph_of([[0, 1], [1, 2], [0, 2], [0, 1, 2]], [0.4, 0.3, 0.3, 0], 1)
    tree = scheme.quota_tree(graph, solver)
    assert (set(tree), tree.graph["weight"]) == ({0, 1, 2, 3}, 3)


def test_the_heuristic_is_feasible_and_near_the_optimum():
    gaps = []
    for seed in range(60):
        _, graph = random_graph(np.random.default_rng(seed), 14)
        exact, found = (scheme.quota_tree(graph, solver) for solver in ("exact", "heuristic"))
        assert found.graph["quota_reached"] == exact.graph["quota_reached"]
        assert found.graph["weight"] == set_weight(graph, set(found))
        gaps.append((found.graph["weight"] - exact.graph["weight"]) / (exact.graph["weight"] or 1))
    assert min(gaps) >= 0
    assert np.mean(gaps) < 0.03


def test_a_large_graph_with_named_nodes_finds_its_planted_tree():
    graph = nx.Graph(quota=50)
    graph.add_nodes_from((f"site {index}" for index in range(500)), weight=10, reward=1)
    planted = [f"site {index}" for index in range(0, 500, 10)]
    nx.add_path(graph, planted, weight=-9)
    tree = scheme.quota_tree(graph)
    assert (set(tree), tree.graph["weight"]) == (set(planted), 10 + 49)
    with pytest.raises(InputError, match="heuristic"):
        scheme.quota_tree(graph, "exact")


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda graph: scheme.quota_tree(graph, "exakt"), "Did you mean 'exact'"),
        (lambda graph: scheme.quota_tree(nx.path_graph(2)), "needs a 'weight'"),
        (lambda graph: scheme.quota_tree(graph.to_directed()), "undirected"),
        (lambda graph: scheme.quota_tree(updated(graph, 10)), "k_mst"),
        (scheme.equivalent_update, "add_auxiliary_nodes"),
        (scheme.k_mst, "equivalent_update"),
        (lambda graph: scheme.add_auxiliary_nodes(updated(graph, 10)), "already"),
        (lambda graph: scheme.equivalent_update(updated(graph, 10)), "already"),
        (lambda graph: scheme.expand_stars(scheme.expand_stars(updated(graph, 10))), "already"),
        (lambda graph: scheme.expand_stars(updated(graph, 10**9)), "smaller scale"),
        (lambda graph: scheme.tree_to_deployment(graph, graph_of([[0]], [1], 1)[0]), "quota_tree"),
    ],
)
def test_a_step_out_of_turn_is_refused(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(graph_of([[0], [1]], [0.5, 0.5], 0.5)[1])
