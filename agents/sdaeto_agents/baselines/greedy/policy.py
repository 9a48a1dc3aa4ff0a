"""The `greedy` policy: a short climb over servers, replicas and time for pulls in each epoch."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.dispatch import earliest_finish
from sdaeto_agents.baselines.greedy.build import Weights, build_plan
from sdaeto_agents.baselines.greedy.forecast import forecast_score
from sdaeto_agents.baselines.greedy.outlook import Outlook, order_by_worth
from sdaeto_env.episode.view import View
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.jit import entry_point
from sdaeto_env.support.records import Array


class Choice(NamedTuple):
    """What the climb varies."""

    awake: frozenset[int]
    replicas: int
    pull_s: float


class Greedy(Baseline):
    """Popularity per missing MB, on the servers worth waking, dispatched by earliest finish."""

    # Tuned on seeds below 1000.
    weights = Weights()
    server_work = 0.85
    imagined_tasks = 500
    imagined_epochs = 2.0
    pull_markup = 4.0  # extra cost of an MB that must be pulled, per second of the pull
    energy_price = 0.15
    max_rounds = 12

    def reset(self, view: View) -> None:
        scenario, servers = view.scenario, view.servers
        full_w = float((servers["idle_w"] + servers["storage_w"] + servers["busy_w"]).sum())
        self._score_per_w = scenario.energy_weight / full_w if full_w else 0.0
        self._tasks_per_slot = scenario.num_ues * scenario.task_arrival_rate
        score_per_j = self._score_per_w * self._tasks_per_slot / scenario.slot_s
        self._s_per_j = self.energy_price * score_per_j / max(scenario.latency_weight, 1e-6)
        self._generator = np.random.default_rng(view.policy_seed)
        self._choice: Choice | None = None

    def dispatch(self, view: View) -> int:
        return earliest_finish(view, self._s_per_j)

    def plan(self, view: View) -> Array:
        outlook = self._outlook(view)
        markup = 1 + self.pull_markup * outlook.pull_s * ~outlook.held.any(axis=1)
        order = order_by_worth(outlook, outlook.size_mb * markup)
        windows = self._imagine_windows(outlook)
        servers = len(outlook.servers)
        build = entry_point(build_plan, outlook, self.weights, order, np.zeros(0, bool), 0, 0.0)
        forecast = entry_point(forecast_score, outlook, outlook.held, windows, 1.0)
        scores: dict[Choice, float] = {}

        def plan_of(choice: Choice) -> Array:
            awake = np.zeros(servers, bool)
            awake[list(choice.awake)] = True
            return build(outlook, self.weights, order, awake, choice.replicas, choice.pull_s)

        def score(choice: Choice) -> float:
            if choice not in scores:
                scores[choice] = forecast(outlook, plan_of(choice), windows, self.server_work)
            return scores[choice]

        by_thrift = _by_thrift(outlook)
        choice = self._choice or max(_openings(by_thrift), key=score)
        choice = choice._replace(pull_s=math.inf)
        for _ in range(self.max_rounds):
            better = max(_neighbours(choice, by_thrift, outlook), key=score)
            if better == choice:
                break
            choice = better
        self._choice = choice
        return plan_of(choice).T

    def _outlook(self, view: View) -> Outlook:
        scenario, catalog, popularity = view.scenario, view.catalog, _believed_popularity(view)
        by_link = np.repeat(popularity, np.diff(catalog.chain_start))
        return Outlook(
            *catalog,
            popularity=popularity,
            demand=np.bincount(catalog.chain, by_link, catalog.num_microservices),
            servers=view.servers,
            backhaul_s=view.backhaul_s,
            backlog_s=view.backlog_s,
            held=np.array(view.last_placement.T, order="C"),
            pull_s=catalog.size_mb / scenario.pull_mb_per_s * (view.epoch > 0),
            tasks_per_slot=self._tasks_per_slot,
            slot_s=scenario.slot_s,
            epoch_s=scenario.slot_s * scenario.slots_per_epoch,
            cloud_delay_s=scenario.cloud_delay_s,
            queue_limit_s=scenario.queue_limit_s,
            backfill=scenario.backfill,
            score_per_w=self._score_per_w,
            score_per_s=scenario.latency_weight,
        )

    def _imagine_windows(self, outlook: Outlook) -> Array:
        tasks = max(round(outlook.tasks_per_slot), 1)
        wanted = round(self.imagined_epochs * outlook.epoch_s / outlook.slot_s)
        count = max(min(wanted, self.imagined_tasks // tasks), 2)
        # Evenly spaced draws, dealt at random, keep the imagined mix close to popularity.
        draws = (self._generator.permutation(count * tasks) + 0.5) / (count * tasks)
        services = np.searchsorted(np.cumsum(outlook.popularity), draws)
        return np.sort(services.reshape(count, tasks), axis=1)


def _believed_popularity(view: View) -> Array:
    """Observed popularity, with a guess for the newcomers, of which an estimate knows nothing."""
    popularity, new = view.popularity, view.newcomers
    if view.scenario.observed_popularity == "true" and view.scenario.trace is None:
        return popularity
    if new.any():
        typical = sum(bounds(view.scenario.new_popularity)) / 2
        popularity *= (1 - typical) ** new.sum()
        popularity[new] += (1 - popularity.sum()) / new.sum()
    return popularity


def _by_thrift(outlook: Outlook) -> list[int]:
    """Servers by what an MB on them costs in score, were the work spread evenly."""
    servers = outlook.servers
    work_s = (
        float(outlook.demand @ outlook.gcycles) / max(len(servers) / 2, 1) / servers["speed_ghz"]
    )
    busy_w = servers["busy_w"] * work_s * outlook.tasks_per_slot / outlook.slot_s
    cost = outlook.score_per_w * (servers["idle_w"] + servers["storage_w"] + busy_w)
    cost += outlook.score_per_s * work_s * (1 + outlook.tasks_per_slot / 8)
    return np.argsort(cost / np.maximum(servers["capacity_mb"], 1e-9), kind="stable").tolist()


def _openings(by_thrift: list[int]) -> Iterator[Choice]:
    for count in sorted({round(len(by_thrift) * share**2) for share in np.linspace(0, 1, 16)}):
        yield Choice(frozenset(by_thrift[:count]), 0, math.inf)


def _neighbours(choice: Choice, by_thrift: list[int], outlook: Outlook) -> Iterator[Choice]:
    yield choice
    for step in (-4, -1, 1, 4, 8):
        yield choice._replace(replicas=max(choice.replicas + step, 0))
    if outlook.pull_s.any():
        for pulls in (0, 1, 2, 3, 5):
            yield choice._replace(pull_s=(pulls + 0.01) * float(outlook.pull_s.mean()))
    joining = [server for server in by_thrift if server not in choice.awake][:2]
    leaving = [server for server in by_thrift if server in choice.awake]
    for server in joining:
        for replicas in (0, 6):
            yield Choice(choice.awake | {server}, choice.replicas + replicas, math.inf)
    for server in {*leaving[:1], *leaving[-2:]}:
        yield Choice(choice.awake - {server}, choice.replicas // 2, math.inf)
        for other in joining:
            yield Choice(choice.awake - {server} | {other}, choice.replicas, math.inf)
