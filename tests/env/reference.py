"""The model of docs/model.md in plain Python, sharing no code with the kernel.

It takes the world's raw draws, and works out windows, order, rates, times, energy and metrics.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass
class Task:
    ue: int
    slot: int
    service: int
    bits: float
    deadline_s: float
    done: int = 0
    finish_s: float = 0.0
    site: int = 0
    tiers: tuple = ()


class Reference:
    """`decisions()` yields (phase, mask, what SD-AETO would dispatch) and is sent actions."""

    def __init__(self, env):
        self.s = s = env.scenario
        self.world = world = env._simulator.worlds[0]
        self.m = s.num_servers
        self.place = [(host["x_m"], host["y_m"]) for host in world.hosts]
        self.speed = world.hosts["speed_ghz"].tolist()
        self.capacity = world.hosts["capacity_mb"].tolist()
        self.size = world.microservices["size_mb"].tolist()
        self.cycles = world.microservices["gcycles"].tolist()
        self.holders = [
            set(world.holders[part["first_holder"] : part["end_holder"]].tolist())
            for part in world.microservices
        ]
        self.busy = [[] for _ in self.place]
        self.ue_done = [0.0] * s.num_ues
        self.subtasks, self.tasks, self.windows, self.plans, self.hits = [], [], [], [], []
        self.server_j = self.ue_j = self.pulled_mb = 0.0
        self.illegal = 0

    def busy_w(self, host):
        return self.s.busy_w * (self.speed[host] / 10) ** 3

    def home(self, ue):
        here = self.place[self.m + ue]
        return min(range(self.m), key=lambda j: math.dist(here, self.place[j]), default=0)

    def rate(self, ue, place):
        s, hertz = self.s, self.s.bandwidth_mhz * 1e6
        if s.radio == "unit_gain":
            return hertz * math.log2(1 + self.tx_w() / (s.noise_w_per_hz * hertz))
        km = max(math.dist(self.place[self.m + ue], place), 10) / 1000
        loss_db = s.path_loss_db + 10 * s.path_loss_exponent * math.log10(km)
        noise_dbm = -174 + 10 * math.log10(hertz) + s.noise_figure_db
        return hertz * math.log2(1 + 10 ** ((s.tx_power_dbm - loss_db - noise_dbm) / 10))

    def tx_w(self):
        return 10 ** ((self.s.tx_power_dbm - 30) / 10)

    def free_s(self, host):
        return max((end for _, end in self.busy[host]), default=0.0)

    def start_s(self, host, ready_s, work_s):
        if not self.s.backfill:
            return max(ready_s, self.free_s(host))
        for begin, end in sorted(self.busy[host]):
            if ready_s + work_s > begin:
                ready_s = max(ready_s, end)
        return ready_s

    def ask(self, phase, mask, suggestion=None):
        action = yield phase, mask, suggestion
        self.illegal += not mask[action]
        return action if mask[action] else self.m + 1

    def decisions(self):
        for epoch in range(self.s.num_epochs):
            services = self.world.services[epoch]
            assert (np.diff(services["observed"]) <= 0).all()
            self.chains = [
                self.world.chain[one["first_link"] :][: one["length"]].tolist() for one in services
            ]
            yield from self.deploy(epoch)
            stored = set().union(*self.plans[-1])
            complete = [set(chain) <= stored for chain in self.chains]
            self.hits.append(services["popularity"][complete].sum())
            for slot, window in self.released(epoch):
                for task in self.ordered(window, services["observed"]):
                    yield from self.offload(task, slot)
                self.tasks += window
                self.windows.append((slot, window))

    def deploy(self, epoch):
        s, plan = self.s, [set() for _ in range(self.m)]
        for part in (part for chain in self.chains for part in chain):
            while True:
                mask = [
                    part not in held
                    and sum(self.size[k] for k in held | {part}) <= self.capacity[j] + 1e-9
                    for j, held in enumerate(plan)
                ]
                server = yield from self.ask("deployment", [*mask, False, True], (epoch, part))
                if server > self.m:
                    break
                plan[server].add(part)
                if epoch and part not in self.plans[-1][server]:
                    start_s = max(self.free_s(server), epoch * s.slots_per_epoch * s.slot_s)
                    pull_s = self.size[part] / s.pull_mb_per_s
                    self.busy[server].append((start_s, start_s + pull_s))
                    self.server_j += pull_s * self.busy_w(server)
                    self.pulled_mb += self.size[part]
        for server, held in enumerate(plan):
            if held:
                share = sum(self.size[k] for k in held) / self.capacity[server]
                self.server_j += (s.idle_w + s.storage_w * share) * s.slots_per_epoch * s.slot_s
        self.plans.append(plan)

    def released(self, epoch):
        drawn = self.world.tasks[: self.world.first_task[-1]]
        names = ["ue", "arrival_slot", "service", "input_bits", "deadline_s"]
        tasks = sorted((Task(*row) for row in drawn[names].tolist()), key=lambda t: t.ue)
        slots = range(epoch * self.s.slots_per_epoch, (epoch + 1) * self.s.slots_per_epoch)
        window = []
        for slot in slots:
            for task in (task for task in tasks if task.slot == slot):
                task.site = self.home(task.ue)
                window.append(task)
                size = sum(len(self.chains[member.service]) for member in window)
                if self.s.window_size and size >= self.s.window_size:
                    yield slot, window
                    window = []
            if window and (self.s.window_size is None or slot == slots[-1]):
                yield slot, window
                window = []

    def ordered(self, window, popularity):
        """The task of each subtask in turn; by priority this is Algorithm 2 as printed."""
        waiting = [task for task in window for _ in self.chains[task.service]]
        while waiting:
            chosen = waiting[0]
            if self.s.queue_order == "priority":
                heads = {task.ue: task for task in reversed(waiting)}
                chosen = max(heads.values(), key=lambda task: (popularity[task.service], -task.ue))
            waiting.remove(chosen)
            yield chosen

    def offload(self, task, slot):
        s, part = self.s, self.chains[task.service][task.done]
        due_s = max(slot * s.slot_s, self.ue_done[task.ue])
        bits, home, sender = task.bits * (task.done == 0), self.home(task.ue), self.m + task.ue
        uplink_s = bits / self.rate(task.ue, self.place[home] if self.m else (0, 0))

        def on(host, upload_s, site):
            linked = self.m and (s.backhaul or s.topology)
            move_s = self.world.backhaul_s[task.site, site] if linked else 0.0
            ready_s, work_s = due_s + upload_s + move_s, self.cycles[part] / self.speed[host]
            start_s = self.start_s(host, ready_s, work_s)
            admitted = start_s - ready_s <= s.queue_limit_s
            return (host, upload_s, move_s, start_s, work_s) if admitted else None

        options = [on(j, uplink_s, j) if part in self.plans[-1][j] else None for j in range(self.m)]
        peers = [
            on(peer, bits / self.rate(task.ue, self.place[peer]), home)
            for peer in sorted(self.holders[part] - {sender}, key=lambda p: (-self.speed[p], p))
            if math.dist(self.place[peer], self.place[sender]) <= s.d2d_range_m
            and self.world.accepts[slot, peer - self.m]
        ]
        options.append(next(filter(None, peers), None))
        options.append((None, uplink_s, 0.0, due_s + uplink_s, s.cloud_delay_s))
        in_paper_order = [a for a in [*range(self.m), self.m + 1, self.m] if options[a]]
        quickest = min(in_paper_order, key=lambda a: options[a][1] + options[a][2] + options[a][4])

        action = yield from self.ask("offloading", [bool(option) for option in options], quickest)
        host, upload_s, _, start_s, work_s = options[action]
        tier = "server" if action < self.m else "peer" if action == self.m else "cloud"
        if host is not None:
            self.busy[host].append((start_s, start_s + work_s))
        self.server_j += self.busy_w(host) * work_s if tier == "server" else 0
        self.ue_j += self.tx_w() * upload_s + (self.busy_w(host) * work_s if tier == "peer" else 0)
        task.finish_s = self.ue_done[task.ue] = start_s + work_s
        task.done, task.tiers = task.done + 1, (*task.tiers, tier)
        task.site = action if tier == "server" else home
        target = {"server": host, "peer": host and host - self.m, "cloud": -1}[tier]
        self.subtasks.append((task.ue, part, tier, target, start_s, task.finish_s))

    def metrics(self):
        def mean(values):
            values = list(values)
            return sum(values) / len(values) if values else 0.0

        s, tasks = self.s, self.tasks
        latencies = [task.finish_s - task.slot * s.slot_s for task in tasks]
        full_w = sum(s.idle_w + s.storage_w + self.busy_w(j) for j in range(self.m))
        eur = self.server_j / (full_w * s.num_epochs * s.slots_per_epoch * s.slot_s or math.inf)
        rate = mean("cloud" not in task.tiers for task in tasks)
        ends = [(slot, window, max(t.finish_s for t in window)) for slot, window in self.windows]
        return {
            "score": rate - s.energy_weight * eur - s.latency_weight * mean(latencies),
            "offloading_rate": rate,
            "eur": eur,
            "latency_s": mean(latencies),
            "latency_p95_s": np.quantile(latencies, 0.95) if tasks else 0.0,
            "makespan_s": mean(end - slot * s.slot_s for slot, _, end in ends),
            "window_delay_s": mean(end - window[0].slot * s.slot_s for _, window, end in ends),
            "deadline_miss_rate": mean(
                took > task.deadline_s for took, task in zip(latencies, tasks, strict=True)
            ),
            "hit_rate": mean(self.hits),
            "server_rate": mean(set(task.tiers) == {"server"} for task in tasks),
            **{
                f"{tier}_share": mean(row[2] == tier for row in self.subtasks)
                for tier in ("server", "peer", "cloud")
            },
            "server_j_per_task": self.server_j / (len(tasks) or math.inf),
            "ue_j_per_task": self.ue_j / (len(tasks) or math.inf),
            "storage_mb": mean(sum(self.size[k] for held in p for k in held) for p in self.plans),
            "servers_awake": mean(sum(map(bool, plan)) for plan in self.plans),
            "pulled_mb": self.pulled_mb,
            "illegal_actions": self.illegal,
            "task_count": len(tasks),
        }
