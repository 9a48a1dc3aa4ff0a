"""Every entry of both planning observations, worked out from docs/planning.md and the view."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdaeto_env import PlanningEnv
from sdaeto_env.envs.planning.features import NETWORK_ENTRIES, SERVER_ENTRIES, SERVICE_ENTRIES
from sdaeto_env.envs.planning.order import order_by_worth
from sdaeto_env.envs.planning.single import ServerTeamEnv
from sdaeto_env.support.catalog import Catalog
from tests.env.reference_observation import sq
from tests.mixes import scenarios

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:sdaeto_env.envs")
PAGE = (Path(__file__).parents[2] / "docs/planning.md").read_text(encoding="utf-8")


def chains_of(catalog):
    return [chain.tolist() for chain in np.split(catalog.chain, catalog.chain_start[1:-1])]


def plain_order(chains, size_mb, popularity, cost_mb, room_mb, largest_mb=np.inf):
    order, have = [], set()

    def lacking(service, amounts):
        return sum(amounts[part] for part in chains[service] if part not in have)

    while True:
        left = [
            service
            for service, chain in enumerate(chains)
            if service not in order
            and lacking(service, size_mb) <= room_mb + 1e-9
            and all(size_mb[part] <= largest_mb for part in chain)
        ]
        order += [service for service in left if not lacking(service, cost_mb)]
        if not (left := [service for service in left if service not in order]):
            return order
        order.append(max(left, key=lambda service: popularity[service] / lacking(service, cost_mb)))
        room_mb -= lacking(order[-1], size_mb)
        have.update(chains[order[-1]])


@pytest.mark.parametrize("seed", range(20))
def test_the_order_by_worth_equals_a_plain_one(seed):
    generator = np.random.default_rng(seed)
    chains = [generator.permutation(15)[: generator.integers(1, 5)].tolist() for _ in range(25)]
    size_mb, popularity = generator.integers(0, 9, 15) * 1.0, generator.integers(0, 4, 25) / 9
    starts = np.cumsum([0, *map(len, chains)])
    catalog = Catalog(starts, np.concatenate(chains), size_mb, np.ones(15))
    limits = (size_mb * generator.integers(1, 3, 15), 3.0 * seed, 7.0 + seed % 2)
    expected = plain_order(chains, size_mb, popularity, *limits)
    assert order_by_worth(catalog, popularity, *limits).tolist() == expected


class PlanningReference:
    def __init__(self, view):
        self.v, self.s, self.servers = view, view.scenario, view.servers
        self.m, self.chains = len(self.servers), chains_of(view.catalog)
        self.size, self.held = view.catalog.size_mb, view.last_placement
        self.capacity = self.servers["capacity_mb"]
        self.mean_mb = self.capacity.sum() / max(self.m, 1)
        self.power = self.servers["idle_w"] + self.servers["storage_w"] + self.servers["busy_w"]
        self.canonical = sorted(range(self.m), key=lambda j: self.power[j] / self.capacity[j])
        self.epoch_s = self.s.slot_s * self.s.slots_per_epoch
        by_epoch = view.past_load.reshape(-1, self.s.slots_per_epoch).sum(axis=1)
        self.sent = [by_epoch[-1], by_epoch[-2 if view.epoch else -1]]
        self.limited = self.s.reach_hops is not None and self.m > 0
        self.reach = view.in_reach if self.limited else np.ones((self.m, 1), bool)
        self.demand = view.popularity[np.newaxis]  # by [site, service]
        if self.limited:
            self.demand = view.site_shares[:, np.newaxis] * view.site_popularity

    def mb(self, parts):
        return sum(self.size[part] for part in set(parts))

    def network(self):
        v, s, per_slot = self.v, self.s, self.s.num_ues * self.s.task_arrival_rate
        work = [v.catalog.gcycles[chain].sum() for chain in self.chains] @ v.popularity
        ranks = range(len(self.chains))
        needed = {k for r in ranks if sum(v.popularity[:r].tolist()) < 0.95 for k in self.chains[r]}
        offered = {part for chain in self.chains[: v.service + 1] for part in chain}
        return {
            "first_epoch": v.epoch == 0,
            "offered_load": sq(work * per_slot / s.slot_s, 0.2 * self.servers["speed_ghz"].sum()),
            "last_load": sq(self.sent[0], per_slot * s.slots_per_epoch),
            "last_slot_load": sq(v.past_load[-1], per_slot),
            "load_trend": sq(*self.sent),
            "rest": sq(self.mb(needed - offered), self.mean_mb),
        }

    @cached_property
    def gains(self):
        popularity, gains, have = self.v.popularity, [], set()
        order = plain_order(self.chains, self.size, popularity, self.size, self.capacity.sum())
        for rank in range(self.m):
            gains.append(0.0)
            while order and self.mb(have) <= self.capacity[self.canonical[: rank + 1]].sum() + 1e-9:
                gains[-1] += popularity[order[0]]
                have.update(self.chains[order.pop(0)])
        return gains

    def server(self, j):
        v, s, host, gains = self.v, self.s, self.servers[j], self.gains
        rank, slept = self.canonical.index(j), v.epoch > 0 and not self.held[j].any()
        cost = s.energy_weight * (host["idle_w"] + host["storage_w"]) / self.power.sum()
        scarce = sum(gains) < 0.95
        need = gains[rank] / (cost + 1e-9) - 1 if scarce else (0.95 - sum(gains[:rank])) / 0.2
        inertia = np.clip(self.capacity[j] / s.pull_mb_per_s / self.epoch_s, 0.1, 0.8)
        leaning = 0.4 * (1 if self.limited else np.clip(need, -1, 2))
        leaning += (v.epoch > 0) * (-inertia if slept else inertia)
        return {
            "speed": sq(host["speed_ghz"], 10),
            "reserved": self.size[self.held[j]].sum() / self.capacity[j],
            "backlog": sq(v.backlog_s[j], 0.05),
            "slept": slept,
            "wake_time": sq(slept * s.wake_s, 0.05),
            "capacity": sq(self.capacity[j], self.mean_mb),
            "ues_in_reach": v.site_shares[self.reach[j]].sum() if self.limited else 1,
            "power": sq(self.power[j], self.power.mean()),
            "gain": sq(gains[rank], 0.05),
            "leaning": (np.clip(leaning, -0.9, 0.9) + 1) / 2,
        }

    def sites(self, j):
        return [site for site in range(len(self.demand)) if j is None or self.reach[j, site]]

    def near(self, service, j):
        return sum(self.demand[site, service] for site in self.sites(j))

    def service(self, service, j):
        chain, others = self.chains[service], [k for k in range(self.m) if k != j]
        served = sum(
            self.demand[site, service]
            for site in self.sites(j)
            if all(
                any(self.held[k, part] and self.reach[k, site] for k in others) for part in chain
            )
        )
        own = self.held.any(axis=0) if j is None else self.held[j]
        requests, near = self.v.recent_requests[service], self.near(service, j)
        return {
            "popularity": sq(near, 0.02),
            "last_share": sq(requests[0], 0.02 * self.sent[0]),
            "earlier_share": sq(requests[1], 0.02 * self.sent[1]),
            "newcomer": self.v.newcomers[service],
            "size": sq(self.mb(chain), 0.2 * self.mean_mb),
            "in_place": self.mb(part for part in chain if own[part]) / self.mb(chain),
            "served": served / near if near else 0,
        }

    def leading(self, j):
        services = range(len(self.chains))
        return sorted(services, key=lambda k: 0 if j is None else -self.near(k, j))[:16]

    def vector(self, servers, j):
        parts = [self.network(), *map(self.server, servers)]
        parts += [self.service(service, j) for service in self.leading(j)]
        return [value for part in parts for value in part.values()] + [0] * 7 * (
            16 - len(self.leading(j))
        )

    def observation(self, per_server):
        if per_server:
            return [self.vector([j], j) for j in range(self.m)]
        return self.vector(self.canonical, None)


def check_episode(fields, per_server, seed):
    env = (ServerTeamEnv if per_server else PlanningEnv)(**fields)
    generator, observation = np.random.default_rng(seed), env.reset(seed=seed)[0]
    for _ in range(env.scenario.num_epochs):
        assert observation in env.observation_space
        if env.view.phase == "deployment":  # an epoch in which nothing fits has no offer
            expected = PlanningReference(env.view).observation(per_server)
            np.testing.assert_allclose(observation, expected, atol=1e-5)
        action = generator.choice([-1, -0.3, 0, 0.3, 1], env.action_space.shape)
        observation = env.step(action)[0]


@pytest.mark.parametrize("per_server", [False, True])
@pytest.mark.parametrize("preset", ["massive", "rush", "city"])
def test_every_entry_on_the_presets(preset, per_server):
    check_episode({"scenario": preset, "num_epochs": 4, "num_services": 30}, per_server, 1)


@settings(max_examples=40)
@given(scenarios, st.booleans(), st.integers(0, 10**6))
def test_every_entry_on_any_scenario(fields, per_server, seed):
    check_episode(fields | {"control": "joint"}, per_server and fields["num_servers"] > 0, seed)


def test_the_page_and_the_code_name_the_same_entries():
    env = PlanningEnv()
    env.reset(seed=0)
    reference = PlanningReference(env.view)
    names = [*reference.network(), *reference.server(0), *reference.service(0, None)]
    assert re.findall(r"^\| \d+ \| `(\w+)`", PAGE, re.MULTILINE) == names
    assert names == [*NETWORK_ENTRIES, *SERVER_ENTRIES, *SERVICE_ENTRIES]
