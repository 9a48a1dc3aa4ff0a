"""The lightest tree whose rewards reach a quota, on arrays.

Any two nodes may be joined, at the weight minus `shared[u, v]`. So a set of nodes weighs its own
weights less its maximum spanning tree in `shared`, and only the set has to be searched for.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.support.jit import compiled, compiled_lean, inlined

TOLERANCE = 1e-9  # sums of popularities or sizes that differ by less are equal
EXACT_NODES = 12  # the default solver is exact up to this many nodes
ROOT, OUTSIDE = -1, -2  # the parents of nodes that have none
_SEARCH_BUDGET = 100_000_000  # matrix entries that the local search may visit, roughly


class QuotaProblem(NamedTuple):
    """An AD-graph with quota rewards."""

    weight: NDArray[np.float64]
    reward: NDArray[np.float64]
    shared: NDArray[np.float64]
    quota: float


def search_tree(problem: QuotaProblem, exact: bool | None = None) -> NDArray[np.int64]:
    """Each node's parent in the best tree found. It spans all nodes if none reaches the quota."""
    count = len(problem.weight)
    if problem.reward.sum() < problem.quota - TOLERANCE:
        chosen = np.ones(count, np.bool_)
    elif count <= EXACT_NODES if exact is None else exact:
        chosen = (_lightest_subset(problem) >> np.arange(count)) % 2 == 1
    else:
        chosen = _local_search(problem)
    parent = np.empty(count, np.int64)
    _span(problem.shared, chosen, parent, np.empty(count))
    return parent


@compiled_lean
def _is_better(weight: float, reward: float, best_weight: float, best_reward: float) -> bool:
    if abs(weight - best_weight) <= TOLERANCE * max(1.0, abs(weight)):
        return reward > best_reward + TOLERANCE
    return weight < best_weight


@compiled_lean
def _span(
    shared: NDArray[np.float64],
    chosen: NDArray[np.bool_],
    parent: NDArray[np.int64],
    link: NDArray[np.float64],
) -> None:
    """Prim's algorithm from the lowest chosen node. `link` is scratch space."""
    newest = -1
    for node in range(len(chosen) - 1, -1, -1):
        parent[node] = ROOT if chosen[node] else OUTSIDE
        link[node] = -1.0 if chosen[node] else np.inf  # inf: needs no link any more
        if chosen[node]:
            newest = node
    while newest >= 0:
        link[newest] = np.inf
        nearest, strongest = -1, -1.0
        for node in range(len(chosen)):
            if shared[newest, node] > link[node]:
                link[node], parent[node] = shared[newest, node], newest
            if strongest < link[node] < np.inf:
                nearest, strongest = node, link[node]
        newest = nearest


