"""The named scenarios, as changes to the defaults."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

_SCARCE = {
    "num_services": 150,
    "num_microservices": 400,
    "microservice_size_mb": (5.0, 60.0),
    "server_capacity_mb": (150.0, 450.0),
    "zipf_exponent": 0.8,
}
_URBAN = {"radio": "path_loss", "backhaul": True, "backfill": True, "deadline_s": (0.1, 0.3)}

PRESET_FIELDS: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        "paper": {},
        "massive": {"num_ues": 100, "task_arrival_rate": 0.9},
        "churn": {"service_arrival_rate": 0.9, "pull_mb_per_s": 50.0},
        "estimated": {"observed_popularity": "estimated"},
        "scarce": _SCARCE,
        "rush": _SCARCE
        | {
            "observed_popularity": "estimated",
            "pull_mb_per_s": 125.0,
            "num_ues": 80,
            "task_arrival_rate": 0.45,
            "num_epochs": 20,
            "load_swing": 4.0,
            "bursts_per_s": 0.02,
            "service_arrival_rate": 0.0,
            "trends_per_epoch": 1.0,
            "wake_s": 0.5,
            "wake_j": 50.0,
        },
        "urban": _URBAN,
        "city": _URBAN
        | {
            "mobility": "waypoint",
            "local_demand": 0.7,
            "reach_hops": 2,
            "shared_bandwidth": True,
            "fading": True,
        },
        "devices": {
            "device_target": "self",
            "caching": False,
            "overlapping_tasks": True,
            "drop_late": True,
            "backfill": True,
            "chain_length": 1,
            "slot_s": 0.1,
            "slots_per_epoch": 10,
            "num_ues": 50,
            "task_arrival_rate": 0.5,
            "input_kb": (250.0, 625.0),
            "gcycles_per_mb": (1.2, 3.6),
            "deadline_s": 1.0,
            "ue_speed_ghz": (1.5, 3.0),
            "ue_busy_w": 0.1,
            "num_servers": 5,
            "server_speed_ghz": (20.0, 30.0),
            "busy_w": 10.0,
            "idle_w": 60.0,
            "queue_limit_s": 60.0,
            "cloud_delay_s": 0.3,
            "radio": "path_loss",
            "bandwidth_mhz": 1.5,
            "tx_power_dbm": 23.0,
            "energy_weight": 0.1,
            "latency_weight": 0.5,
            "score_weights": {"local_rate": 1.0, "ue_j_per_task": -0.1},
        },
        "tiny": {
            "num_servers": 2,
            "num_ues": 3,
            "num_services": 3,
            "num_microservices": 4,
            "chain_length": (1, 2),
            "server_capacity_mb": 20.0,
            "ue_microservices": 1,
            "slots_per_epoch": 1,
            "num_epochs": 2,
        },
    }
)
PRESETS = tuple(PRESET_FIELDS)
"""The names of the built-in scenarios."""
SUITE = ("paper", "massive", "churn", "estimated", "scarce", "rush", "city")
"""The presets over which the suite score is a mean."""
