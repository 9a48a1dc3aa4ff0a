"""What all worlds of one scenario have in common, worked out once."""

import math
from typing import Any

import numpy as np

from sdaeto_env.scenario.files import check_files, scenario_inputs
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.records import Array, Layout
from sdaeto_env.world.radio import radio_rules
from sdaeto_env.world.types import (
    BY_DENSITY,
    CLAIM,
    HOST,
    MICROSERVICE,
    RULES,
    SERVICE,
    SUMMARY,
    TASK,
    UPLINK,
)


class WorldSpec:
    """A scenario joined with its files: sizes, constant tables and the layout of a world."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        recording: bool = False,
        version: int = 0,
        subtasks_only: bool = False,
    ) -> None:
        """With `subtasks_only` SD-AETO deploys, and a step is paid for its own subtask."""
        self.scenario = scenario
        self.inputs = inputs = scenario_inputs(scenario)
        self.catalog = catalog = inputs.catalog if inputs else None
        self.counts = inputs.counts if inputs else None
        if inputs:
            check_files(scenario, inputs)
        self.estimated = self.counts is not None or scenario.observed_popularity == "estimated"
        if self.counts is not None:
            self.mean_interval_requests = self.counts.sum() / self.counts.shape[0]
        limited = scenario.reach_hops is not None
        self.linked = bool(
            scenario.num_servers and (scenario.backhaul or scenario.topology or limited)
        )
        self.moving = bool(scenario.mobility or scenario.mobility_model or scenario.tracks)
        changing = scenario.fading or scenario.shared_bandwidth or scenario.channel_model
        self.links_vary = bool(self.moving or changing)
        self.by_site = limited or scenario.local_demand > 0
        self.interleaved = scenario.queue_order == "microservice" or bool(scenario.priority_model)
        self.work_varies = bool(scenario.gcycles_per_mb or scenario.task_model)
        self.rules = self._rules(recording, version, subtasks_only)
        self.plans_itself = scenario.caching and not self.rules["agent_deploys"]
        reached_sites = scenario.num_servers if self.rules["limited_reach"] else 1
        self.claim_sites = reached_sites if version == 1 else 0

        if catalog is None:
            self.num_microservices = scenario.num_microservices
            arrivals = scenario.candidates_per_epoch * scenario.num_epochs
            self.pool_size = scenario.num_services + arrivals
            self.longest_chain = int(bounds(scenario.chain_length)[1])
            self.num_links = self.pool_size * self.longest_chain
            self.by_sharing = np.arange(self.num_microservices)
        else:
            self.num_microservices = catalog.num_microservices
            self.pool_size = catalog.num_services
            self.longest_chain = int(np.diff(catalog.chain_start).max())
            self.num_links = len(catalog.chain)
            uses = np.bincount(catalog.chain, minlength=self.num_microservices)
            self.by_sharing = np.argsort(-uses, kind="stable")
        self.sharing_cumulative = np.cumsum(zipf(self.num_microservices, scenario.sharing_exponent))
        self.zipf_popularity = zipf(scenario.num_services, scenario.zipf_exponent)
        self.num_slots = (scenario.num_epochs + 1) * scenario.slots_per_epoch
        self.max_tasks = self.num_slots * scenario.num_ues
        self.max_subtasks = self.max_tasks * self.longest_chain
        self.deadline_s = bounds(scenario.deadline_s or math.inf)

    def layout(self) -> Layout:
        """The shape and type of each array of a `World`."""
        scenario, servers = self.scenario, self.scenario.num_servers
        epochs = scenario.num_epochs + 1
        linked = servers if self.linked else 0
        reached = servers if self.rules["limited_reach"] else 0
        sites = max(servers, 1) if self.by_site else 0
        local_sites = sites if scenario.local_demand > 0 else 0
        planned = epochs if self.plans_itself else 0
        held = min(scenario.ue_microservices, self.num_microservices)
        claimed = (epochs if self.claim_sites else 0, self.num_microservices)
        return {
            "rules": ((1,), RULES),
            "summary": ((1,), SUMMARY),
            "epoch_tasks": ((epochs + 1,), np.int64),
            "first_task": ((epochs + 1,), np.int64),
            "in_reach": ((reached, reached), bool),
            "backhaul_s": ((linked, linked), float),
            "site_shares": ((epochs, sites), float),
            "hosts": ((servers + scenario.num_ues,), HOST),
            "chain": ((self.num_links,), np.uint32),
            "holders": ((scenario.num_ues * held,), np.uint32),
            "microservices": ((self.num_microservices,), MICROSERVICE),
            "accepts": ((self.num_slots, scenario.num_ues), bool),
            "uplinks": ((self.num_slots if self.links_vary else 1, scenario.num_ues), UPLINK),
            "services": ((epochs, scenario.num_services), SERVICE),
            "recent_requests": ((epochs, scenario.num_services, 2), np.int32),
            "site_popularity": ((epochs, scenario.num_services, local_sites), float),
            "slot_tasks": ((epochs + 1, scenario.slots_per_epoch), np.int32),
            "site_claims": ((*claimed, self.claim_sites), float),
            "claims": (claimed, CLAIM),
            "by_density": (claimed, BY_DENSITY),
            "tasks": ((self.max_tasks,), TASK),
            "work_scales": ((self.max_tasks if self.work_varies else 0,), float),
            "turns": ((self.max_subtasks if self.interleaved else 0,), np.uint32),
            "builtin_plan": ((planned, self.num_microservices, servers), bool),
        }

    def _rules(self, recording: bool, version: int, subtasks_only: bool) -> Any:
        scenario = self.scenario
        no_offers = subtasks_only or not scenario.caching
        derived = radio_rules(scenario) | {
            "window_size": scenario.window_size or 0,
            "epoch_s": scenario.slot_s * scenario.slots_per_epoch,
            "expected_tasks_per_s": scenario.num_ues * scenario.task_arrival_rate / scenario.slot_s,
            "by_priority": scenario.queue_order == "priority" and not self.interleaved,
            "interleaved": self.interleaved,
            "weighted": bool(scenario.score_weights),
            "early_credit": scenario.reward_timing == "early" and not no_offers,
            "spreads_fixed": no_offers,
            "agent_deploys": scenario.control != "offloading" and not no_offers,
            "agent_offloads": scenario.control != "deployment",
            "offers_peer": scenario.device_target != "self",
            "offers_self": scenario.device_target != "peer",
            "backhaul": self.linked,
            "limited_reach": self.linked and scenario.reach_hops is not None,
            "links_vary": self.links_vary,
            "estimated": self.estimated,
            "env_version": version,
            "recording": recording,
        }
        values = dict(scenario) | derived
        return np.array([tuple(values[name] for name in RULES.names or ())], RULES)[0]


def zipf(count: int, exponent: float) -> Array:
    """Shares in proportion to rank^-exponent."""
    weights = np.arange(1.0, count + 1) ** -exponent
    return weights / weights.sum()


def prefer_given(drawn: Array, given: Array) -> None:
    """Put a file's values in place of those drawn, where it has them."""
    np.copyto(drawn, given, where=~np.isnan(given))