@compiled
def _strongest_links(shared: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each subset of some rows of `shared`, as bits: every node's best link into it."""
    rows, count = shared.shape
    links = np.empty((1 << rows, count), np.float64)
    for node in range(count):
        links[0, node] = 0.0
    for row in range(rows):
        for rest in range(1 << row):
            for node in range(count):
                links[rest + (1 << row), node] = max(links[rest, node], shared[row, node])
    return links


@compiled
def _lightest_subset(problem: QuotaProblem) -> int:
    """The best set as bits, by dynamic programming: a tree is a smaller tree and a leaf."""
    count = len(problem.weight)
    half = count // 2  # two small tables of links take the place of one with 2**count rows
    low = _strongest_links(problem.shared[:half])
    high = _strongest_links(problem.shared[half:])
    weight, reward = np.empty(1 << count, np.float64), np.empty(1 << count, np.float64)
    weight[0] = reward[0] = 0.0
    best = 0 if problem.quota <= TOLERANCE else (1 << count) - 1
    best_weight, best_reward = 0.0 if best == 0 else np.inf, 0.0
    for subset in range(1, 1 << count):
        weight[subset] = np.inf
        for leaf in range(count):
            if subset >> leaf & 1:
                rest = subset ^ (1 << leaf)
                link = max(low[rest & ((1 << half) - 1), leaf], high[rest >> half, leaf])
                weight[subset] = min(weight[subset], weight[rest] + problem.weight[leaf] - link)
                reward[subset] = reward[rest] + problem.reward[leaf]
        if reward[subset] >= problem.quota - TOLERANCE and _is_better(
            weight[subset], reward[subset], best_weight, best_reward
        ):
            best, best_weight, best_reward = subset, weight[subset], reward[subset]
    return best


def _local_search(problem: QuotaProblem) -> NDArray[np.bool_]:
    """Grow a tree greedily; then force one node in or out at a time, and mend, while that helps."""
    count = len(problem.weight)
    best = np.zeros(count, np.bool_)
    if problem.quota > TOLERANCE:
        scratch = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
        _improve(problem, best, best.copy(), *scratch, max(_SEARCH_BUDGET // count**2, 8))
    return best


@compiled_lean
def _improve(
    problem: QuotaProblem,
    best: NDArray[np.bool_],
    trial: NDArray[np.bool_],
    parent: NDArray[np.int64],
    degree: NDArray[np.int64],
    link: NDArray[np.float64],
    max_trials: int,
) -> None:
    count = len(best)
    best_weight, best_reward, failures = np.inf, 0.0, 0
    for attempt in range(max_trials):
        flipped = (attempt - 1) % count if attempt else -1
        for node in range(count):
            trial[node] = best[node] != (node == flipped)
        surplus = _grow(problem, trial, flipped, link)
        failures += 1
        if surplus >= -TOLERANCE:
            _span(problem.shared, trial, parent, link)
            weight, reward = _prune(problem, trial, flipped, surplus, parent, degree, link)
            if _is_better(weight, reward, best_weight, best_reward):
                best_weight, best_reward, failures = weight, reward, 0
                for node in range(count):
                    best[node] = trial[node]
        if failures == count:
            return


@inlined
def _grow(
    problem: QuotaProblem, chosen: NDArray[np.bool_], banned: int, link: NDArray[np.float64]
) -> float:
    """Add the nodes that cost least per needed reward. Returns the reward above the quota."""
    surplus = -problem.quota
    for node in range(len(chosen)):
        link[node] = 0.0
    for member in range(len(chosen)):
        if chosen[member]:
            surplus += problem.reward[member]
            for node in range(len(chosen)):
                link[node] = max(link[node], problem.shared[member, node])
    while surplus < -TOLERANCE:
        cheapest, lowest_price = -1, np.inf
        for node in range(len(chosen)):
            if not chosen[node] and node != banned and problem.reward[node] > 0.0:
                price = (problem.weight[node] - link[node]) / min(problem.reward[node], -surplus)
                if price < lowest_price:
                    cheapest, lowest_price = node, price
        if cheapest < 0:
            break
        chosen[cheapest] = True
        surplus += problem.reward[cheapest]
        for node in range(len(chosen)):
            link[node] = max(link[node], problem.shared[cheapest, node])
    return surplus


@inlined
def _prune(
    problem: QuotaProblem,
    chosen: NDArray[np.bool_],
    kept: int,
    surplus: float,
    parent: NDArray[np.int64],
    degree: NDArray[np.int64],
    cost: NDArray[np.float64],
) -> tuple[float, float]:
    """Cut the dearest leaves that the quota can spare. Returns the weight and reward left."""
    weight = 0.0
    for node in range(len(chosen)):
        degree[node], cost[node] = 0, problem.weight[node] if chosen[node] else 0.0
        weight += cost[node]
    for node in range(len(chosen)):  # `cost` is what a node adds, given its edges in the tree
        if parent[node] >= 0:
            weight -= problem.shared[node, parent[node]]
            for end in (node, parent[node]):
                degree[end] += 1
                cost[end] -= problem.shared[node, parent[node]]
    while True:
        leaf, dearest = -1, TOLERANCE
        for node in range(len(chosen)):
            spare = node != kept and problem.reward[node] <= surplus + TOLERANCE
            if degree[node] == 1 and spare and cost[node] > dearest:
                leaf, dearest = node, cost[node]
        if leaf < 0:
            return weight, surplus + problem.quota
        chosen[leaf], degree[leaf] = False, 0
        weight -= dearest
        surplus -= problem.reward[leaf]
        for node in range(len(chosen)):
            if chosen[node] and (parent[node] == leaf or parent[leaf] == node):
                degree[node] -= 1
                cost[node] += problem.shared[node, leaf]
