"""The observation of docs/observation.md, entry by entry, from a `Reference`."""

import math
from functools import cached_property

from tests.env.reference_claims import Claims, sq


class Observer:
    """What the reference shows for the offer or subtask that is up, by the entries' names."""

    def __init__(self, reference, service, position):
        self.r, self.s, self.m = reference, reference.s, reference.m
        self.service, self.position, self.chain = service, position, reference.chains[service]
        self.part, self.plan = self.chain[position], reference.plans[-1]
        self.before = reference.plans[-2] if reference.epoch else [set()] * self.m
        self.stored = set().union(*self.plan)
        self.observed = reference.services["observed"].tolist()
        self.capacity = reference.capacity[: self.m]
        self.mean_capacity = sum(self.capacity) / max(self.m, 1)
        self.used = [self.mb(held) * self.s.caching for held in self.plan]
        self.spare = sum(self.capacity[j] - self.used[j] for j in range(self.m) if self.plan[j])
        self.lacking = self.mb(k for k in self.chain if k not in self.stored)
        self.tasks_per_s = self.s.num_ues * self.s.task_arrival_rate / self.s.slot_s
        self.epoch_s = self.s.slots_per_epoch * self.s.slot_s
        self.demand = dict.fromkeys(range(len(reference.size)), 0.0)
        for chain, share in zip(reference.chains, self.observed, strict=True):
            for part in chain:
                self.demand[part] += share
        self.needed = [
            chain for rank, chain in enumerate(reference.chains) if sum(self.observed[:rank]) < 0.95
        ]

    @cached_property
    def claims(self):
        return Claims(self)

    def mb(self, parts):
        return sum(self.r.size[part] for part in parts)

    def ghz(self, part):
        return self.tasks_per_s * self.demand[part] * self.r.cycles[part]

    def copies(self, part):
        return sum(part in held for held in self.plan)

    def offer(self, options):
        r, ahead = self.r, slice(self.service + 1, None)
        known = self.stored.union(*self.before)
        to_pull = self.mb(k for k in self.chain if k not in known) if r.epoch else 0
        rest = self.mb(set().union(*self.needed) - set().union(*r.chains[: self.service + 1]))
        by_site = [share * r.site_observed(site, self.service) for site, share in r.site_shares()]
        unserved = [
            demand
            * all(self.reaches(site, k) for k in self.chain[: self.position])
            * (not self.reaches(site, self.part))
            for site, demand in enumerate(by_site)
        ]
        item = self.item() | {
            "to_pull": sq(to_pull / self.s.pull_mb_per_s, 0.05),
            "lost": any(k not in self.stored for k in self.chain[: self.position]),
            "epoch_progress": self.service / len(r.chains),
            "unoffered": sum(self.observed[ahead]),
            "newcomers_ahead": sq(r.services["is_new"][ahead].sum(), 1),
            "rest": sq(rest, self.mean_capacity),
            "rest_overflow": sq(rest, self.spare),
        }
        if self.s.reach_hops is None or not self.m:  # the whole cell counts as one site
            by_site = [self.observed[self.service]]
            unserved = [by_site[0] * (not item["lost"] and self.part not in self.stored)]
        item["unserved"] = sq(sum(unserved), 0.02)
        rows = self.rows(options, r.epoch * self.epoch_s, 1 / self.epoch_s)
        for j in (j for j in range(self.m) if options[j]):
            near = [site for site in range(len(by_site)) if r.in_reach(j, site)]
            rows[j]["demand_in_reach"] = sq(sum(by_site[site] for site in near), 0.02)
            rows[j]["unserved_in_reach"] = sq(sum(unserved[site] for site in near), 0.02)
            rows[j]["room"] = sq(self.capacity[j] - self.used[j], self.lacking)
        last, name = r.sent(r.epoch - 1), r.services["id"][self.service]
        requests = sum(asked == name for _, asked in last)
        expected = self.observed[self.service] * len(last)
        item["surprise"] = sq(requests, expected) if item["estimated"] else 0.5
        item |= self.claims.of_offer()
        for j, entries in self.claims.of_servers(options).items():
            rows[j] |= entries
        return item, self.top(), rows

    def reaches(self, site, part):
        return any(part in held and self.r.in_reach(j, site) for j, held in enumerate(self.plan))

    def subtask(self, options, task, window, slot, due_s):
        s, unfinished = self.s, self.r.unfinished(window)
        slack_s = max(task.slot * s.slot_s + task.deadline_s - due_s, 0)
        item = self.item() | {
            "offloading": 1,
            "cycles": sq(self.r.work(task), 0.04),
            "lost": "cloud" in task.tiers,
            "epoch_progress": slot % s.slots_per_epoch / s.slots_per_epoch,
            "window_left": sq(len(unfinished) - 1, 20),
            "delay": sq(due_s - slot * s.slot_s, 0.05),
            "urgency": 0 if math.isinf(slack_s) else 1 - sq(slack_s, 0.05),
        }
        rows = self.rows(options, slot * s.slot_s, self.tasks_per_s)
        first_s = min(option.finish_s for option in options if option)
        for row, option in zip(rows, options, strict=True):
            row["lateness"] = sq(option.finish_s - first_s, 0.01) if option else 0
        return item, self.top(), rows

    def top(self):
        return (self.observed + [0] * 16)[:16]

    def item(self):
        r, share, half_mb = self.r, self.observed[self.service], 0.2 * self.mean_capacity
        complete = [set(chain) <= self.stored for chain in r.chains]
        last, earlier = r.sent(r.epoch - 1), r.sent(max(r.epoch - 2, -1))
        last_slot = sum(slot == r.epoch * self.s.slots_per_epoch - 1 for slot, _ in last)
        name = r.services["id"][self.service]
        return {
            "popularity": sq(share, 0.02),
            "demand": sq(self.demand[self.part], 0.02),
            "size": sq(r.size[self.part], half_mb),
            "cycles": sq(r.cycles[self.part], 0.04),
            "copies": sq(self.copies(self.part), 1),
            "lacking": sq(self.lacking, half_mb),
            "worth": sq(share * sum(self.capacity), self.lacking),
            "newcomer": r.services["is_new"][self.service],
            "chain_position": self.position / len(self.chain),
            "chain_left": sq(len(self.chain) - self.position - 1, 2),
            "first_epoch": r.epoch == 0,
            "offered_load": sq(sum(map(self.ghz, self.demand)), 0.2 * sum(r.speed[: self.m])),
            "awake_share": sum(map(bool, self.plan)) / max(self.m, 1),
            "spare_storage": sq(self.spare, self.mean_capacity),
            "hit_rate": sum(p for p, whole in zip(self.observed, complete, strict=True) if whole),
            "last_load": sq(len(last), self.tasks_per_s * self.epoch_s),
            "last_slot_load": sq(last_slot, self.tasks_per_s * self.s.slot_s),
            "load_trend": sq(len(last), len(earlier)),
            "last_share": sq(sum(asked == name for _, asked in last), 0.02 * len(last)),
            "earlier_share": sq(sum(asked == name for _, asked in earlier), 0.02 * len(earlier)),
            "estimated": self.s.observed_popularity == "estimated",
            "all_used": sum(self.used) / (sum(self.capacity) or 1),
        }

    def rows(self, options, now_s, per_s):
        r = self.r
        rows = [*map(self.server, range(self.m)), {"is_peer": 1}, {"is_cloud": 1}]
        for action, (row, option) in enumerate(zip(rows, options, strict=True)):
            host = action if action < self.m else option and option.host
            if host is not None:
                row["backlog"] = sq(max(r.free_s(host) - now_s, 0), 0.05)
                row["speed"] = sq(r.speed[host], 10)
            if option:
                ends_s = math.inf if host is None else max(r.free_s(host), now_s)
                row["legal"] = 1
                row["run_time"] = sq(option.run_s, 0.05)
                row["wait"] = sq(option.wait_s, 0.05)
                end_s = (
                    option.finish_s
                    if not option.late
                    else option.end_s * (option.start_s < option.end_s)
                )
                row["blocking"] = sq(max(end_s - ends_s, 0), 0.05)
            if option and action < self.m:
                beside = self.chain[max(self.position - 1, 0) : self.position]
                beside += self.chain[self.position + 1 : self.position + 2]
                row["energy"] = sq(option.energy_j * per_s / r.full_w(), 0.01)
                row["neighbour"] = 0.5 * sum(k in self.plan[action] for k in beside)
        return rows

    def server(self, j):
        r, held, needed_mb = self.r, self.plan[j], self.mb(set().union(*self.needed))
        thriftier_mb = sum(
            self.capacity[k]
            for k in range(self.m)
            if r.full_w(k) * self.capacity[j] <= r.full_w(j) * self.capacity[k]
        )
        slept = r.epoch > 0 and not self.before[j]
        waking = slept and not held
        return {
            "storage_used": self.used[j] / self.capacity[j],
            "reserved": self.mb(self.before[j] - held) / self.capacity[j],
            "awake": bool(held),
            "held_before": self.part in self.before[j],
            "expected_load": sq(sum(self.ghz(k) / self.copies(k) for k in held) / r.speed[j], 0.2)
            * self.s.caching,
            "thrift": 1 - sq(thriftier_mb, needed_mb),
            "slept": slept,
            "wake_time": sq(waking * self.s.wake_s, 0.05),
            "wake_energy": sq(waking * self.s.wake_j / (r.full_w() * self.epoch_s), 0.01),
            "capacity": sq(self.capacity[j], self.mean_capacity),
            "ues_in_reach": sum(share for site, share in r.site_shares() if r.in_reach(j, site)),
            "relative_speed": sq(r.speed[j], sum(r.speed[: self.m]) / self.m),
            **self.claims.of_waking(j),
        }
