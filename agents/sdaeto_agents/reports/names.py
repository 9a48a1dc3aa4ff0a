"""What a paper calls each metric and each scenario field, and which way a metric is better."""

from typing import NamedTuple

from sdaeto_env.internal import RATIOS, field_unit

HIGHER, LOWER = 1, -1


class PrintName(NamedTuple):
    """`better` is `HIGHER`, `LOWER`, or 0 where neither is."""

    label: str
    unit: str = ""
    better: int = 0
    short: str = ""
    """For the heading of a column, if the label is too long for that."""

    @property
    def axis(self) -> str:
        return self._with_unit(self.label)

    @property
    def heading(self) -> str:
        return self._with_unit(self.short or self.label)

    def _with_unit(self, text: str) -> str:
        return f"{text} ({self.unit})" if self.unit else text


METRIC_NAMES = {
    "score": PrintName("Score", "", HIGHER),
    "offloading_rate": PrintName("Offloading rate", "", HIGHER, "Offl. rate"),
    "eur": PrintName("Energy utilisation ratio", "", LOWER, "EUR"),
    "latency_s": PrintName("Latency", "s", LOWER),
    "latency_p95_s": PrintName("Latency, 95th percentile", "s", LOWER, "P95 latency"),
    "makespan_s": PrintName("Makespan", "s", LOWER),
    "window_delay_s": PrintName("Window delay", "s", LOWER),
    "deadline_miss_rate": PrintName("Deadline miss rate", "", LOWER, "Miss rate"),
    "hit_rate": PrintName("Hit rate", "", HIGHER),
    "server_rate": PrintName("Share of tasks on servers", short="Server rate"),
    "server_share": PrintName("Share of subtasks on servers", short="Server share"),
    "peer_share": PrintName("Share of subtasks on peers", short="Peer share"),
    "cloud_share": PrintName("Share of subtasks in the cloud", "", LOWER, "Cloud share"),
    "server_j_per_task": PrintName("Server energy per task", "J", LOWER, "Server energy"),
    "ue_j_per_task": PrintName("UE energy per task", "J", LOWER, "UE energy"),
    "storage_mb": PrintName("Storage in use", "MB", LOWER, "Storage"),
    "servers_awake": PrintName("Servers awake", "", LOWER),
    "pulled_mb": PrintName("Data pulled", "MB", LOWER, "Pulled"),
    "local_rate": PrintName("Share of tasks run locally", short="Local rate"),
    "drop_rate": PrintName("Drop rate", "", LOWER),
    "illegal_actions": PrintName("Illegal actions", "", LOWER),
    "task_count": PrintName("Number of tasks", short="Tasks"),
    "score_bound": PrintName("Upper bound on the score", short="Bound"),
    "gap_to_bound": PrintName("Gap to the bound", "", LOWER, "Gap to bound"),
    "suite_score": PrintName("Suite score", "", HIGHER),
    "iqm_score": PrintName("Interquartile mean of the score", "", HIGHER, "IQM score"),
    "p_improvement": PrintName("Probability of improvement", "", HIGHER, "P(improvement)"),
}
# Each field's unit is declared with the field. A parameter table keeps these groups and this order.
FIELD_GROUPS = {
    "Servers": {
        "num_servers": "Number of servers",
        "sites": "Server sites",
        "server_model": "Server model",
        "server_speed_ghz": "Server speed",
        "server_capacity_mb": "Server storage",
        "caching": "Service caching",
        "pull_mb_per_s": "Pull rate",
        "idle_w": "Server idle power",
        "storage_w": "Server power for full storage",
        "busy_w": "Server busy power at 10 GHz",
        "wake_s": "Wake-up time",
        "wake_j": "Wake-up energy",
        "cloud_delay_s": "Cloud delay",
    },
    "User devices": {
        "num_ues": "Number of UEs",
        "users": "UE positions",
        "tracks": "UE tracks",
        "ue_speed_ghz": "UE speed",
        "ue_busy_w": "UE busy power at 1 GHz",
        "device_target": "UE that may run a task",
        "ue_microservices": "Microservices per UE",
        "ue_acceptance": "Peer acceptance probability",
        "d2d_range_m": "D2D range",
        "mobility": "Mobility",
        "mobility_model": "Mobility model",
        "ue_velocity_m_per_s": "UE velocity",
        "mobility_memory_s": "Mobility memory",
    },
    "Tasks": {
        "task_arrival_rate": "Task arrival probability",
        "workload": "Workload model",
        "task_model": "Task model",
        "input_kb": "Task input size",
        "gcycles_per_mb": "Work per input",
        "deadline_s": "Deadline",
        "drop_late": "Late tasks are dropped",
        "overlapping_tasks": "A UE's tasks overlap",
        "load_swing": "Peak-to-trough load",
        "load_period_s": "Load period",
        "bursts_per_s": "Burst rate",
        "burst_s": "Burst length",
        "burst_factor": "Load factor in a burst",
        "trace_volume": "Load follows the trace",
    },
    "Services": {
        "num_services": "Number of services",
        "trace": "Request trace",
        "catalog": "Service catalog",
        "popularity_model": "Popularity model",
        "zipf_exponent": "Zipf exponent",
        "service_arrival_rate": "Service arrival probability",
        "candidates_per_epoch": "Candidate services per epoch",
        "new_popularity": "Popularity of a new service",
        "trends_per_epoch": "Trends per epoch",
        "trend_epochs": "Trend length",
        "trend_popularity": "Peak popularity of a trend",
        "local_demand": "Share of local demand",
        "observed_popularity": "Observed popularity",
        "required_hit_rate": "Required hit rate",
        "num_microservices": "Number of microservices",
        "microservice_size_mb": "Microservice size",
        "microservice_gcycles": "Work per subtask",
        "chain_length": "Subtasks per task",
        "sharing_exponent": "Sharing exponent",
    },
    "Links": {
        "cell_radius_m": "Cell radius",
        "bandwidth_mhz": "Bandwidth",
        "tx_power_dbm": "UE transmit power",
        "radio": "Channel",
        "channel_model": "Channel gain model",
        "noise_w_per_hz": "Noise density",
        "path_loss_db": "Path loss at 1 km",
        "path_loss_exponent": "Path loss exponent",
        "noise_figure_db": "Noise figure",
        "shared_bandwidth": "Shared bandwidth",
        "fading": "Rayleigh fading",
        "backhaul": "Backhaul delays",
        "topology": "Backhaul topology",
        "backhaul_hop_s": "Delay per backhaul link",
        "reach_hops": "Reach of a server",
    },
    "Time and queues": {
        "slot_s": "Slot length",
        "slots_per_epoch": "Slots per epoch",
        "num_epochs": "Epochs per episode",
        "window_size": "Window size",
        "queue_order": "Queue order",
        "priority_model": "Priority model",
        "queue_limit_s": "Longest wait in a queue",
        "backfill": "Backfilling",
        "network_seed": "Network seed",
    },
    "Objective": {
        "control": "Agent's control",
        "reward_timing": "Reward timing",
        "energy_weight": "Penalty on EUR",
        "latency_weight": "Penalty on latency",
        "score_weights": "Score weights",
    },
}
FIELD_LABELS = {name: label for group in FIELD_GROUPS.values() for name, label in group.items()}
# As LaTeX, and as the manual's model page has them.
SYMBOLS = {
    "num_servers": "M",
    "task_arrival_rate": "B_u",
    "service_arrival_rate": "B_s",
    "new_popularity": "g",
    "num_ues": "U",
    "num_epochs": "N",
    "server_speed_ghz": "f_m",
    "ue_speed_ghz": "f_u",
    "server_capacity_mb": "C_m",
    "microservice_size_mb": "z_j",
    "microservice_gcycles": "c_j",
    "input_kb": "d_i",
    "deadline_s": "D_i",
    "bandwidth_mhz": "W",
    "tx_power_dbm": "p",
    "noise_w_per_hz": "N_0",
    "gcycles_per_mb": r"\rho_i",
    "ue_busy_w": r"\kappa",
    "idle_w": "P_0",
    "storage_w": "P_1",
    "busy_w": "P_2",
    "pull_mb_per_s": "v",
    "cloud_delay_s": "T_c",
    "queue_limit_s": "Q",
    "energy_weight": r"\alpha",
    "latency_weight": r"\beta",
}
_UNITS = {"_mb_per_s": "MB/s", "_per_s": "1/s", "_s": "s", "_mb": "MB", "_kb": "kB"}
_UNITS |= {"_ghz": "GHz", "_w": "W", "_j": "J", "_m": "m"}


