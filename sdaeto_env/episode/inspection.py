"""What a scenario and its files became, from one drawn world."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.records import Array
from sdaeto_env.world.draw import epoch_catalog
from sdaeto_env.world.types import World

Facts = dict[str, float]


def inspect_scenario(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Sections of figures, then `files` and `warnings`. Services are those of the first epoch."""
    simulator = Simulator(scenario, 1)
    simulator.load(0, seed)
    world, inputs = simulator.worlds[0], simulator.spec.inputs
    sections = {
        "counts": {
            "servers": scenario.num_servers,
            "ues": scenario.num_ues,
            "services": scenario.num_services,
            "microservices": len(world.microservices),
            "epochs": scenario.num_epochs,
            "tasks": int(world.first_task[-2]),
        },
        "popularity": _skew(world.services[0]["popularity"]),
        "storage": _storage(scenario, world),
        "load": _load(scenario, world),
    }
    files = [asdict(report) for report in inputs.reports] if inputs else []
    return sections | {"files": files, "warnings": _warnings(scenario, sections)}


def _skew(popularity: Array) -> Facts:
    covered = np.cumsum(np.sort(popularity)[::-1])
    return {
        "top_service": float(covered[0]),
        "top_10_services": float(covered[:10][-1]),
        "services_for_90_percent": int(np.searchsorted(covered, 0.9 - 1e-12)) + 1,
        "services_with_none": int((popularity == 0).sum()),
    }


def _storage(scenario: Scenario, world: World) -> Facts:
    catalog = epoch_catalog(world, 0)
    capacity_mb = world.hosts["capacity_mb"][: scenario.num_servers]
    users = np.bincount(catalog.chain, minlength=catalog.num_microservices)
    sizes_mb, starts = catalog.size_mb[catalog.chain], catalog.chain_start[:-1]
    service_mb = np.add.reduceat(sizes_mb, starts)
    fits = np.maximum.reduceat(sizes_mb, starts) <= capacity_mb.max(initial=-1)
    fits &= service_mb <= capacity_mb.sum()
    return {
        "mean_chain_length": len(catalog.chain) / catalog.num_services,
        "shared_microservices": int((users > 1).sum()),
        "services_apart_mb": float(service_mb.sum()),
        "services_shared_mb": float(catalog.size_mb[users > 0].sum()),
        "all_servers_mb": float(capacity_mb.sum()),
        "services_that_fit": int(fits.sum()),
        "popularity_that_fits": float(world.services[0]["popularity"][fits].sum()),
    }


def _load(scenario: Scenario, world: World) -> Facts:
    gcycles = 0.0
    for epoch in range(scenario.num_epochs):
        catalog = epoch_catalog(world, epoch)
        per_task = np.add.reduceat(catalog.gcycles[catalog.chain], catalog.chain_start[:-1])
        gcycles += float(per_task @ world.services[epoch]["task_count"])
    duration_s = scenario.num_epochs * scenario.slots_per_epoch * scenario.slot_s
    uplinks_bps = world.hosts["uplink_bps"][scenario.num_servers :]
    tasks = world.tasks[: world.first_task[-2]]
    uploads_s = tasks["input_bits"] / uplinks_bps[tasks["ue"]]
    return {
        "tasks_per_s": len(tasks) / duration_s,
        "offered_ghz": gcycles / duration_s,
        "all_servers_ghz": world.summary["total_speed_ghz"].item(),
        "longest_upload_s": float(uploads_s.max(initial=0)),
    }


def _warnings(scenario: Scenario, sections: dict[str, Any]) -> list[str]:
    storage, load, found = sections["storage"], sections["load"], []
    if not storage["services_that_fit"]:
        found.append("Nothing fits on a server. Raise server_capacity_mb or num_servers.")
    elif storage["popularity_that_fits"] < scenario.required_hit_rate - 1e-9:
        found.append(
            f"Only {storage['popularity_that_fits']:.0%} of requests are for services that fit on "
            "the servers, less than required_hit_rate. Raise server_capacity_mb."
        )
    if load["offered_ghz"] > load["all_servers_ghz"]:
        found.append(
            f"Overloaded: tasks need {load['offered_ghz']:.1f} GHz and all servers have "
            f"{load['all_servers_ghz']:.1f}. Lower num_ues or task_arrival_rate, or add servers."
        )
    if load["longest_upload_s"] > scenario.slot_s:
        found.append(
            "An upload outlasts a slot, so some UEs fall ever further behind. Add sites, choose a "
            "smaller area, or lower input_kb."
        )
    return found
