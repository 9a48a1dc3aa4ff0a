"""Each UE's site, channel and upload rate."""

import math
from typing import Any

import numpy as np

from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.jit import compiled, compiled_lean, inlined
from sdaeto_env.support.records import Array, Record
from sdaeto_env.world.streams import Keys, Stream, uniform
from sdaeto_env.world.types import World
from sdaeto_env.world.user_models import UserModel

THERMAL_NOISE_DBM_PER_HZ = -174.0
NEAREST_M = 10.0  # the path-loss law does not hold closer than this
# A fade lasts one slot, but an upload keeps its rate. Without a floor its mean time is infinite.
DEEPEST_FADE = 0.01
LOWEST_GAIN = 1e-12  # of a user's channel model


def radio_rules(scenario: Scenario) -> dict[str, float]:
    """The scenario's radio in linear units. Unit gain is path loss with exponent 0."""
    tx_w = _watts(scenario.tx_power_dbm)
    bandwidth_hz = scenario.bandwidth_mhz * 1e6
    if scenario.radio == "path_loss":
        received_w = _watts(scenario.tx_power_dbm - scenario.path_loss_db)
        noise_w_per_hz = _watts(THERMAL_NOISE_DBM_PER_HZ + scenario.noise_figure_db)
        exponent = scenario.path_loss_exponent
    else:
        received_w, noise_w_per_hz, exponent = tx_w, scenario.noise_w_per_hz, 0.0
    return {
        "tx_w": tx_w,
        "bandwidth_hz": bandwidth_hz,
        "snr_at_1km": received_w / (noise_w_per_hz * bandwidth_hz),
        "path_loss_exponent": exponent,
    }


@inlined
def rate_bps(rules: Record, uplink: Record, distance_m: float) -> float:
    """The Shannon rate of a UE over a distance. A narrower band lets in less noise."""
    snr = rules.snr_at_1km * uplink.gain * (rules.bandwidth_hz / uplink.band_hz)
    if rules.path_loss_exponent > 0:
        snr *= (max(distance_m, NEAREST_M) / 1000.0) ** -rules.path_loss_exponent
    return uplink.band_hz * math.log1p(snr) / math.log(2.0)


@inlined
def distance_m(one: Record, other: Record) -> float:
    """The distance between two things that have a position."""
    return math.sqrt((one.x_m - other.x_m) ** 2 + (one.y_m - other.y_m) ** 2)


@inlined
def uplink_row(world: World, slot: Any) -> Any:
    """The row of `world.uplinks` that holds in a slot."""
    return np.minimum(slot, len(world.uplinks) - 1)  # links that do not vary have one row


@inlined
def reaches(world: World, server: int, site: int) -> bool:
    """Whether a server may serve the UEs of a site."""
    return world.in_reach[server, site] if world.rules[0].limited_reach else True


def task_uplinks(world: World, tasks: Array) -> Array:
    """The uplink of each task's sender, in the slot of its release."""
    return world.uplinks[uplink_row(world, tasks["release_slot"]), tasks["ue"]]


@compiled
def attach_to_sites(uplinks: Array, servers: Array) -> Array:
    """Give each UE its nearest server as its site, and return the distances by [slot, UE]."""
    distances_m = np.empty(uplinks.shape)
    for slot in range(len(uplinks)):
        for ue in range(uplinks.shape[1]):
            uplink = uplinks[slot, ue]
            # Without servers there is still a base station, at the centre.
            nearest, least_m2 = 0, np.inf if len(servers) else uplink.x_m**2 + uplink.y_m**2
            for site in range(len(servers)):
                m2 = (uplink.x_m - servers[site].x_m) ** 2 + (uplink.y_m - servers[site].y_m) ** 2
                nearest, least_m2 = site if m2 < least_m2 else nearest, min(m2, least_m2)
            uplink.site, distances_m[slot, ue] = nearest, math.sqrt(least_m2)
    return distances_m


def draw_channels(scenario: Scenario, keys: Keys, distances_m: Array, world: World) -> None:
    """Complete the world's uplinks, once its tasks are known."""
    uplinks, tasks = world.uplinks, world.tasks[: world.first_task[-1]]
    _draw_gains(keys[Stream.FADING], uplinks, scenario.fading)
    if scenario.channel_model is not None:
        model = UserModel(scenario, "channel_model", keys[Stream.CHANNEL_MODEL])
        gains = model(distances_m.copy())
        uplinks["gain"] = model.checked(gains, "gains", uplinks.shape, LOWEST_GAIN)
    _set_rates(world.rules, uplinks, distances_m, tasks)


@compiled_lean
def _draw_gains(key: int, uplinks: Array, fading: bool) -> None:
    """Under Rayleigh fading the power gain is exponential, with mean 1."""
    slots, num_ues = uplinks.shape
    for slot in range(slots):
        for ue in range(num_ues):
            gain = -math.log(1.0 - uniform(key, slot * num_ues + ue)) if fading else 1.0
            uplinks[slot, ue].gain = max(gain, DEEPEST_FADE)


@compiled
def _set_rates(all_rules: Array, uplinks: Array, distances_m: Array, tasks: Array) -> None:
    rules, task = all_rules[0], 0
    senders = np.zeros(max(rules.num_servers, 1), np.int64)
    last_sent = np.full(uplinks.shape[1], -1)
    for slot in range(len(uplinks)):
        for site in range(len(senders)):
            senders[site] = 0
        while rules.shared_bandwidth and task < len(tasks) and tasks[task].release_slot == slot:
            ue = tasks[task].ue
            if last_sent[ue] != slot:
                senders[uplinks[slot, ue].site] += 1
            last_sent[ue], task = slot, task + 1
        for ue in range(uplinks.shape[1]):
            uplink = uplinks[slot, ue]
            uplink.band_hz = rules.bandwidth_hz / max(senders[uplink.site], 1)
            uplink.rate_bps = rate_bps(rules, uplink, distances_m[slot, ue])


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1000
