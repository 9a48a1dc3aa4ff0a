"""The v1 entries that rest on claims, worked out afresh from their descriptions."""

from collections import Counter

import numpy as np
from scipy.special import expit


def sq(value, half):
    return value / (value + half) if value + half > 0 else 0.0


def lead(claim, rival):
    return sq(claim, rival + 1e-6)


def share_out(chains, demands, size):
    """Each microservice's claim, after six rounds."""
    weights = [{k: size[k] for k in chain} for chain in chains]
    for _ in range(6):
        claims, bids = Counter(), []
        for own, demand in zip(weights, demands, strict=True):
            total = sum(own.values()) or 1
            bids.append({k: demand * weight / total for k, weight in own.items()})
            claims.update(bids[-1])
        weights = [{k: bid and bid * size[k] / claims[k] for k, bid in own.items()} for own in bids]
    return claims


def adaptive_estimate(r):
    """By rank, in the present epoch."""
    count = len(r.services)
    memory, shares = {}, dict.fromkeys(range(count), 1 / count)
    log_odds = 0.0
    for epoch in range(r.epoch + 1):
        asked = Counter(name for _, name in r.sent(epoch - 1))
        present, tasks = r.world.services[epoch], asked.total()
        if epoch:
            for name, observed in r.world.services[epoch - 1][["id", "observed"]]:
                log_odds += asked[name] * np.log(shares[name] / observed)
        before, memory = memory, {}
        for name, is_new in zip(present["id"], present["is_new"], strict=True):
            if is_new:
                memory[name] = np.zeros(2)
                continue
            z = 2 * ((asked[name] + 3 / 8) ** 0.5 - (shares[name] * tasks + 3 / 8) ** 0.5)
            kept = 0.9 / (1 + max(z / 2, -z / 3) ** 8)
            memory[name] = kept * before.get(name, 0) + np.array([asked[name], tasks])
        silent = sum(own == 0 for own, _ in memory.values())
        rare = sum(own <= 1 for own, _ in memory.values()) - silent
        prior = min((rare + 5) / (silent + 5) / 2, 1)
        raw = {name: (own + prior) / (seen + prior * count) for name, (own, seen) in memory.items()}
        shares = {name: value / sum(raw.values()) for name, value in raw.items()}
    second = np.array([shares[name] for name in r.services["id"]])
    return expit(log_odds) * second + expit(-log_odds) * r.services["observed"]


