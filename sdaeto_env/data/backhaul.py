"""Delays along a topology's shortest paths."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from sdaeto_env.data import limits
from sdaeto_env.data.geo import arc_m, unit_vectors
from sdaeto_env.data.places import Places
from sdaeto_env.data.report import listed
from sdaeto_env.data.topologies import Topology

FIBRE_M_PER_S = 2e8
_NEAR_NODE_M = 100_000.0
_SOURCES_AT_ONCE = 64


def backhaul_delays(
    topology: Topology, sites: Places | None, hop_s: float, payload_bits: float
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Delays and hops between all sites, or all nodes if there are none."""
    label = topology.report.source
    count = len(topology.hosts if sites is None else sites.names)
    what = "nodes" if sites is None else "sites"
    fix = "Give fewer sites, for example by their area."
    limits.check_limit(count, limits.MAX_BACKHAUL_ENDS, f"{what} with backhaul", label, fix)
    graph = _best_links(topology, hop_s, payload_bits)
    if parallel := len(topology.ends) - graph.nnz:
        topology.report.warn(f"{parallel:,} parallel links give way to the fastest")
    node_of_end = topology.hosts if sites is None else _attach(sites, topology)
    nodes, row = np.unique(node_of_end, return_inverse=True)
    batches = np.split(nodes, range(_SOURCES_AT_ONCE, len(nodes), _SOURCES_AT_ONCE))
    delay_s = [dijkstra(graph, directed=False, indices=batch)[:, node_of_end] for batch in batches]
    hops = [_hops(graph, batch)[:, node_of_end] for batch in batches]
    return np.concatenate(delay_s)[row], np.concatenate(hops)[row]


def _hops(graph: csr_array, sources: NDArray[np.int64]) -> NDArray[np.int64]:
    """Links on the shortest path from each source to each node."""
    tolled = graph.copy()
    tolled.data += 1e-12  # Of equally fast paths, this picks the one with the fewest links.
    _, before = dijkstra(tolled, directed=False, indices=sources, return_predecessors=True)
    hops = (before >= 0).astype(np.int64)
    before = np.where(before >= 0, before, sources[:, None])
    # Each round doubles the stretch of the path that is counted.
    while (further := np.take_along_axis(hops, before, 1)).any():
        hops += further
        before = np.take_along_axis(before, before, 1)
    return hops


def _best_links(topology: Topology, hop_s: float, payload_bits: float) -> csr_array:
    estimate_s = (
        hop_s
        + np.nan_to_num(topology.length_m / FIBRE_M_PER_S)
        + np.nan_to_num(payload_bits / topology.speed_bps)
    )
    delay_s = np.where(np.isnan(topology.delay_s), estimate_s, topology.delay_s)
    low, high = np.sort(topology.ends, axis=1).T.astype(np.int32)
    best = pd.Series(delay_s).groupby([low, high]).min()
    ends = [best.index.get_level_values(end) for end in (0, 1)]
    return csr_array((best, ends), shape=(len(topology.ids),) * 2)


def _attach(sites: Places, topology: Topology) -> NDArray[np.int64]:
    """Each site's node. The report gets the rule that chose it."""
    hosts, report, matched = topology.hosts, topology.report, 0
    for names in (topology.labels, topology.ids) if sites.is_named else ():
        by_name = pd.Series(hosts, [names[at].casefold() for at in hosts])
        by_name = by_name[~by_name.index.duplicated(keep=False)]
        nodes = by_name.reindex([name.casefold() for name in sites.names]).dropna()
        if len(nodes) == len(sites.names):
            report.note("each site stands at the node of its name")
            return nodes.to_numpy(np.int64)
        matched = max(matched, len(nodes))
    why = f"{matched:,} of {len(sites.names):,} sites name a node"
    located = hosts[np.isfinite(topology.degrees[hosts]).all(axis=1)]
    if sites.in_degrees and len(located):
        tree = KDTree(unit_vectors(topology.degrees[located]))
        chord, nearest = tree.query(unit_vectors(sites.coordinates))
        is_far = arc_m(chord) > _NEAR_NODE_M
        if not is_far.all():
            rule = f"{why}, so each joins its nearest node ({len(np.unique(nearest)):,} in use)"
            if far := listed(sites.names[at] for at in np.flatnonzero(is_far)):
                rule += f"; over {_NEAR_NODE_M / 1000:g} km from it: {far}"
            report.warn(rule)
            return located[nearest]
    report.warn(
        f"{why}, and none is known to lie near one, so they take the nodes in turn, in file order"
    )
    return hosts[np.arange(len(sites.names)) % len(hosts)]
