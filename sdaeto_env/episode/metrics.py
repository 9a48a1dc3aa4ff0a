"""An episode's scores, from the kernel's totals."""

import numpy as np

from sdaeto_env.kernel.energy import eur
from sdaeto_env.kernel.reward import score
from sdaeto_env.kernel.types import FIXED, SCORED, TOTALS, State, ratio
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.scenario.score import RATIOS
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


def episode_metrics(scenario: Scenario, world: World, state: State) -> dict[str, float]:
    """The metrics of the episode so far. Those by epoch and EUR refer to its whole length."""
    total = scored_totals(state)
    total["subtasks"] = count_dispatched(total) + total["skipped_subtasks"]
    total |= {"epochs": scenario.num_epochs, "episodes": 1}
    tasks = int(total["tasks"])
    duration_s = scenario.slot_s * scenario.slots_per_epoch * scenario.num_epochs
    latencies_s = state.latencies_s[:tasks]
    metrics = {
        "offloading_rate": ratio(total["offloaded"], tasks),
        "eur": eur(total["server_j"], world.summary["full_power_w"].item(), duration_s),
        "latency_s": ratio(float(latencies_s.sum()), tasks),
        "latency_p95_s": _quantile(latencies_s, 0.95),
        **{name: ratio(total[part], total[whole]) for name, (part, whole) in RATIOS.items()},
        "illegal_actions": int(total["illegal_actions"]),
        "task_count": tasks,
    }
    return {"score": score(scenario, metrics)} | metrics


def scored_totals(state: State) -> dict[str, float]:
    """The kernel's totals over the scored epochs, by name."""
    numbers = state.totals.view(float).reshape(len(state.totals), -1)
    return dict(zip(TOTALS.names or (), (numbers[SCORED] + numbers[FIXED]).tolist(), strict=True))


def count_dispatched(total: dict[str, float]) -> int:
    """The subtasks that have been given a target."""
    return int(sum(total[f"{tier}_subtasks"] for tier in ("server", "peer", "local", "cloud")))


def _quantile(values: Array, share: float) -> float:
    """`np.quantile`'s default rule; that function alone would cost a third of a reset."""
    if not len(values):
        return 0.0
    below, fraction = divmod(share * (len(values) - 1), 1)
    ordered = np.sort(values)
    low, high = ordered.item(int(below)), ordered.item(min(int(below) + 1, len(values) - 1))
    return float(low + fraction * (high - low))
