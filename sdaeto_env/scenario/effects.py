"""Which fields of a scenario play a part in its episodes."""

import numpy as np

from sdaeto_env.scenario.files import place_matters, scenario_inputs
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.quantities import bounds


def fields_in_effect(scenario: Scenario) -> list[str]:
    """All fields but the options that are off, and those whose value changes no reward or metric.

    A field stays if that depends on what a user's function does.
    """
    needs = [_hosts(scenario), _demand(scenario), _services(scenario), _links(scenario)]
    unused = {name for one in needs for name, is_used in one.items() if not is_used}
    unused |= _replaced_by_files(scenario)
    return [name for name, value in scenario if name not in unused and not _is_off(name, value)]


def _is_off(name: str, value: object) -> bool:
    """An option is off by default, where it is None, false, 0, or a factor of 1."""
    default = Scenario.model_fields[name].default
    is_option = not default or name == "load_swing"
    return value is None or (is_option and value == default)


def _has_peers(scenario: Scenario) -> bool:
    return scenario.device_target != "self" and scenario.ue_microservices > 0


def _hosts(scenario: Scenario) -> dict[str, bool]:
    of_storage = ("server_capacity_mb", "pull_mb_per_s", "storage_w", "microservice_size_mb")
    of_deployment = ("wake_s", "wake_j", "required_hit_rate", "control", "reward_timing")
    return {
        **dict.fromkeys((*of_storage, *of_deployment), scenario.caching),
        "ue_microservices": scenario.device_target != "self",
        **dict.fromkeys(("ue_acceptance", "d2d_range_m"), _has_peers(scenario)),
    }


def _demand(scenario: Scenario) -> dict[str, bool]:
    has_trace = scenario.trace is not None
    has_arrivals = scenario.service_arrival_rate > 0 and scenario.candidates_per_epoch > 0
    return {
        "task_arrival_rate": scenario.workload is None,
        "load_period_s": scenario.load_swing > 1,
        **dict.fromkeys(("burst_s", "burst_factor"), scenario.bursts_per_s > 0),
        **dict.fromkeys(("trend_epochs", "trend_popularity"), scenario.trends_per_epoch > 0),
        **dict.fromkeys(("zipf_exponent", "observed_popularity"), not has_trace),
        "service_arrival_rate": not has_trace and scenario.candidates_per_epoch > 0,
        "candidates_per_epoch": not has_trace and scenario.service_arrival_rate > 0,
        "new_popularity": not has_trace and has_arrivals,
    }


def _services(scenario: Scenario) -> dict[str, bool]:
    is_drawn = scenario.catalog is None
    has_chains = not is_drawn or bounds(scenario.chain_length)[1] > 1
    # `gcycles_per_mb` sets a task's work, and its microservices only divide that.
    own_work_counts = scenario.gcycles_per_mb is None or has_chains
    orders_by_them = scenario.queue_order == "microservice" or scenario.priority_model is not None
    can_differ = own_work_counts or orders_by_them or scenario.caching or _has_peers(scenario)
    return {
        "microservice_gcycles": own_work_counts or scenario.priority_model is not None,
        "chain_length": is_drawn,
        "num_microservices": is_drawn and can_differ,
        "sharing_exponent": (is_drawn and can_differ) or _has_peers(scenario),
    }


def _links(scenario: Scenario) -> dict[str, bool]:
    has_path_loss = scenario.radio == "path_loss"
    implies_backhaul = scenario.topology is not None or scenario.reach_hops is not None
    moves = scenario.mobility is not None and scenario.tracks is None
    draws_places = moves or scenario.sites is None or scenario.users is None
    return {
        "noise_w_per_hz": not has_path_loss,
        **dict.fromkeys(("path_loss_db", "path_loss_exponent", "noise_figure_db"), has_path_loss),
        "backhaul": not implies_backhaul,
        "backhaul_hop_s": scenario.backhaul or implies_backhaul,
        "cell_radius_m": draws_places and place_matters(scenario, "users"),
        **dict.fromkeys(("mobility", "ue_velocity_m_per_s"), moves),
        "mobility_memory_s": moves and scenario.mobility == "gauss_markov",
    }


def _replaced_by_files(scenario: Scenario) -> set[str]:
    """A file replaces a field only if it has a value for every item."""
    if (inputs := scenario_inputs(scenario)) is None:
        return set()
    given = {"zipf_exponent": inputs.popularity}
    if inputs.sites:
        given["server_speed_ghz"] = inputs.sites.speed_ghz
        given["server_capacity_mb"] = inputs.sites.capacity_mb
    if inputs.users:
        given["ue_speed_ghz"] = inputs.users.speed_ghz
    if inputs.catalog is not None:
        given["microservice_size_mb"] = inputs.catalog.size_mb
        given["microservice_gcycles"] = inputs.catalog.gcycles
    replaced = {name for name, one in given.items() if one is not None and not np.isnan(one).any()}
    if inputs.backhaul_s is not None:  # links with a delay of their own do not use the field
        other = scenario_inputs(
            scenario.replace(backhaul_hop_s=0 if scenario.backhaul_hop_s else 1)
        )
        if other and np.array_equal(np.asarray(other.backhaul_s), inputs.backhaul_s):
            replaced.add("backhaul_hop_s")
    return replaced