class Claims:
    def __init__(self, observer):
        self.o, self.r, s = observer, observer.r, observer.s
        o, r = self.o, self.r
        limited = s.reach_hops is not None and o.m
        self.shares = dict(r.site_shares()) if limited else {0: 1.0}
        self.by_site, estimated = {}, s.observed_popularity == "estimated"
        scale = adaptive_estimate(r) / o.observed if estimated else np.ones(len(o.observed))
        for site, share in self.shares.items():
            popularity = scale * [
                r.site_observed(site, rank) if limited else observed
                for rank, observed in enumerate(o.observed)
            ]
            if estimated and np.mean(s.new_popularity):
                popularity = np.where(r.services["is_new"], np.mean(s.new_popularity), popularity)
            self.by_site[site] = share_out(r.chains, [share * p for p in popularity], r.size)
        self.offers = [part for chain in r.chains for part in chain]
        self.now = sum(map(len, r.chains[: o.service])) + o.position
        self.pending = set(self.offers) - set(self.offers[: self.now + 1])
        self.density = {
            part: sum(claims[part] for claims in self.by_site.values()) / r.size[part]
            for part in self.offers
        }

    def near(self, j):
        return [site for site in self.shares if self.r.in_reach(j, site)]

    def cost(self, j):
        o, r = self.o, self.r
        busy = min(sum(map(o.ghz, o.demand)) / sum(r.speed[: o.m]), 1)
        power_w = r.power["idle_w"][j] + r.power["storage_w"][j] + busy * r.busy_w(j)
        return o.s.energy_weight * power_w / r.full_w()

    def claim_in(self, room_mb):
        total = 0.0
        for part in sorted(self.density, key=self.density.get, reverse=True):
            total += self.density[part] * min(max(room_mb, 0), self.r.size[part])
            room_mb -= self.r.size[part]
        return total

    def of_waking(self, j):
        o = self.o

        def added(others):
            total = 0.0
            for site in self.near(j):
                mb = sum(o.capacity[k] for k in others if k != j and site in self.near(k))
                total += self.shares[site] * (self.claim_in(mb + o.capacity[j]) - self.claim_in(mb))
            return lead(total, self.cost(j))

        order = sorted(range(o.m), key=lambda k: self.cost(k) / o.capacity[k])
        cheaper = order[: order.index(j)]
        last = [k for k in range(o.m) if o.before[k]] if self.r.epoch else cheaper
        return {"worth_waking": added(cheaper), "worth_adding": added(last)}

    def likely_awake(self):
        o, gone_by = self.o, set(self.offers[: self.now])
        held = [own & set(self.offers) for own in o.before]
        return [j for j in range(o.m) if o.plan[j] or (held[j] and not held[j] & gone_by)]

    def of_offer(self):
        o, r = self.o, self.r
        later = set(self.offers) - set(self.offers[: self.offers.index(o.part) + 1])
        denser_mb = o.mb(k for k in later if self.density[k] > 1.01 * self.density[o.part])
        free_mb = sum(o.capacity[j] - o.used[j] for j in self.likely_awake())
        mean_ghz = sum(r.speed[: o.m]) / max(o.m, 1)
        return {
            "offered_before": o.part in self.offers[: self.now],
            "held_elsewhere": sq(sum(o.part in o.before[j] - o.plan[j] for j in range(o.m)), 1),
            "copy_load": sq(o.m and o.ghz(o.part) / max(o.copies(o.part), 1) / mean_ghz, 0.03),
            "fits": sq(max(free_mb - denser_mb, 0), max(o.lacking, r.size[o.part])),
        }

    def load(self, j):
        o = self.o
        ghz = sum(o.ghz(k) / o.copies(k) for k in o.plan[j])
        for k in o.before[j] & self.pending:
            ghz += o.ghz(k) / sum(k in held for held in o.before)
        return ghz / self.r.speed[j]

    def displaced(self, j):
        """What the pending copies lose if they have so much less room."""
        o, size = self.o, self.r.size

        def density(k):
            holders = [self.near(i) for i in range(o.m) if k in o.before[i]]
            claims = (self.by_site[x][k] / sum(x in near for near in holders) for x in self.near(j))
            return sum(claims) / size[k]

        def kept(room_mb):
            total = 0.0
            for k in sorted(o.before[j] & self.pending, key=density, reverse=True):
                total += density(k) * min(max(room_mb, 0), size[k])
                room_mb -= size[k]
            return total

        free_mb = o.capacity[j] - o.used[j]
        return kept(free_mb) - kept(free_mb - size[o.part])

    def price(self, site):
        o = self.o
        free_mb = sum(o.capacity[j] - o.used[j] for j in range(o.m) if site in self.near(j))
        pending = sum(self.by_site[site][k] for k in self.pending)
        return (pending + 1e-4) / (free_mb + self.r.size[o.part])

    def of_servers(self, options):
        o, size_mb, rows, bids = self.o, self.r.size[self.o.part], {}, {}
        likely = self.likely_awake()
        mean_load = sum(map(self.load, likely)) / max(len(likely), 1)
        for j in (j for j in range(o.m) if options[j]):
            sites, coming = self.near(j), o.before[j] & self.pending
            claim = sum(self.by_site[x][o.part] for x in sites if not o.reaches(x, o.part))
            price, cost = sum(map(self.price, sites)), self.cost(j)
            bids[j], option = claim / size_mb / price, options[j]
            claim, displaced = (x * o.capacity[j] / size_mb for x in (claim, self.displaced(j)))
            rows[j] = {
                "relative_load": lead(self.load(j), mean_load),
                "together": len({*o.chain} & (o.plan[j] | coming)) / max(len(o.chain) - 1, 1),
                "blocked": sq(option.run_s and option.wait_s + option.run_s, 0.5),
                "unreserved": sq(max(o.capacity[j] - o.used[j] - o.mb(coming), 0), size_mb),
                "pays": lead(claim, cost),
                "displaces": lead(displaced, cost),
                "outbids": lead(claim, displaced + 0.05 * cost),
                "bid": lead(claim, price * o.capacity[j]),
            }
        for j, row in rows.items():
            row["best_bid"] = bids[j] / (max(bids.values()) + 1e-6)
        return rows
