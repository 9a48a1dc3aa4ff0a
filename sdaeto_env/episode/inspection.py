"""What a scenario and its files became, and what the user should know before trusting a score."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from sdaeto_env.episode.causes import (
    how_to_shorten_backhaul,
    in_seconds,
    scored_uplinks,
    why_no_tasks,
    why_slow,
    why_uploads_are_slow,
    work_of,
)
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.scenario.files import episode_s, file_warnings, scenario_inputs
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.parameters import FUNCTION_FIELDS
from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.records import Array
from sdaeto_env.world.draw import world_keys
from sdaeto_env.world.services import epoch_catalog
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.tracks import draw_excerpt
from sdaeto_env.world.types import World

if TYPE_CHECKING:
    from sdaeto_env.data.inputs import Inputs

Facts = dict[str, float]

_SAMPLE_SEED = 9000
_SAMPLE_EPOCHS = 10
# At their defaults, no upload comes near the length of a slot of the default length.
_UPLOAD_FIELDS = (
    *("input_kb", "slot_s", "cell_radius_m", "bandwidth_mhz", "tx_power_dbm", "noise_w_per_hz"),
    *("path_loss_db", "path_loss_exponent", "noise_figure_db"),
)
# With this many tasks expected, an episode without any is too rare to look for.
_AMPLE_TASKS = 20
_NO_TASKS = "An episode that was drawn as a check has no task, so its score would mean nothing."
_REMEMBERED = 16
_sampled: dict[tuple[str, "Inputs | None"], list[str]] = {}
_shown: set[str] = set()


def scenario_warnings(scenario: Scenario) -> list[str]:
    """What was guessed or left out of the files, and what would make scores mean little.

    It runs none of the user's functions, so it cannot judge a world that they shape.
    """
    inputs = scenario_inputs(scenario)
    found = file_warnings(scenario, inputs) if inputs else []
    if not _is_shaped_by_functions(scenario) and (inputs or not _is_plainly_roomy(scenario)):
        found += _sampled_warnings(scenario, inputs)
    return found


def score_warnings(scenario: Scenario, episodes: Sequence[Mapping[str, Any]]) -> list[str]:
    """Why scores mean nothing, if they do. An episode is its metrics, `seed` and any `policy`."""
    found, length_s = [], episode_s(scenario)

    def share(some: list[Mapping[str, Any]]) -> str:
        seeds, all_seeds = ({one["seed"] for one in group} for group in (some, episodes))
        return f"{len(seeds):,} of {len(all_seeds):,} episodes"

    if empty := [one for one in episodes if not one["task_count"]]:
        cause = why_no_tasks(scenario, _draw(scenario, empty[0]["seed"]))
        found.append(f"{share(empty)} had no task, so their scores mean nothing. {cause}")
    if slow := [one for one in episodes if one["latency_s"] > length_s]:
        worst = max(slow, key=lambda one: one["latency_s"])
        policies = ", ".join(dict.fromkeys(one["policy"] for one in slow if "policy" in one))
        whose = f" of {policies}" if policies else ""
        found.append(
            f"In {share(slow)}{whose}, the mean latency (up to "
            f"{in_seconds(worst['latency_s'])}) is longer than the episode ({length_s:g} s), so "
            "their scores mean little. "
            + why_slow(scenario, _draw(scenario, worst["seed"]), worst["peer_share"])
        )
    return found


def warn_once(scenario: Scenario) -> None:
    """Raise as a `UserWarning` each of the scenario's warnings that this process has not seen."""
    for message in scenario_warnings(scenario):
        if message not in _shown:
            warnings.warn(message, UserWarning, stacklevel=3)
            _shown.add(message)


