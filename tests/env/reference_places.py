"""The reference's rules of place: sites, reach and radio rates."""

import math

import networkx as nx


class Places:
    def __init__(self, scenario, world):
        self.s, self.world, self.m = scenario, world, scenario.num_servers
        self.senders = {}  # the UEs that send in each slot
        self.servers = [(host["x_m"], host["y_m"]) for host in world.hosts[: self.m]]
        fibre = nx.complete_graph(self.m)
        for a, b in fibre.edges:
            fibre[a][b]["weight"] = math.dist(self.servers[a], self.servers[b])
        self.hops = dict(nx.all_pairs_shortest_path_length(nx.minimum_spanning_tree(fibre)))

    def drawn(self, ue, slot):
        return self.world.uplinks[min(slot, len(self.world.uplinks) - 1), ue]

    def place(self, ue, slot):
        return self.drawn(ue, slot)["x_m"], self.drawn(ue, slot)["y_m"]

    def home(self, ue, slot):
        here = self.place(ue, slot)
        return min(range(self.m), key=lambda j: math.dist(here, self.servers[j]), default=0)

    def in_reach(self, server, site):
        return self.s.reach_hops is None or self.hops[server][site] <= self.s.reach_hops

    def rate(self, ue, slot, place):
        s, hertz, gain = self.s, self.s.bandwidth_mhz * 1e6, self.drawn(ue, slot)["gain"]
        if s.shared_bandwidth:
            hertz /= [self.home(other, slot) for other in self.senders[slot]].count(
                self.home(ue, slot)
            )
        if s.radio == "unit_gain":
            return hertz * math.log2(1 + gain * self.tx_w() / (s.noise_w_per_hz * hertz))
        km = max(math.dist(self.place(ue, slot), place), 10) / 1000
        loss_db = s.path_loss_db + 10 * s.path_loss_exponent * math.log10(km)
        noise_dbm = -174 + 10 * math.log10(hertz) + s.noise_figure_db
        return hertz * math.log2(1 + gain * 10 ** ((s.tx_power_dbm - loss_db - noise_dbm) / 10))

    def tx_w(self):
        return 10 ** ((self.s.tx_power_dbm - 30) / 10)
