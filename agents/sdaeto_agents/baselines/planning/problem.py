"""An epoch as a planner sees it, and what such planners have in common."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.dispatch import facts_of
from sdaeto_agents.baselines.planning.forecasts import DemandForecast, forecast_load, with_newcomers
from sdaeto_agents.baselines.rewards import (
    FOLLOWED_WEIGHTS,
    best_reward_rule,
    has_devices,
    seconds_per_score,
)
from sdaeto_env import Catalog, Scenario, View
from sdaeto_env.internal import Array, DispatchRule, bounds, earliest_finish, full_w, score_per_w

_FOLLOWED = {*FOLLOWED_WEIGHTS, "pulled_mb", "storage_mb", "servers_awake"}


class EpochProblem(NamedTuple):
    """The view's facts and the forecasts, with prices in score.

    Where every server reaches every UE, the whole cell counts as one site.
    """

    chain_start: Array
    chain: Array
    size_mb: Array
    gcycles: Array
    popularity: Array
    demand: Array  # each microservice's subtasks per task
    site_demand: Array  # [service, site], which sums to 1
    in_reach: Array  # [server, site]
    servers: Array
    backhaul_s: Array
    backlog_s: Array
    held: Array  # [microservice, server] in the last epoch
    pull_s: Array  # [microservice]; 0 in the first epoch
    slept: Array  # [server]
    wake_s: float
    wake_j: float
    tasks_per_slot: float
    load: float  # over the episode's mean, and so the weight of these tasks in the score
    slot_s: float
    epoch_s: float
    horizon_s: float  # over which a pull or waking must pay
    cloud_delay_s: float
    queue_limit_s: float
    backfill: bool
    deadline_s: tuple[float, float]
    score_per_w: float
    score_per_s: float
    score_per_miss: float
    score_per_cloud_subtask: float  # per task
    score_per_pulled_mb: float
    score_per_stored_mb: float
    score_per_server: float

    @property
    def catalog(self) -> Catalog:
        return Catalog(self.chain_start, self.chain, self.size_mb, self.gcycles)


class SimulatedRequests(NamedTuple):
    """By [window, task], in queue order."""

    services: Array
    sites: Array


def awake_in(plan: Array) -> Array:
    """The servers that store anything in `plan[microservice, server]`."""
    return np.asarray(plan.any(axis=0))


class Planner(Baseline):
    """Plans for a forecast, and dispatches by earliest finish with the score's other costs."""

    forecasts = True
    """Otherwise it expects the observed popularity and the scenario's mean load."""
    by_site = True
    """Otherwise it expects the same demand at every site."""

    # Tuned on seeds below 1000.
    horizon_epochs = 3.0
    epochs_ahead = 2
    simulated_tasks = 500
    drift = 0.02  # the share of moving UEs that it expects at any site at all
    energy_price = 0.15
    # Where senders choose at once, each adds to a server's finish a margin and a random spread,
    # in slots, so that they do not all rush to one server.
    margin_slots = 1.4
    spread_slots = 1.0

    def reset(self, view: View) -> None:
        scenario = view.scenario
        self._generator = np.random.default_rng(view.policy_seed)
        self._costs = {name: -weight for name, weight in (scenario.score_weights or {}).items()}
        estimated = scenario.observed_popularity == "estimated" or scenario.trace is not None
        self._demand = (
            DemandForecast(scenario, self.epochs_ahead) if estimated and self.forecasts else None
        )
        self._estimated = estimated
        tasks_per_s = scenario.num_ues * scenario.task_arrival_rate / scenario.slot_s
        self._score_per_w = score_per_w(scenario, float(full_w(view.servers).sum()))
        self._score_per_w += self._cost("server_j_per_task") / max(tasks_per_s, 1e-9)
        self._chain_length = len(view.catalog.chain) / scenario.num_services
        if has_devices(scenario):
            self._builtin_dispatch = best_reward_rule(view)
            return
        s_per_score = seconds_per_score(scenario)
        self._builtin_dispatch = DispatchRule(
            minds_queues=True,
            s_per_server_j=self.energy_price * self._score_per_w * tasks_per_s * s_per_score,
            s_per_peer_j=self._cost("ue_j_per_task") * s_per_score,
            peer_s=self._cost("peer_share") / self._chain_length * s_per_score,
            cloud_s=self._cost("cloud_share") / self._chain_length * s_per_score,
            late_s=self._cost("deadline_miss_rate") * s_per_score,
            task_s=s_per_score,
        )

    def plan(self, view: View) -> Array:
        problem = self._problem(view)
        return self._best_plan(problem).T if len(problem.servers) else view.placement

    def _dispatch_at_once(self, view: View) -> int:
        options, servers = view.options.copy(), view.scenario.num_servers
        slots = self.margin_slots + self.spread_slots * self._generator.random(servers)
        for name in ("start_s", "finish_s"):
            options[name][:servers] += slots * view.scenario.slot_s
        return earliest_finish(self._builtin_dispatch, options, view.legal, facts_of(view))

    def _best_plan(self, problem: EpochProblem) -> Array:
        """By [microservice, server]."""
        raise NotImplementedError

    def cannot_follow(self, scenario: Scenario) -> Iterable[str]:
        weights = scenario.score_weights or {}
        ignored = [f"the weight of {name}" for name in weights if name not in _FOLLOWED]
        if scenario.caching and scenario.control != "offloading":
            if scenario.task_model is not None:
                ignored.append("the task_model when it plans")
            if scenario.device_target != "peer":
                ignored.append("the senders' own CPUs when it plans")
        return ignored

    def _cost(self, metric: str) -> float:
        return self._costs.get(metric, 0.0)

    def _problem(self, view: View) -> EpochProblem:
        """Call it once in each epoch."""
        scenario, catalog, held = view.scenario, view.catalog, view.last_placement
        popularity = self._demand.update(view) if self._demand else view.popularity
        popularity = with_newcomers(view, popularity) if self._estimated else popularity
        site_demand, in_reach = self._by_site(view, popularity)
        tasks = mean_tasks = scenario.num_ues * scenario.task_arrival_rate
        if self.forecasts:
            slots = math.ceil(self.horizon_epochs * scenario.slots_per_epoch)
            tasks, mean_tasks = forecast_load(view, slots)
        by_link = np.repeat(popularity, np.diff(catalog.chain_start))
        epoch_s, pulls = scenario.slot_s * scenario.slots_per_epoch, view.epoch > 0
        # A total for the episode, which the rest of the episode has to earn back.
        per_pulled_mb = self._cost("pulled_mb") * scenario.num_epochs / self.horizon_epochs
        return EpochProblem(
            *catalog,
            popularity=popularity,
            demand=np.bincount(catalog.chain, by_link, catalog.num_microservices),
            site_demand=site_demand,
            in_reach=in_reach,
            servers=view.servers,
            backhaul_s=view.backhaul_s,
            backlog_s=view.backlog_s,
            held=np.array(held.T, order="C"),
            pull_s=catalog.size_mb / scenario.pull_mb_per_s
            if pulls
            else np.zeros_like(catalog.size_mb),
            slept=~awake_in(held.T) & (view.epoch > 0),
            wake_s=scenario.wake_s,
            wake_j=scenario.wake_j,
            tasks_per_slot=tasks,
            load=tasks / mean_tasks if mean_tasks else 1.0,
            slot_s=scenario.slot_s,
            epoch_s=epoch_s,
            horizon_s=self.horizon_epochs * epoch_s,
            cloud_delay_s=scenario.cloud_delay_s,
            queue_limit_s=scenario.queue_limit_s,
            backfill=scenario.backfill,
            deadline_s=bounds(scenario.deadline_s or math.inf),
            score_per_w=self._score_per_w,
            score_per_s=scenario.latency_weight,
            score_per_miss=self._cost("deadline_miss_rate") if scenario.deadline_s else 0.0,
            score_per_cloud_subtask=self._cost("cloud_share") / self._chain_length,
            score_per_pulled_mb=per_pulled_mb if pulls else 0.0,
            score_per_stored_mb=self._cost("storage_mb"),
            score_per_server=self._cost("servers_awake"),
        )

    def _by_site(self, view: View, popularity: Array) -> tuple[Array, Array]:
        in_reach = view.in_reach
        if in_reach.all():
            return popularity[:, np.newaxis].copy(), np.ones((len(in_reach), 1), bool)
        # The view says where a service is wanted, and the forecast how much.
        local = view.site_popularity.T / np.maximum(view.popularity, 1e-12)[:, np.newaxis]
        demand = (
            popularity[:, np.newaxis] * (local if self.by_site else 1) * self._site_shares(view)
        )
        return np.ascontiguousarray(demand / demand.sum()), in_reach

    def _site_shares(self, view: View) -> Array:
        shares, scenario = view.site_shares, view.scenario
        moving = scenario.mobility or scenario.mobility_model or scenario.tracks
        return shares + self.drift / len(shares) if moving else shares

    def _simulate_requests(self, problem: EpochProblem) -> SimulatedRequests:
        tasks = max(round(problem.tasks_per_slot), 1)
        wanted = round(problem.horizon_s / problem.slot_s)
        count = max(min(wanted, self.simulated_tasks // tasks), 2)
        # Evenly spaced draws, dealt at random, keep the simulated mix close to the forecast.
        draws = (self._generator.permutation(count * tasks) + 0.5) / (count * tasks)
        cells = np.searchsorted(np.cumsum(problem.site_demand), draws).reshape(count, tasks)
        return SimulatedRequests(*np.divmod(np.sort(cells, axis=1), problem.site_demand.shape[1]))
