"""Consecutive epochs as a linear programme that every real episode satisfies.

Costs are in tasks, as rewards are. A task that touches the cloud costs 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdaeto_agents.bound.demand import Demand, Prices
from sdaeto_agents.bound.program import Program, Subproblem
from sdaeto_env.internal import ROUNDING_MB, Array, World, busy_j, idle_w, storage_w

# Ages at which unfinished work is counted, in units of an even share of a slot's work.
_AGES = np.array([0.0, 0.5, 1.0, 1.6, 2.4, 3.5, 5.0, 8.0, 16.0])


class _Plan(NamedTuple):
    """The variables of one epoch's deployment."""

    awake: Array  # [server]
    used_mb: Array  # [server]
    stored: Array  # [microservice]: on any server


class _Dispatch(NamedTuple):
    """The variables of one epoch's offloading."""

    in_cloud: Array  # [step]: the share of its subtasks
    on_peer: Array  # [step]
    on_server: Array  # [requested microservice, server]: the share of its subtasks
    gcycles: Array  # [requested microservice], in total; not a variable


class Relaxation:
    """The least cost of some consecutive epochs, of which the first pulls for free."""

    def __init__(self, world: World, prices: Prices, demands: Sequence[Demand]) -> None:
        rules, self._prices = world.rules[0], prices
        self._rules, self._demands, self._program = rules, demands, Program()
        self._servers = world.hosts[: rules["num_servers"]]
        # Storing what no task of these epochs asks for cannot help.
        self._ids = np.unique(np.concatenate([demand.microservice for demand in demands]))
        self._microservices = world.microservices[self._ids]
        self._capacity_mb = self._servers["capacity_mb"] + ROUNDING_MB
        self._fits = self._microservices["size_mb"][:, None] <= self._capacity_mb

    def least_cost(self) -> float:
        """A cost that no policy gets below."""
        if not len(self._ids):
            return 0.0
        before, epochs = None, []
        for demand in self._demands:
            first = self._program.num_variables
            plan = self._deploy()
            if before is not None:
                self._pull(before, plan)
            if len(demand.tasks):
                self._delay(demand, plan, self._dispatch(demand, plan))
            epochs.append(Subproblem(slice(first, self._program.num_variables), plan.awake))
            before = plan
        held_s = sum(demand.held_s for demand in self._demands)
        return float(self._program.cost_floor(epochs) + self._rules["latency_weight"] * held_s)

    def _deploy(self) -> _Plan:
        """What is stored takes room, and room takes servers that are awake."""
        program, servers = self._program, self._servers
        per_w = self._prices.server_j * self._rules["epoch_s"]
        # A server may be over its capacity by a rounding error, and is charged no more for that.
        w_per_mb = storage_w(servers, servers["capacity_mb"] / self._capacity_mb)
        plan = _Plan(
            awake=program.variables(
                len(servers), cost=per_w * idle_w(servers) + self._prices.awake
            ),
            used_mb=program.variables(
                len(servers),
                cost=per_w * w_per_mb + self._prices.storage_mb,
                limit=self._capacity_mb,
            ),
            stored=program.variables(len(self._ids), limit=self._fits.any(axis=1)),
        )
        room = program.rows(len(servers))
        program.add(room, plan.awake, self._capacity_mb)
        program.add(room, plan.used_mb, -1.0)
        total = program.rows()
        program.add(total, plan.used_mb)
        program.add(total, plan.stored, -self._microservices["size_mb"])
        # However roomy servers are, storing anything wakes a whole one.
        anyone, woken, housed = program.variables(), program.rows(), program.rows(len(self._ids))
        program.add(woken, plan.awake)
        program.add(woken, anyone, -1.0)
        program.add(housed, anyone)
        program.add(housed, plan.stored, -1.0)
        return plan

    def _pull(self, before: _Plan, plan: _Plan) -> None:
        """What no server held in the last epoch, some server pulls."""
        program, count = self._program, len(self._servers)
        per_mb = self._prices.server_j * busy_j(self._servers, 1 / self._rules["pull_mb_per_s"])
        per_mb += self._prices.pulled_mb
        pulled_mb = program.variables(count, cost=per_mb, limit=self._capacity_mb)
        new, arrivals = program.variables(len(self._ids)), program.rows(len(self._ids))
        program.add(arrivals, new)
        program.add(arrivals, before.stored)
        program.add(arrivals, plan.stored, -1.0)
        total, room = program.rows(), program.rows(count)
        program.add(total, pulled_mb)
        program.add(total, new, -self._microservices["size_mb"])
        program.add(room, plan.used_mb)
        program.add(room, pulled_mb, -1.0)

    def _dispatch(self, demand: Demand, plan: _Plan) -> _Dispatch:
        """Each subtask runs in the cloud, on a peer, or on a server that stores its code."""
        program, servers, steps = self._program, self._servers, len(demand.kind)
        microservice = np.searchsorted(self._ids, demand.microservice)
        requested, request = np.unique(microservice, return_inverse=True)
        subtasks = np.bincount(request, demand.tasks[demand.kind])
        gcycles = subtasks * self._microservices["gcycles"][requested]
        energy_j = np.outer(gcycles, busy_j(servers, 1 / servers["speed_ghz"]))
        lost = program.variables(len(demand.tasks), cost=demand.tasks)
        tasks = demand.tasks[demand.kind]
        in_cloud = program.variables(steps, cost=self._prices.cloud_subtasks * tasks)
        on_peer = program.variables(
            steps, cost=self._prices.peer_subtasks * tasks, limit=np.isfinite(demand.peer_s)
        )
        on_server = program.variables(
            *energy_j.shape, cost=self._prices.server_j * energy_j, limit=self._fits[requested]
        )
        losses = program.rows(steps)
        program.add(losses, lost[demand.kind])
        program.add(losses, in_cloud, -1.0)
        served, placed = program.rows(steps, at_least=1), program.rows(len(requested), at_least=1)
        program.add(served, plan.stored[microservice])
        program.add(placed[:, None], on_server)
        for elsewhere in (in_cloud, on_peer):
            program.add(served, elsewhere)
            program.add(placed[request], elsewhere, tasks / subtasks[request])
        # A server that runs a share of a microservice's subtasks stores at least that share of it.
        room = program.rows(len(servers))
        program.add(room, plan.used_mb)
        program.add(room, on_server, -self._microservices["size_mb"][requested, None])
        return _Dispatch(in_cloud, on_peer, on_server, gcycles)

    def _delay(self, demand: Demand, plan: _Plan, dispatch: _Dispatch) -> None:
        """From release to finish, a task takes at least its upload and its subtasks' run times."""
        program, speed_ghz = self._program, self._servers["speed_ghz"]
        tasks, service = demand.tasks[demand.kind], demand.service[demand.kind]
        gcycles = self._microservices["gcycles"][np.searchsorted(self._ids, demand.microservice)]
        cloud_s = tasks * self._rules["cloud_delay_s"]
        peer_s = tasks * np.where(np.isfinite(demand.peer_s), demand.peer_s, 0.0)
        server_s = dispatch.gcycles[:, None] / speed_ghz
        upload_s = np.bincount(demand.service, demand.upload_s)
        # No solution needs more than this: everything run everywhere, and every task in a queue.
        queueing_s = demand.tasks.sum() * _AGES[-1] * self._even_share_s(demand, dispatch)
        most_s = upload_s.sum() + cloud_s.sum() + abs(peer_s).sum() + server_s.sum() + queueing_s

        total_s = program.variables(cost=self._rules["latency_weight"], limit=most_s)
        running = program.rows(at_least=upload_s.sum())
        program.add(running, total_s)
        program.add(running, dispatch.in_cloud, -cloud_s)
        program.add(running, dispatch.on_peer, -peer_s)
        program.add(running, dispatch.on_server, -server_s)
        if not len(speed_ghz):
            return
        # The same by service, where it is not known which server runs what: take the fastest.
        fastest_s = tasks * gcycles / speed_ghz.max()
        service_s, summed = program.variables(len(upload_s), limit=most_s), program.rows()
        program.add(summed, total_s)
        program.add(summed, service_s, -1.0)
        own = program.rows(len(upload_s), at_least=upload_s + np.bincount(service, fastest_s))
        program.add(own, service_s)
        program.add(own[service], dispatch.in_cloud, fastest_s - cloud_s)
        program.add(own[service], dispatch.on_peer, fastest_s - peer_s)
        self._queue(demand, plan, dispatch, service_s, np.bincount(service, tasks * gcycles))

    def _queue(
        self, demand: Demand, plan: _Plan, dispatch: _Dispatch, service_s: Array, gcycles: Array
    ) -> None:
        """Work that a server cannot have done by some age belongs to tasks unfinished at that age.

        That work is convex in the age, so its value at the middle of a span is below its mean.
        """
        program, speed_ghz = self._program, self._servers["speed_ghz"]
        ages_s = _AGES * self._even_share_s(demand, dispatch)
        middle_s, spans = (ages_s[1:] + ages_s[:-1]) / 2, len(ages_s) - 1
        work = program.variables(len(speed_ghz), limit=gcycles.sum())
        assigned = program.rows(len(speed_ghz))
        program.add(assigned, work)
        program.add(assigned, dispatch.on_server, -dispatch.gcycles[:, None])
        left = program.variables(spans, len(speed_ghz), limit=gcycles.sum())
        done = program.rows(spans, len(speed_ghz))
        program.add(done, left)
        program.add(done, plan.awake, demand.release_slots * np.outer(middle_s, speed_ghz))
        program.add(done, work, -1.0)
        unfinished, owned = program.variables(spans, len(service_s)), program.rows(spans, 1)
        program.add(owned, unfinished, gcycles)
        program.add(owned, left, -1.0)
        waited, tasks = program.rows(len(service_s)), np.bincount(demand.service, demand.tasks)
        program.add(waited, service_s)
        program.add(waited, unfinished, -np.outer(np.diff(ages_s), tasks))

    def _even_share_s(self, demand: Demand, dispatch: _Dispatch) -> float:
        """How long all servers together take for a mean slot's work."""
        speed_ghz = self._servers["speed_ghz"].sum()
        return dispatch.gcycles.sum() / (demand.release_slots * speed_ghz) if speed_ghz else 0.0
