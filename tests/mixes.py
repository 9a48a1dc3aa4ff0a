"""Small scenarios that mix every field of the model at random."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from sdaeto_env.scenario.score import RATIOS

EVERY_WEIGHT = {metric: 0.1 * (-1) ** index * (1 + index) for index, metric in enumerate(RATIOS)}


def linear_power(generator, servers):
    return {"busy_w": 6 * servers["speed_ghz"], "idle_w": 5 + servers["speed_ghz"]}


def shortest_first(generator, subtasks):
    return 1 / subtasks["gcycles"]


def noisy_popularity(generator, popularity):
    return popularity * generator.lognormal(size=popularity.shape)


def jitter(generator, positions_m, times_s):
    return positions_m + generator.normal(0, 80, positions_m.shape)


def shadowing(generator, distances_m):
    return generator.lognormal(size=distances_m.shape)


def uneven_tasks(generator, tasks):
    """Every third UE has no deadline, and inputs come in steps of 4 kB."""
    deadline_s = np.where(tasks["ue"] % 3, generator.uniform(0.02, 0.6, len(tasks["ue"])), np.inf)
    return {"deadline_s": deadline_s, "input_kb": 4 * np.ceil(tasks["input_kb"] / 4)}


def _tracks():
    """Fourteen vehicles that come and go within six seconds."""
    generator = np.random.default_rng(0)
    times_s = np.sort(generator.uniform(0, 6, (14, 5)), axis=1)
    times_s[::2, 0] = 0
    x_m, y_m = generator.uniform(-400, 400, (2, 70))
    return pd.DataFrame(
        {"id": np.repeat(range(14), 5), "time": times_s.ravel(), "x_m": x_m, "y_m": y_m}
    )


TRACKS = _tracks()

one_of = st.sampled_from
_fields = st.fixed_dictionaries(
    {
        "num_servers": one_of([3, 2, 4, 1, 0]),
        "num_ues": one_of([9, 14, 4, 1, 0]),
        "num_services": one_of([5, 8, 1]),
        "num_microservices": one_of([7, 12]),
        "chain_length": one_of([(2, 4), 1, (1, 7)]),
        "microservice_size_mb": one_of([10, (1, 30)]),
        "microservice_gcycles": one_of([(0.02, 0.06), (0.1, 0.9)]),
        "server_capacity_mb": one_of([40, (15, 90)]),
        "server_speed_ghz": one_of([(6, 14), 8]),
        "pull_mb_per_s": one_of([1000, 37]),
        "task_arrival_rate": one_of([0.6, 1, 0.1]),
        "service_arrival_rate": one_of([0.5, 1]),
        "ue_acceptance": one_of([0.95, 0.5]),
        "ue_microservices": one_of([2, 5, 0]),
        "d2d_range_m": one_of([400, 1000]),
        "queue_limit_s": one_of([0.5, 0.013, 0]),
        "slots_per_epoch": one_of([3, 1]),
        "slot_s": one_of([0.5, 0.07]),
        "num_epochs": one_of([3, 1]),
        "window_size": one_of([None, 1, 7, 40]),
        "queue_order": one_of(["priority", "microservice", "arrival"]),
        "observed_popularity": one_of(["true", "estimated"]),
        "control": one_of(["joint", "offloading", "deployment"]),
        "reward_timing": one_of(["early", "task"]),
        "energy_weight": one_of([1, 2.5]),
        "radio": one_of(["unit_gain", "path_loss"]),
        "backhaul": st.booleans(),
        "backfill": st.booleans(),
        "deadline_s": one_of([None, (0.02, 0.3)]),
        "score_weights": one_of([None, EVERY_WEIGHT, {"deadline_miss_rate": -1}]),
        "server_model": one_of([None, linear_power]),
        "priority_model": one_of([None, None, shortest_first]),
        "popularity_model": one_of([None, None, noisy_popularity]),
        "load_swing": one_of([1, 4]),
        "load_period_s": one_of([(1, 3)]),
        "bursts_per_s": one_of([0, 1]),
        "trends_per_epoch": one_of([0, 1.5]),
        "wake_s": one_of([0, 0.11]),
        "wake_j": one_of([0, 30]),
        "mobility": one_of([None, "waypoint", "gauss_markov"]),
        "ue_velocity_m_per_s": one_of([(100, 400)]),
        "mobility_model": one_of([None, None, jitter]),
        "tracks": one_of([None, None, TRACKS]),
        "local_demand": one_of([0, 0.6, 1]),
        "reach_hops": one_of([None, 0, 1]),
        "shared_bandwidth": st.booleans(),
        "fading": st.booleans(),
        "channel_model": one_of([None, None, shadowing]),
    }
)
_device_fields = st.fixed_dictionaries(
    {
        "device_target": one_of(["self", "either", "peer"]),
        "caching": st.booleans(),
        "gcycles_per_mb": one_of([None, (5, 150)]),
        "ue_busy_w": one_of([None, 0.7]),
        "overlapping_tasks": st.booleans(),
        "drop_late": st.booleans(),
        "task_model": one_of([None, None, uneven_tasks]),
        "deadline_s": one_of([(0.02, 0.3), (0.1, 1.5), None]),
        "bandwidth_mhz": one_of([5, 0.05]),
    }
)


def _consistent(fields):
    if fields["queue_order"] == "arrival":
        fields = fields | {"priority_model": None}
    if fields["deadline_s"] is None and not fields.get("task_model"):
        fields = fields | {"drop_late": False}
    if fields["control"] == "deployment" and not fields.get("caching", True):
        fields = fields | {"control": "joint"}
    return fields


scenarios = _fields.map(_consistent)
device_scenarios = st.builds(dict.__or__, _fields, _device_fields).map(_consistent)
