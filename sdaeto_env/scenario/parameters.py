"""Every scenario field, with its default (the `paper` preset), bounds, unit and meaning."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from sdaeto_env.data.limits import MAX_SERVICES
from sdaeto_env.data.sources import (
    CatalogSource,
    SitesSource,
    TopologySource,
    TraceSource,
    TracksSource,
    UsersSource,
)
from sdaeto_env.scenario.quantities import Length, NonNegative, Positive, Share, Span
from sdaeto_env.scenario.score import ScoreWeights

Workload = Callable[[np.random.Generator, int, NDArray[np.float64], tuple[int, int]], ArrayLike]
Model = Callable[..., Any]
FUNCTION_FIELDS = (
    "workload",
    "server_model",
    "popularity_model",
    "priority_model",
    "mobility_model",
    "channel_model",
    "task_model",
)


def _field(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)


def field_unit(name: str) -> str:
    """The unit in which a field is given; empty if it has none."""
    extra = Parameters.model_fields[name].json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def _share(default: float, meaning: str) -> Any:
    return _field(default, "0 to 1", meaning, ge=0, le=1)


def _amount(default: float, unit: str, meaning: str) -> Any:
    return _field(default, unit, meaning, ge=0, le=1e12)


def _positive(default: float, unit: str, meaning: str) -> Any:
    return _field(default, unit, meaning, ge=1e-9, le=1e12)


class Parameters(BaseModel):
    """The fields of a scenario. A range `(low, high)` is drawn uniformly for each item."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Servers
    num_servers: int = _field(10, "", "Edge servers, M.", ge=0, le=1_000)
    server_speed_ghz: Positive = _field((6.0, 14.0), "GHz", "Speed of a server.")
    server_capacity_mb: NonNegative = _field(120.0, "MB", "Storage of a server.")
    pull_mb_per_s: float = _positive(1000.0, "MB/s", "Rate at which a server fetches a new copy.")
    idle_w: float = _amount(20.0, "W", "Power of a server that is awake.")
    storage_w: float = _amount(10.0, "W", "Extra power of a server whose storage is full.")
    busy_w: float = _amount(70.0, "W", "Extra power while busy at 10 GHz; cubic in speed.")
    wake_s: float = _amount(0.0, "s", "Time to wake a server that slept in the last epoch.")
    wake_j: float = _amount(0.0, "J", "Energy to wake it.")
    cloud_delay_s: float = _amount(0.1, "s", "Time that a subtask takes in the cloud.")

    # UEs and their tasks
    num_ues: int = _field(40, "", "User devices (UEs), U.", ge=0, le=100_000)
    task_arrival_rate: float = _share(0.6, "Chance that a UE sends a task in a slot, B_u.")
    input_kb: NonNegative = _field((2.0, 10.0), "kB", "Input of a task.")
    deadline_s: Positive | None = _field(None, "s", "Latency past which a task counts as missed.")
    ue_speed_ghz: Positive = _field((1.0, 2.5), "GHz", "Speed of a UE.")
    ue_microservices: int = _field(2, "", "Microservices that a UE holds.", ge=0, le=1_000)
    ue_acceptance: float = _share(0.95, "Chance that a UE takes others' subtasks in a slot.")
    d2d_range_m: float = _amount(200.0, "m", "Greatest distance to a peer.")

    # Devices
    device_target: Literal["peer", "self", "either"] = _field(
        "peer", "", "The UE on offer: a peer, the sender itself, or whichever would finish first."
    )
    caching: bool = _field(True, "", "If false, every server is awake and can run everything.")
    gcycles_per_mb: Positive | None = _field(
        None, "Gcycles/MB", "Work of a task per MB of its input, in place of fixed work."
    )
    ue_busy_w: float | None = _field(
        None, "W", "Power of a busy UE at 1 GHz; cubic in speed.", ge=0, le=1e12
    )
    overlapping_tasks: bool = _field(False, "", "A task does not wait for its UE's earlier ones.")
    drop_late: bool = _field(False, "", "Drop a task that is not done at its deadline.")

    # Load over time
    load_swing: float = _field(1.0, "", "Peak over trough of a cycle in the load.", ge=1, le=1e6)
    load_period_s: Positive = _field((20.0, 40.0), "s", "Period of that cycle.")
    bursts_per_s: float = _amount(0.0, "1/s", "Rate at which bursts of load begin.")
    burst_s: float = _field(2.0, "s", "Length of a burst.", ge=1e-9, le=1e6)
    burst_factor: float = _amount(2.0, "", "What a burst multiplies the load by.")
    trace_volume: bool = _field(False, "", "Let the load follow the trace's number of requests.")

    # Mobility
    mobility: Literal["waypoint", "gauss_markov"] | None = _field(None, "", "How UEs move.")
    ue_velocity_m_per_s: Positive = _field((8.0, 17.0), "m/s", "Velocity of a UE that moves.")
    mobility_memory_s: float = _positive(5.0, "s", "Memory T of `gauss_markov`.")

    # Services
    num_services: int = _field(50, "", "Services at any one time.", ge=1, le=MAX_SERVICES)
    zipf_exponent: float = _field(1.0, "", "Skew of the first popularity.", ge=0, le=10)
    service_arrival_rate: float = _share(0.5, "Chance that a candidate service arrives, B_s.")
    candidates_per_epoch: int = _field(2, "", "Candidate services per epoch.", ge=0, le=1_000)
    new_popularity: Share = _field((0.02, 0.15), "0 to 1", "Popularity of a new service.")
    trends_per_epoch: float = _field(
        0.0, "", "Rate at which services begin to rise and fade.", ge=0, le=1_000
    )
    trend_epochs: Span = _field((6.0, 12.0), "epochs", "How long such a trend lasts.")
    trend_popularity: Share = _field((0.05, 0.2), "0 to 1", "What it adds at its peak.")
    local_demand: float = _share(0.0, "Share of a site's demand that is its own, w.")
    observed_popularity: Literal["true", "estimated"] = _field(
        "true", "", "What policies see of popularity. With a trace it is always an estimate."
    )
    required_hit_rate: float = _share(0.9, "Popularity that SD-AETO sets out to cover, B.")
    num_microservices: int = _field(
        150, "", "Microservices, unless `catalog` names them.", ge=1, le=1_000_000
    )
    microservice_size_mb: NonNegative = _field(10.0, "MB", "Size of a microservice.")
    microservice_gcycles: Positive = _field((0.02, 0.06), "Gcycles", "Work of one subtask.")
    chain_length: Length = _field((2, 4), "", "Microservices in a service.")
    sharing_exponent: float = _field(
        0.6, "", "A microservice is drawn with weight rank^-exponent.", ge=0, le=10
    )

    # Time and queues
    slot_s: float = _positive(0.5, "s", "Length of a slot.")
    slots_per_epoch: int = _field(5, "", "Slots between deployments.", ge=1, le=100_000)
    num_epochs: int = _field(10, "", "Scored epochs in an episode.", ge=1, le=100_000)
    window_size: int | None = _field(
        None, "subtasks", "Size of a fixed window; none for a floating one.", ge=1, le=10**9
    )
    queue_order: Literal["priority", "microservice", "arrival"] = _field(
        "priority", "", "Order within a window."
    )
    queue_limit_s: float = _amount(0.5, "s", "Longest wait that a server or peer admits.")
    backfill: bool = _field(False, "", "Let a subtask run in an earlier idle gap that fits it.")

    # Links
    cell_radius_m: float = _positive(500.0, "m", "Radius of the cell.")
    bandwidth_mhz: float = _positive(5.0, "MHz", "Bandwidth of an upload.")
    tx_power_dbm: float = _field(14.0, "dBm", "Transmit power of a UE.", ge=-50, le=60)
    radio: Literal["unit_gain", "path_loss"] = _field(
        "unit_gain", "", "One rate for all, or rates from distance with thermal noise."
    )
    noise_w_per_hz: float = _field(1e-9, "W/Hz", "Noise under `unit_gain`.", ge=1e-30, le=1)
    path_loss_db: float = _field(128.1, "dB", "Path loss at 1 km.", ge=0, le=200)
    path_loss_exponent: float = _field(3.76, "", "Growth of loss with distance.", ge=0, le=8)
    noise_figure_db: float = _field(5.0, "dB", "Noise above the thermal floor.", ge=0, le=50)
    shared_bandwidth: bool = _field(
        False, "", "The senders of a site and slot share the bandwidth."
    )
    fading: bool = _field(False, "", "Draw Rayleigh fading for each UE and slot.")
    backhaul: bool = _field(False, "", "Charge for moves between sites. `topology` implies it.")
    backhaul_hop_s: float = _amount(0.002, "s", "Fixed delay of one backhaul link.")
    reach_hops: int | None = _field(
        None,
        "links",
        "How far from a UE's site a server may be. It implies `backhaul`.",
        ge=0,
        le=10**6,
    )

    # The agent and its score
    control: Literal["joint", "offloading", "deployment"] = _field(
        "joint", "", "The agent's phases; SD-AETO plays the other."
    )
    energy_weight: float = _amount(1.0, "", "Weight of EUR in the score.")
    latency_weight: float = _amount(0.25, "1/s", "Weight of mean latency in the score.")
    score_weights: ScoreWeights | None = _field(None, "", "Weights of more metrics in the score.")
    reward_timing: Literal["early", "task"] = _field(
        "early", "", "Credit a task when its service is deployed, or when it ends."
    )
    network_seed: int | None = _field(
        None, "", "Keep the same servers and UEs in every episode.", ge=0, lt=2**63
    )

    # Your own data
    trace: TraceSource | None = _field(None, "", "Requests over time, for popularity.")
    catalog: CatalogSource | None = _field(None, "", "Services and their microservices.")
    sites: SitesSource | None = _field(None, "", "Where the servers are.")
    users: UsersSource | None = _field(None, "", "Where the UEs are.")
    tracks: TracksSource | None = _field(None, "", "Where the UEs are over time.")
    topology: TopologySource | None = _field(None, "", "The backhaul between the servers.")

    # Your own functions
    workload: Workload | None = _field(None, "", "A function that draws an epoch's requests.")
    server_model: Model | None = _field(None, "", "A function that sets the servers' hardware.")
    popularity_model: Model | None = _field(None, "", "A function that sets true popularity.")
    priority_model: Model | None = _field(None, "", "A function that gives subtasks priorities.")
    mobility_model: Model | None = _field(None, "", "A function that moves the UEs.")
    channel_model: Model | None = _field(None, "", "A function that sets the channel gains.")
    task_model: Model | None = _field(None, "", "A function that sets inputs, work and deadlines.")
