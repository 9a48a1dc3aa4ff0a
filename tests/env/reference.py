"""The model of the manual in plain Python, sharing no code with the kernel.

It takes the world's raw draws, and works out windows, order, sites, rates, times, energy, metrics
and every entry of the observation.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdaeto_env.world import estimate
from tests.env.reference_devices import observe_devices
from tests.env.reference_observation import Observer
from tests.env.reference_places import Places


@dataclass(eq=False)
class Task:
    ue: int
    slot: int
    service: int
    bits: float
    deadline_s: float
    work_scale: float
    dropped: bool = False
    done: int = 0
    finish_s: float = 0.0
    site: int | None = None
    tiers: tuple = ()


@dataclass
class Option:
    host: int | None
    run_s: float
    wait_s: float
    start_s: float
    finish_s: float
    energy_j: float = 0.0
    upload_s: float = 0.0
    send_s: float = 0.0
    late: bool = False
    end_s: float = 0.0


def reset_and_spy(env, seed):
    """Reset, and return the raw requests of the epoch before the first, which no world keeps."""
    count, seen = estimate.count_requests, []
    estimate.count_requests = lambda requests, *rest: (
        seen.append(requests) or count(requests, *rest)
    )
    try:
        return env.reset(seed=seed)[0], seen[0][0]
    finally:
        estimate.count_requests = count


class Reference(Places):
    """`decisions()` yields (phase, mask, a hint, a function that observes) and is sent actions.

    The hint is what SD-AETO would dispatch, or the epoch and microservice of an offer.
    """

    def __init__(self, env, first_requests):
        super().__init__(s := env.scenario, world := env._simulator.worlds[0])
        self.first_requests = first_requests
        self.speed = world.hosts["speed_ghz"].tolist()
        self.capacity = world.hosts["capacity_mb"].tolist()
        self.size = world.microservices["size_mb"].tolist()
        self.cycles = world.microservices["gcycles"].tolist()
        self.holders = [
            set(world.holders[part["first_holder"] : part["end_holder"]].tolist())
            for part in world.microservices
        ]
        self.power = {
            "idle_w": [s.idle_w] * self.m,
            "storage_w": [s.storage_w] * self.m,
            "busy_w": [s.busy_w * (speed / 10) ** 3 for speed in self.speed],
        }
        if s.server_model is not None:  # those in the tests are functions of the speed alone
            for name, values in s.server_model(
                None, {"speed_ghz": np.array(self.speed[: self.m])}
            ).items():
                self.power[name][: self.m] = values
        if s.ue_busy_w is not None:
            self.power["busy_w"][self.m :] = [s.ue_busy_w * ghz**3 for ghz in self.speed[self.m :]]
        if not s.caching:
            self.power["storage_w"] = [0.0] * self.m
        self.devices = env._simulator.devices
        self.radio_free = [0.0] * s.num_ues
        self.busy = [[] for _ in self.speed]
        self.pulled_until = {}
        self.ue_done = [0.0] * s.num_ues
        self.subtasks, self.tasks, self.windows, self.plans, self.hits = [], [], [], [], []
        self.server_j = self.ue_j = self.pulled_mb = 0.0
        self.illegal = self.links = 0

    def busy_w(self, host):
        return self.power["busy_w"][host]

    def full_w(self, server=None):
        servers = range(self.m) if server is None else [server]
        return sum(watts[j] for j in servers for watts in self.power.values())

    def site_shares(self):
        return enumerate(self.shares)

    def site_observed(self, site, service):
        if self.s.local_demand:
            return self.world.site_popularity[self.epoch, service, site]
        return self.services["observed"][service]

    def sent(self, epoch):
        """The slot and the service's id of each request of an earlier epoch."""
        slots = self.s.slots_per_epoch
        if epoch < 0:  # there a service's place is its id
            return [
                (slot - slots, p) for (slot, _), p in np.ndenumerate(self.first_requests) if p >= 0
            ]
        ids = self.world.services[epoch]["id"]
        return [
            (task.slot, ids[task.service]) for task in self.tasks if task.slot // slots == epoch
        ]

    def free_s(self, host):
        return max((end for _, end in self.busy[host]), default=0.0)

    def start_s(self, host, ready_s, work_s):
        if not self.s.backfill:
            return max(ready_s, self.free_s(host))
        for begin, end in sorted(self.busy[host]):
            if ready_s + work_s > begin:
                ready_s = max(ready_s, end)
        return ready_s

    def ask(self, phase, options, hint, observe):
        action = yield phase, [bool(option) for option in options], hint, observe
        self.illegal += not options[action]
        return action if options[action] else self.m + 1

    def decisions(self):
        for epoch in range(self.s.num_epochs):
            self.epoch = epoch
            self.services = services = self.world.services[self.epoch]
            assert (np.diff(services["observed"]) <= 0).all()
            self.chains = [
                self.world.chain[one["first_link"] :][: one["length"]].tolist() for one in services
            ]
            first, sites = self.epoch * self.s.slots_per_epoch, range(max(self.m, 1))
            homes = [
                self.home(ue, first)
                for ue in range(self.s.num_ues)
                if self.drawn(ue, first)["present"]
            ]
            self.shares = [(homes or sites).count(site) / len(homes or sites) for site in sites]
            if self.s.caching:
                yield from self.deploy()
            else:
                self.plans.append([set(range(len(self.size))) for _ in range(self.m)])
                self.server_j += sum(self.power["idle_w"]) * self.s.slots_per_epoch * self.s.slot_s
            stored = set().union(*self.plans[-1])
            complete = [set(chain) <= stored for chain in self.chains]
            self.hits.append(services["popularity"][complete].sum())
            windows, self.senders = list(self.released()), {}
            for slot, window in windows:
                self.senders.setdefault(slot, set()).update(task.ue for task in window)
            for slot, window in windows:
                for task in self.ordered(window):
                    yield from self.offload(task, window, slot)
                self.tasks += window
                self.links += sum(len(self.chains[task.service]) for task in window)
                self.windows.append((slot, window))

    def deploy(self):
        self.plans.append([set() for _ in range(self.m)])
        for service, chain in enumerate(self.chains):
            for position, part in enumerate(chain):
                while True:
                    options = [self.copy(j, part) for j in range(self.m)]
                    options += [None, Option(None, 0, 0, 0, 0)]
                    observe = partial(self.observe, "offer", service, position, options)
                    server = yield from self.ask("deployment", options, (self.epoch, part), observe)
                    if server > self.m:
                        break
                    option = options[server]
                    self.plans[-1][server].add(part)
                    self.server_j += option.energy_j
                    if self.epoch and part not in self.plans[-2][server]:
                        self.busy[server].append((option.start_s, option.finish_s))
                        self.pulled_until[server, part] = option.finish_s
                        self.pulled_mb += self.size[part]

    def copy(self, server, part):
        s, held = self.s, self.plans[-1][server]
        if part in held or sum(self.size[k] for k in held | {part}) > self.capacity[server] + 1e-9:
            return None
        epoch_s = s.slots_per_epoch * s.slot_s
        start_s, run_s = self.epoch * epoch_s, 0.0
        energy_j = (
            self.power["storage_w"][server] * self.size[part] / self.capacity[server] * epoch_s
        )
        energy_j += 0 if held else self.power["idle_w"][server] * epoch_s
        if self.epoch and part not in self.plans[-2][server]:
            start_s, run_s = max(start_s, self.free_s(server)), self.size[part] / s.pull_mb_per_s
            energy_j += run_s * self.busy_w(server)
            if not held and not self.plans[-2][server]:
                run_s, energy_j = run_s + s.wake_s, energy_j + s.wake_j
        return Option(
            server, run_s, start_s - self.epoch * epoch_s, start_s, start_s + run_s, energy_j
        )

    def observe(self, kind, service, position, *facts):
        if self.devices:
            return observe_devices(self, *facts)
        return getattr(Observer(self, service, position), kind)(*facts)

    def released(self):
        drawn = self.world.tasks[: self.world.first_task[-1]]
        names = ["ue", "arrival_slot", "service", "input_bits", "deadline_s"]
        scales = self.world.work_scales.tolist() or [1.0] * len(drawn)
        rows = zip(drawn[names].tolist(), scales, strict=False)
        tasks = sorted((Task(*row, scale) for row, scale in rows), key=lambda t: t.ue)
        slots = range(
            self.epoch * self.s.slots_per_epoch, (self.epoch + 1) * self.s.slots_per_epoch
        )
        window = []
        for slot in slots:
            for task in (task for task in tasks if task.slot == slot):
                assert self.drawn(task.ue, slot)["present"]
                window.append(task)
                size = sum(len(self.chains[member.service]) for member in window)
                if self.s.window_size and size >= self.s.window_size:
                    yield slot, window
                    window = []
            if window and (self.s.window_size is None or slot == slots[-1]):
                yield slot, window
                window = []

    def priority(self, task, position):
        observed, part = self.services["observed"], self.chains[task.service][position]
        if self.s.priority_model is not None:  # that of the tests reads the work alone
            return self.s.priority_model(None, {"gcycles": self.cycles[part] * task.work_scale})
        if self.s.queue_order == "microservice":
            return sum(
                share for share, chain in zip(observed, self.chains, strict=True) if part in chain
            )
        return observed[task.service]

    def ordered(self, window):
        """The task of each subtask in turn; by priority this is Algorithm 2 as printed."""
        waiting = [(task, at) for task in window for at in range(len(self.chains[task.service]))]
        while waiting:
            chosen = waiting[0]
            if self.s.queue_order != "arrival":
                heads = {task.ue: (task, at) for task, at in reversed(waiting)}
                chosen = max(heads.values(), key=lambda one: (self.priority(*one), -one[0].ue))
            waiting.remove(chosen)
            if not chosen[0].dropped:
                yield chosen[0]

    def unfinished(self, window):
        return [t for t in window if t.done < len(self.chains[t.service]) and not t.dropped]

    def work(self, task):
        return self.cycles[self.chains[task.service][task.done]] * task.work_scale

    def offload(self, task, window, slot):
        s, part, here = self.s, self.chains[task.service][task.done], self.place(task.ue, slot)
        due_s = max(
            slot * s.slot_s, task.finish_s if s.overlapping_tasks else self.ue_done[task.ue]
        )
        drop_s = task.slot * s.slot_s + task.deadline_s if s.drop_late else math.inf
        bits, home = task.bits * (set(task.tiers) <= {"local"}), self.home(task.ue, slot)
        uplink_s = bits / self.rate(task.ue, slot, self.servers[home] if self.m else (0, 0))
        send_s = max(due_s, self.radio_free[task.ue]) if bits else due_s

        def option_of(host, send_s, upload_s, move_s, start_s, work_s):
            late = start_s + work_s > drop_s + 1e-9
            end_s = drop_s if late else start_s + work_s
            energy_j = 0 if host is None else self.busy_w(host) * max(end_s - start_s, 0)
            wait_s = start_s - due_s - upload_s - move_s
            times = (upload_s + move_s + work_s, wait_s, start_s, start_s + work_s)
            sent_s = min(upload_s, max(drop_s - send_s, 0))
            return Option(host, *times, energy_j, sent_s, send_s, late, end_s)

        def on(host, upload_s, site):
            linked = self.m and (s.backhaul or s.topology or s.reach_hops is not None)
            move_s = self.world.backhaul_s[task.site if task.done else home, site] if linked else 0
            is_own = host == self.m + task.ue
            leaves_s = due_s if is_own else send_s
            ready_s, work_s = leaves_s + upload_s + move_s, self.work(task) / self.speed[host]
            start_s = self.start_s(
                host, max(ready_s, self.pulled_until.get((host, part), 0)), work_s
            )
            if start_s - ready_s > s.queue_limit_s and not is_own:
                return None
            return option_of(host, leaves_s, upload_s, move_s, start_s, work_s)

        options = [
            on(j, uplink_s, j) if part in self.plans[-1][j] and self.in_reach(j, home) else None
            for j in range(self.m)
        ]
        peers = [
            on(self.m + ue, bits / self.rate(task.ue, slot, self.place(ue, slot)), home)
            for ue in sorted(
                (h - self.m for h in self.holders[part]), key=lambda u: (-self.speed[self.m + u], u)
            )
            if ue != task.ue
            and math.dist(self.place(ue, slot), here) <= s.d2d_range_m
            and self.world.accepts[slot, ue]
            and self.drawn(ue, slot)["present"]
        ]
        own, peer = on(self.m + task.ue, 0, home), next(filter(None, peers), None)
        either = min(filter(None, [own, peer]), key=lambda one: one.finish_s)
        options.append({"self": own, "peer": peer, "either": either}[s.device_target])
        options.append(option_of(None, send_s, uplink_s, 0, send_s + uplink_s, s.cloud_delay_s))
        in_paper_order = [a for a in [*range(self.m), self.m + 1, self.m] if options[a]]
        quickest = min(in_paper_order, key=lambda a: options[a].run_s)

        facts = (options, task, window, slot, due_s)
        observe = partial(self.observe, "subtask", task.service, task.done, *facts)
        action = yield from self.ask("offloading", options, quickest, observe)
        option, host = options[action], options[action].host
        tier = "server" if action < self.m else "peer" if action == self.m else "cloud"
        tier = "local" if option is own else tier
        if host is not None and option.start_s < option.end_s:
            self.busy[host].append((option.start_s, option.end_s))
        if option.upload_s:
            self.radio_free[task.ue] = option.send_s + option.upload_s
        self.server_j += option.energy_j * (tier == "server")
        self.ue_j += self.tx_w() * option.upload_s + option.energy_j * (tier != "server")
        task.finish_s, task.dropped = option.end_s, option.late
        self.ue_done[task.ue] = max(self.ue_done[task.ue], option.end_s)
        task.done, task.tiers = task.done + 1, (*task.tiers, tier)
        task.site = action if tier == "server" else home
        target = -1 if host is None else host if tier == "server" else host - self.m
        times = (min(option.start_s, option.end_s), option.end_s)
        self.subtasks.append((task.ue, part, tier, target, *times, option.late))

    def metrics(self):
        def mean(values):
            values = list(values)
            return sum(values) / len(values) if values else 0.0

        s, tasks = self.s, self.tasks
        latencies = [task.finish_s - task.slot * s.slot_s for task in tasks]
        full_w = self.full_w()
        eur = self.server_j / (full_w * s.num_epochs * s.slots_per_epoch * s.slot_s or math.inf)
        ran = [set() if task.dropped else set(task.tiers) for task in tasks]
        rate = mean("cloud" not in tiers and bool(tiers - {"local"}) for tiers in ran)
        ends = [
            (slot, window, max(slot * s.slot_s, *(task.finish_s for task in window)))
            for slot, window in self.windows
        ]
        stored = self.plans if s.caching else []
        metrics = {
            "offloading_rate": rate,
            "eur": eur,
            "latency_s": mean(latencies),
            "latency_p95_s": np.quantile(latencies, 0.95) if tasks else 0.0,
            "makespan_s": mean(end - slot * s.slot_s for slot, _, end in ends),
            "window_delay_s": mean(end - window[0].slot * s.slot_s for _, window, end in ends),
            "deadline_miss_rate": mean(
                task.dropped if s.drop_late else took > task.deadline_s
                for took, task in zip(latencies, tasks, strict=True)
            ),
            "hit_rate": mean(self.hits),
            "server_rate": mean(tiers == {"server"} for tiers in ran),
            "local_rate": mean(tiers == {"local"} for tiers in ran),
            "drop_rate": mean(task.dropped for task in tasks),
            **{
                f"{tier}_share": sum(row[2] == tier for row in self.subtasks)
                / (self.links or math.inf)
                for tier in ("server", "peer", "cloud")
            },
            "server_j_per_task": self.server_j / (len(tasks) or math.inf),
            "ue_j_per_task": self.ue_j / (len(tasks) or math.inf),
            "storage_mb": mean(sum(self.size[k] for held in p for k in held) for p in stored),
            "servers_awake": mean(sum(map(bool, plan)) for plan in self.plans),
            "pulled_mb": self.pulled_mb,
            "illegal_actions": self.illegal,
            "task_count": len(tasks),
        }
        weights = {"offloading_rate": 1, "eur": -s.energy_weight, "latency_s": -s.latency_weight}
        weights |= s.score_weights or {}
        return metrics | {"score": sum(weight * metrics[name] for name, weight in weights.items())}