def inspect_scenario(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Sections of figures, then `files` and `warnings`.

    `trace_popularity` is over the whole trace. All else is of the seed's world and, for services,
    of its first epoch.
    """
    inputs, world = scenario_inputs(scenario), _draw(scenario, seed)
    sections: dict[str, Any] = {
        "counts": {
            "servers": scenario.num_servers,
            "ues": scenario.num_ues,
            "services": scenario.num_services,
            "microservices": len(world.microservices),
            "epochs": scenario.num_epochs,
            "tasks": int(world.first_task[-2]),
        }
    }
    if inputs and inputs.counts is not None:
        sections["trace_popularity"] = _skew(inputs.counts.sum(axis=0) / inputs.counts.sum())
    sections["popularity"] = _skew(world.services[0]["popularity"])
    if scenario.caching:
        sections["storage"] = _storage(scenario, world)
    sections["load"] = _load(scenario, world)
    sections["change"] = _change(scenario, world)
    if world.rules["links_vary"].item() or world.site_shares.size:
        sections["places"] = _places(scenario, world)
    if scenario.tracks:
        sections["tracks"] = _tracks(scenario, world, seed)
    found = scenario_warnings(scenario)
    if _is_shaped_by_functions(scenario):
        found += _strain_warnings(scenario, world)
    if not sections["counts"]["tasks"] and not any(_NO_TASKS in text for text in found):
        found.append(f"{_NO_TASKS} {why_no_tasks(scenario, world)}")
    files = [asdict(report) for report in inputs.reports] if inputs else []
    return sections | {"files": files, "warnings": found}


def _draw(scenario: Scenario, seed: int) -> World:
    simulator = Simulator(scenario, 1)
    simulator.load(0, seed)
    return simulator.worlds[0]


def _is_shaped_by_functions(scenario: Scenario) -> bool:
    return any(getattr(scenario, name) for name in FUNCTION_FIELDS if name != "priority_model")


def _is_plainly_roomy(scenario: Scenario) -> bool:
    """Whether even the worst draw is carried with ease, so that none needs to be looked at."""
    length, servers = bounds(scenario.chain_length)[1], scenario.num_servers
    size_mb, room_mb = (
        bounds(scenario.microservice_size_mb)[1],
        bounds(scenario.server_capacity_mb)[0],
    )
    ue_subtasks_per_s = length * scenario.task_arrival_rate / scenario.slot_s
    needed_ghz = scenario.num_ues * ue_subtasks_per_s * bounds(scenario.microservice_gcycles)[1]
    return (
        scenario.num_ues * scenario.task_arrival_rate / scenario.slot_s * episode_s(scenario)
        >= _AMPLE_TASKS
        and scenario.burst_factor >= 1
        and size_mb / scenario.pull_mb_per_s <= episode_s(scenario)
        and scenario.gcycles_per_mb is None
        and scenario.backhaul_hop_s * servers < scenario.slot_s
        and max(size_mb * servers, size_mb * length) <= room_mb * servers
        and needed_ghz <= servers * bounds(scenario.server_speed_ghz)[0]
        and ue_subtasks_per_s * scenario.cloud_delay_s < 1
        and (not scenario.shared_bandwidth or scenario.num_ues <= 20 * servers)
        and all(getattr(scenario, f) == Scenario.model_fields[f].default for f in _UPLOAD_FIELDS)
    )


def _sampled_warnings(scenario: Scenario, inputs: "Inputs | None") -> list[str]:
    """From the start of one world, which is drawn again only if a field or a file changes."""
    key = (repr(scenario), inputs)
    if (found := _sampled.get(key)) is None:
        changes = {"num_epochs": min(scenario.num_epochs, _SAMPLE_EPOCHS), "control": "joint"}
        if scenario.deadline_s is None:  # only a function could give deadlines
            changes["drop_late"] = False
        short = scenario.replace(**changes, **dict.fromkeys(FUNCTION_FIELDS))
        world = _draw(short, _SAMPLE_SEED)
        found = _strain_warnings(short, world)
        if not world.first_task[-2]:  # The epochs that were left out may have some.
            whole = short.replace(num_epochs=scenario.num_epochs)
            if not (world := _draw(whole, _SAMPLE_SEED)).first_task[-2]:
                found.append(f"{_NO_TASKS} {why_no_tasks(whole, world)}")
        if len(_sampled) >= _REMEMBERED:
            _sampled.clear()
        _sampled[key] = found
    return found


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
    dependents = np.bincount(catalog.chain, minlength=catalog.num_microservices)
    sizes_mb, starts = catalog.size_mb[catalog.chain], catalog.chain_start[:-1]
    service_mb = np.add.reduceat(sizes_mb, starts)
    fits = np.maximum.reduceat(sizes_mb, starts) <= capacity_mb.max(initial=-1)
    fits &= service_mb <= capacity_mb.sum()
    return {
        "mean_chain_length": len(catalog.chain) / catalog.num_services,
        "shared_microservices": int((dependents > 1).sum()),
        "services_apart_mb": float(service_mb.sum()),
        "services_shared_mb": float(catalog.size_mb[dependents > 0].sum()),
        "all_servers_mb": float(capacity_mb.sum()),
        "services_that_fit": int(fits.sum()),
        "popularity_that_fits": float(world.services[0]["popularity"][fits].sum()),
    }


def _load(scenario: Scenario, world: World) -> Facts:
    tasks, subtasks, gcycles, uploads_s = work_of(scenario, world)
    duration_s = episode_s(scenario)
    return {
        "tasks_per_s": len(tasks) / duration_s,
        "subtasks_per_s": subtasks / duration_s,
        "offered_ghz": gcycles / duration_s,
        "all_servers_ghz": world.summary["total_speed_ghz"].item(),
        **({} if scenario.device_target == "peer" else {"all_ues_ghz": _ues_ghz(scenario, world)}),
        "longest_upload_s": float(uploads_s.max(initial=0)),
        "uploads_over_a_slot": int((uploads_s > scenario.slot_s).sum()),
    }


def _ues_ghz(scenario: Scenario, world: World) -> float:
    return float(world.hosts["speed_ghz"][scenario.num_servers :].sum())


def _change(scenario: Scenario, world: World) -> Facts:
    """How much the load and the services change from epoch to epoch."""
    tasks, services = world.epoch_tasks[1:-1], world.services[: scenario.num_epochs]
    shares = [dict(row[["id", "popularity"]].tolist()) for row in services]
    moved = [
        sum(max(share - before.get(name, 0.0), 0.0) for name, share in after.items())
        for before, after in pairwise(shares)
    ]
    return {
        "fewest_tasks_in_an_epoch": int(tasks.min()),
        "most_tasks_in_an_epoch": int(tasks.max()),
        "popularity_moved_an_epoch": sum(moved) / max(len(moved), 1),
    }


def _places(scenario: Scenario, world: World) -> Facts:
    """How the UEs move, and what they reach."""
    uplinks = scored_uplinks(scenario, world)
    present = uplinks["present"]
    stays = present[1:] & present[:-1]
    steps_m = np.hypot(np.diff(uplinks["x_m"], axis=0), np.diff(uplinks["y_m"], axis=0))[stays]
    rates_bps, reach = uplinks["rate_bps"][present], world.in_reach
    local = world.site_popularity[0] - world.services[0]["observed"][:, np.newaxis]
    return {
        "ues_present": float(present.sum(axis=1).mean()),
        "mean_velocity_m_per_s": float(steps_m.sum()) / max(len(steps_m), 1) / scenario.slot_s,
        "changes_of_site": int((uplinks["site"][1:] != uplinks["site"][:-1])[stays].sum()),
        "median_upload_mbit_per_s": float(np.median(rates_bps)) / 1e6 if len(rates_bps) else 0.0,
        "servers_in_reach": float(reach.sum(axis=0).mean()) if reach.size else scenario.num_servers,
        "demand_unlike_the_cells": float(np.abs(local).sum(axis=0).mean()) / 2
        if local.size
        else 0.0,
    }


def _tracks(scenario: Scenario, world: World, seed: int) -> Facts:
    """The part of the recording that the episode plays."""
    present = scored_uplinks(scenario, world)["present"]
    return {
        "start_s": draw_excerpt(WorldSpec(scenario), *world_keys(scenario, seed)).start_s,
        "ues_ever_present": int(present.any(axis=0).sum()),
        "fewest_ues_present": int(present.sum(axis=1).min()),
        "most_ues_present": int(present.sum(axis=1).max()),
    }


def _strain_warnings(scenario: Scenario, world: World) -> list[str]:
    # Queues cannot grow without end where late tasks are dropped, so any load has a meaning.
    storage = _storage_warnings(scenario, world) if scenario.caching else []
    return storage if scenario.drop_late else storage + _load_warnings(scenario, world)


def _storage_warnings(scenario: Scenario, world: World) -> list[str]:
    storage, found = _storage(scenario, world), []
    if not storage["services_that_fit"]:
        found.append("Nothing fits on a server. Raise server_capacity_mb or num_servers.")
    elif storage["popularity_that_fits"] < scenario.required_hit_rate - 1e-9:
        found.append(
            f"Only {storage['popularity_that_fits']:.0%} of requests are for services that fit on "
            "the servers, less than required_hit_rate. Raise server_capacity_mb."
        )
    return found


def _load_warnings(scenario: Scenario, world: World) -> list[str]:
    load, found = _load(scenario, world), []
    if load["offered_ghz"] > load["all_servers_ghz"] + load.get("all_ues_ghz", 0.0):
        found.append(
            f"Overloaded: tasks need {load['offered_ghz']:.1f} GHz and all servers have "
            f"{load['all_servers_ghz']:.1f}. Lower num_ues or task_arrival_rate, or raise "
            "num_servers or server_speed_ghz."
        )
    senders = float(scored_uplinks(scenario, world)["present"].sum(axis=1).mean())
    in_turn = not scenario.overlapping_tasks
    if in_turn and load["subtasks_per_s"] * scenario.cloud_delay_s > senders:
        length = load["subtasks_per_s"] / load["tasks_per_s"]
        found.append(
            f"Chains are too long for the pace of tasks: {length:.1f} subtasks take "
            f"{length * scenario.cloud_delay_s:.2g} s in the cloud, and a UE sends a task every "
            f"{senders / load['tasks_per_s']:.2g} s. A UE runs its tasks in turn, so "
            "latency keeps growing unless they stay at the edge. Raise slot_s, or lower "
            "task_arrival_rate or cloud_delay_s."
        )
    pull_s = float(np.median(world.microservices["size_mb"])) / scenario.pull_mb_per_s
    if pull_s > episode_s(scenario):
        found.append(
            f"A typical pull takes {in_seconds(pull_s)}, longer than an episode, so its energy "
            "outweighs all else in the score. Raise pull_mb_per_s."
        )
    # A rare deep fade passes, but a weak signal stays.
    excused = 0.01 * world.first_task[-2] if scenario.fading else 0
    if load["uploads_over_a_slot"] > excused:
        cause = why_uploads_are_slow(scenario, world, work_of(scenario, world))
        found.append(f"An upload outlasts a slot, so some UEs fall ever further behind. {cause}")
    if world.backhaul_s.size and (backhaul_s := world.backhaul_s.mean()) > scenario.slot_s:
        found.append(
            f"The way between two servers takes {in_seconds(backhaul_s)} on average, longer than "
            f"a slot. {how_to_shorten_backhaul(scenario)}"
        )
    return found
