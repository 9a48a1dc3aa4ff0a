"""Fields that are each in range, but do not go together."""

from sdaeto_env.scenario.parameters import Parameters
from sdaeto_env.scenario.quantities import bounds

MAX_CELLS = 50_000_000


def check_together(scenario: Parameters) -> None:
    """Raise a ValueError that names the fields."""
    if scenario.catalog is None and bounds(scenario.chain_length)[1] > scenario.num_microservices:
        raise ValueError("chain_length exceeds num_microservices. Change one of them")
    if scenario.priority_model is not None and scenario.queue_order == "arrival":
        raise ValueError("queue_order='arrival' has no use for a priority_model. Drop one of them")
    if scenario.trace_volume and scenario.trace is None:
        raise ValueError("trace_volume needs a trace. Give one, or set trace_volume=false")
    if scenario.drop_late and scenario.deadline_s is None and scenario.task_model is None:
        raise ValueError("drop_late needs deadlines. Set deadline_s, or set drop_late=false")
    if scenario.control == "deployment" and not scenario.caching:
        raise ValueError("without caching there is nothing to deploy. Change control or caching")
    step_m = bounds(scenario.ue_velocity_m_per_s)[1] * scenario.slot_s
    if scenario.mobility and not scenario.tracks and step_m > 20 * scenario.cell_radius_m:
        raise ValueError(
            "a UE would cross the cell over ten times in a slot. Lower ue_velocity_m_per_s or "
            "slot_s, or raise cell_radius_m"
        )
    for name in ("load_swing", "bursts_per_s", "trace_volume", "local_demand"):
        off = Parameters.model_fields[name].default
        if scenario.workload is not None and getattr(scenario, name) != off:
            raise ValueError(f"a workload draws the requests itself, so set {name}={off}")
    for name, size in _sizes(scenario).items():
        if size > MAX_CELLS:
            raise ValueError(f"{name} is {size:,.0f}, above the limit of {MAX_CELLS:,}. Lower one")


def _sizes(scenario: Parameters) -> dict[str, float]:
    epochs, servers = scenario.num_epochs, scenario.num_servers
    services = scenario.num_services + scenario.candidates_per_epoch
    trend_epochs = bounds(scenario.trend_epochs)[1]
    return {
        "num_ues x slots_per_epoch x num_epochs": (
            max(scenario.num_ues, 1) * scenario.slots_per_epoch * epochs
        ),
        "(num_services + candidates_per_epoch) x num_epochs": services * epochs,
        "num_servers x num_microservices": servers * scenario.num_microservices,
        "Under local_demand, num_servers x num_services x num_epochs": (
            servers * scenario.num_services * epochs if scenario.local_demand > 0 else 0
        ),
        "trends_per_epoch x trend_epochs x num_epochs": (
            scenario.trends_per_epoch * trend_epochs * epochs
        ),
    }
