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

PRESET_FIELDS: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        "paper": {},
        "massive": {"num_ues": 100, "task_arrival_rate": 0.9},
        "churn": {"service_arrival_rate": 0.9, "pull_mb_per_s": 50.0},
        "estimated": {"observed_popularity": "estimated"},
        "scarce": _SCARCE,
        "urban": {
            "radio": "path_loss",
            "backhaul": True,
            "backfill": True,
            "deadline_s": (0.1, 0.3),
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
