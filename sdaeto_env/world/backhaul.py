"""The backhaul that joins the sites where no topology is given."""

import numpy as np

from sdaeto_env.support.jit import compiled
from sdaeto_env.support.records import Array
from sdaeto_env.world.radio import distance_m

FIBRE_M_PER_S = 2e8


@compiled
def link_sites(servers: Array, hop_s: float, backhaul_s: Array) -> Array:
    """Join the sites by the shortest possible fibre (Prim's tree).

    Fills in each path's delay, and returns its number of hops.
    """
    count = len(servers)
    hops = np.zeros((count, count), np.int64)
    joined = np.zeros(count, np.bool_)
    parent = np.zeros(count, np.int64)
    gap_m = np.full(count, np.inf)
    for _ in range(count):
        site = -1
        for other in range(count):
            if not joined[other] and (site < 0 or gap_m[other] < gap_m[site]):
                site = other
        backhaul_s[site, site] = 0.0
        for other in range(count):
            if joined[other]:
                delay_s = backhaul_s[parent[site], other] + hop_s + gap_m[site] / FIBRE_M_PER_S
                backhaul_s[site, other] = backhaul_s[other, site] = delay_s
                hops[site, other] = hops[other, site] = hops[parent[site], other] + 1
            elif other != site and distance_m(servers[site], servers[other]) < gap_m[other]:
                parent[other], gap_m[other] = site, distance_m(servers[site], servers[other])
        joined[site] = True
    return hops
