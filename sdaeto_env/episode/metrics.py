"""An episode's scores, from the kernel's totals."""

import numpy as np

from sdaeto_env.kernel.types import TOTALS, State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


def episode_metrics(scenario: Scenario, world: World, state: State) -> dict[str, float]:
    """The metrics of the episode so far. Those by epoch and EUR refer to its whole length."""
    total = dict(zip(TOTALS.names or (), state.totals.item(0), strict=True))
    tasks, epochs = total["tasks"], scenario.num_epochs
    subtasks = total["server_subtasks"] + total["peer_subtasks"] + total["cloud_subtasks"]
    duration_s = scenario.slot_s * scenario.slots_per_epoch * epochs
    latencies_s = state.latencies_s[:tasks]
    offloading_rate = _ratio(total["offloaded"], tasks)
    eur = _ratio(total["server_j"], world.summary["full_power_w"].item() * duration_s)
    latency_s = _ratio(float(latencies_s.sum()), tasks)
    costs = scenario.energy_weight * eur + scenario.latency_weight * latency_s
    return {
        "score": offloading_rate - costs,
        "offloading_rate": offloading_rate,
        "eur": eur,
        "latency_s": latency_s,
        "latency_p95_s": _quantile(latencies_s, 0.95),
        "makespan_s": _ratio(total["makespan_s"], total["windows"]),
        "window_delay_s": _ratio(total["window_delay_s"], total["windows"]),
        "deadline_miss_rate": _ratio(total["missed"], tasks),
        "hit_rate": total["hit_rate"] / epochs,
        "server_rate": _ratio(total["on_servers"], tasks),
        "server_share": _ratio(total["server_subtasks"], subtasks),
        "peer_share": _ratio(total["peer_subtasks"], subtasks),
        "cloud_share": _ratio(total["cloud_subtasks"], subtasks),
        "server_j_per_task": _ratio(total["server_j"], tasks),
        "ue_j_per_task": _ratio(total["ue_j"], tasks),
        "storage_mb": total["storage_mb"] / epochs,
        "servers_awake": total["awake"] / epochs,
        "pulled_mb": total["pulled_mb"],
        "illegal_actions": total["illegal_actions"],
        "task_count": tasks,
    }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else 0.0


def _quantile(values: Array, share: float) -> float:
    """`np.quantile`'s default rule; that function alone would cost a third of a reset."""
    if not len(values):
        return 0.0
    below, fraction = divmod(share * (len(values) - 1), 1)
    ordered = np.sort(values)
    low, high = ordered.item(int(below)), ordered.item(min(int(below) + 1, len(values) - 1))
    return float(low + fraction * (high - low))
