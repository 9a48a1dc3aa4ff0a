from math import inf

import numpy as np
import pytest
from matplotlib.colors import to_hex

from sdaeto_env import InputError, pictures, scheme
from sdaeto_env.pictures.style import BLUE, GREY

pytestmark = pytest.mark.filterwarnings("error", "ignore::UserWarning:sdaeto_env.envs")


def rewarded(quota):
    """Servers 0 and 1 share 10 MB, and server 2 shares nothing."""
    catalog = scheme.Catalog.from_chains([[0, 1], [1, 2], [3]], size_mb=10)
    return scheme.add_quota_rewards(scheme.ad_graph(catalog, [0, 1, 2], 3), [0.5, 0.3, 0.2], quota)


def tree_edges(ax):
    """The solid and the dashed edges of the tree, by the servers at their ends."""
    *_, solid, dashed, servers, _, _ = ax.collections

    def server_at(point):
        return np.linalg.norm(servers.get_offsets() - point, axis=1).argmin()

    return [[set(map(server_at, line)) for line in c.get_segments()] for c in (solid, dashed)]


def server_colours(ax):
    return [to_hex(colour).upper() for colour in ax.collections[-3].get_facecolor()]


def test_graph_picks_out_the_tree_and_writes_its_numbers():
    graph = rewarded(0.8)
    ax = pictures.plot_graph(graph, tree=scheme.quota_tree(graph))
    assert server_colours(ax) == [BLUE, BLUE, GREY]
    assert tree_edges(ax) == [[{0, 1}], []]
    notes = {"20 MB\nr = 0.5", "20 MB\nr = 0.3", "10 MB\nr = 0.2"}
    assert {text.get_text() for text in ax.texts} == {"0", "1", "2", "\N{MINUS SIGN}10", *notes}


def test_a_free_edge_of_the_tree_is_dashed():
    graph = rewarded(1.0)
    ax = pictures.plot_graph(graph, tree=scheme.quota_tree(graph))
    assert tree_edges(ax) in ([[{0, 1}], [{0, 2}]], [[{0, 1}], [{1, 2}]])


def test_every_step_of_the_reduction_keeps_the_servers_in_place():
    auxiliary = scheme.add_auxiliary_nodes(rewarded(0.8))
    updated = scheme.equivalent_update(auxiliary, scale=10)
    stars = scheme.expand_stars(updated)
    axes = [pictures.plot_graph(graph) for graph in (rewarded(0.8), auxiliary, updated)]
    axes.append(pictures.plot_graph(stars, tree=scheme.k_mst(stars)))
    counts = [[len(nodes.get_offsets()) for nodes in ax.collections[-3:]] for ax in axes]
    assert counts == [[3, 0, 0], [3, 3, 0], [3, 3, 0], [3, 3, 61 + 37 + 25]]
    assert len({ax.collections[-3].get_offsets().tobytes() for ax in axes}) == 1
    assert "r = 61" in [text.get_text() for text in axes[2].texts]
    assert server_colours(axes[3]) == [BLUE, BLUE, GREY]
    axes[3].figure.canvas.draw()


def test_graph_may_be_empty_and_must_hold_its_tree():
    empty = scheme.ad_graph(scheme.Catalog.from_chains([[0]]), [-1], 0)
    assert not pictures.plot_graph(empty).collections[-3].get_offsets().size
    with pytest.raises(InputError, match="chosen from"):
        pictures.plot_graph(empty, tree=scheme.quota_tree(rewarded(0.8)))
    with pytest.raises(InputError, match="takes a graph"):
        pictures.plot_graph([0, 1])


def test_schedule_shows_the_papers_example(bars):
    times = [
        [5, 4, 7, inf, inf, 8],
        [inf, 8, 10, inf, inf, inf],
        [2, inf, 6, 5, inf, inf],
        [8, inf, 5, inf, inf, inf],
        [inf, 3, 7, 9, 6, inf],
    ]
    matrix = scheme.OffloadingMatrix(times, ue=[0, 1, 1, 2, 2], num_servers=2)
    priorities = scheme.integration_priorities(matrix, [0.3, 0.2, 0.25, 0.4, 0.1])
    queue = scheme.offloading_queue(matrix, priorities)
    schedule = scheme.completion_times(matrix, priorities, queue)
    ax = pictures.plot_schedule(matrix, schedule, labels=["$a$", "b", "c", "d", "e"])
    servers, cloud = ax.collections
    assert bars(servers) == [(0, 12, 14), (1, 0, 4), (1, 4, 12), (1, 12, 15)]
    assert bars(cloud) == [(2, 0, 5)]
    assert (ax.texts[0].get_text(), ax.texts[0].get_position()) == (r"\$a\$", (2, 1))
    with pytest.raises(InputError, match="each of 5"):
        pictures.plot_schedule(matrix, schedule, labels=["a"])
