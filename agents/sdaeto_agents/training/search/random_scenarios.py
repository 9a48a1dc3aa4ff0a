"""Scenarios drawn widely around a given one, for an agent that is to play any."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import COUNT_OF_FILE, bounds

CHANCE = 0.4  # of each change
LONG_TAIL_CHANCE = 0.16  # lower, as it plays slowly
MOST_SERVICES = 400  # unless the scenario has more; episodes grow long with them


def draw_scenario(base: Scenario, generator: np.random.Generator) -> Scenario:
    """A scenario with other counts, capacities, skew and load. What a file gives stays as it is."""

    def factor(low: float, high: float) -> float:
        return math.exp(generator.uniform(math.log(low), math.log(high)))

    def scaled(name: str, times: float) -> tuple[float, float]:
        low, high = bounds(getattr(base, name))
        return low * times, high * times

    def counted(name: str, times: float) -> int:
        return math.ceil(getattr(base, name) * times)

    longest = max(MOST_SERVICES / base.num_services, 1.0)
    catalog = factor(0.5, longest)
    low_mb, high_mb = scaled("microservice_size_mb", factor(0.5, 1.5))
    changes: list[dict[str, Any]] = [
        {"num_servers": counted("num_servers", factor(0.45, 3))},
        {"num_ues": counted("num_ues", factor(0.4, 2))},
        {name: counted(name, catalog) for name in ("num_services", "num_microservices")},
        {"server_capacity_mb": scaled("server_capacity_mb", factor(0.5, 4))},
        {"microservice_size_mb": (low_mb * factor(0.1, 1), high_mb * factor(1, 2))},
        {"chain_length": (1, round(factor(2, 12)))},
        {"pull_mb_per_s": base.pull_mb_per_s * factor(0.1, 2)},
        {"zipf_exponent": factor(0.6, 2.2)},
        {"observed_popularity": "estimated"},
        {"service_arrival_rate": 0.0},
        {"trends_per_epoch": factor(0.2, 2), "trend_epochs": (1.0, factor(2, 12))},
    ]
    changes = [change for change in changes if generator.random() < CHANCE]
    if generator.random() < LONG_TAIL_CHANCE:  # like a trace, it adds services but no microservices
        changes.append(
            {"num_services": counted("num_services", longest), "zipf_exponent": factor(1.5, 3)}
            | {"observed_popularity": "estimated"}
        )
    given = {count for file, count in COUNT_OF_FILE.items() if getattr(base, file) is not None}
    chosen = {
        name: value
        for change in changes
        if given.isdisjoint(change)
        for name, value in change.items()
    }
    with suppress(InputError):  # the changes may not go together, or pass a limit
        return base.replace(**chosen)
    return base