def named(column: str) -> PrintName:
    """The names of a metric, a scenario field or a weight. Any other column is spelt out."""
    if column in METRIC_NAMES:
        return METRIC_NAMES[column]
    if column in FIELD_LABELS:
        unit = field_unit(column)
        return PrintName(FIELD_LABELS[column], "" if unit == "0 to 1" else unit)
    if column.startswith("score_weights."):
        metric = named(column.removeprefix("score_weights."))
        label = f"Weight of {within_sentence(metric.short or metric.label)}"
        return PrintName(label, metric.unit and f"1/{metric.unit}")
    suffix = next((suffix for suffix in _UNITS if column.endswith(suffix)), "")
    words = column.removesuffix(suffix).replace("_", " ").replace(".", " ").split()
    text = " ".join("UE" if word == "ue" else word for word in words)
    return PrintName(text[:1].upper() + text[1:], _UNITS.get(suffix, ""))


def term_labels() -> dict[str, str]:
    """For the metrics in `score_weights`, beside the score's terms such as "latency"."""
    return {
        name: within_sentence(METRIC_NAMES[name].short or METRIC_NAMES[name].label)
        for name in RATIOS
    }


def within_sentence(label: str) -> str:
    """A label without its first capital, unless it starts with an acronym."""
    return label if label[:2].isupper() else label[:1].lower() + label[1:]
