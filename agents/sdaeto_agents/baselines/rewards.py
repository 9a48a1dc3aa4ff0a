"""The dispatch rule that takes the best immediate reward where tasks may run on their senders."""

from sdaeto_env import Scenario, View
from sdaeto_env.internal import DispatchRule, full_w, radio_rules, score_per_w

FOLLOWED_WEIGHTS = {
    *("local_rate", "drop_rate", "deadline_miss_rate", "ue_j_per_task", "server_j_per_task"),
    *("peer_share", "cloud_share"),
}


def has_devices(scenario: Scenario) -> bool:
    """Whether any of the fields for devices changes what a subtask's target costs."""
    switched = scenario.drop_late or scenario.overlapping_tasks or not scenario.caching
    return switched or scenario.device_target != "peer"


def seconds_per_score(scenario: Scenario) -> float:
    """Rules count costs in seconds of one task's latency."""
    return 1 / max(scenario.latency_weight, 1e-6)


def best_reward_rule(view: View) -> DispatchRule:
    """Each target at the cost that the score gives it."""
    scenario, task_s = view.scenario, seconds_per_score(view.scenario)

    def cost_s(metric: str) -> float:
        return -(scenario.score_weights or {}).get(metric, 0.0) * task_s

    tasks_per_s = scenario.num_ues * scenario.task_arrival_rate / scenario.slot_s
    per_server_j = score_per_w(scenario, float(full_w(view.servers).sum())) * tasks_per_s
    length = len(view.catalog.chain) / scenario.num_services
    return DispatchRule(
        minds_queues=True,
        s_per_server_j=per_server_j * task_s + cost_s("server_j_per_task"),
        s_per_peer_j=cost_s("ue_j_per_task"),
        peer_s=cost_s("peer_share") / length,
        cloud_s=cost_s("cloud_share") / length,
        late_s=cost_s("deadline_miss_rate") + (cost_s("drop_rate") if scenario.drop_late else 0.0),
        task_s=task_s,
        local_s=task_s + cost_s("local_rate"),
        per_radio_s=cost_s("ue_j_per_task") * radio_rules(scenario)["tx_w"],
    )
