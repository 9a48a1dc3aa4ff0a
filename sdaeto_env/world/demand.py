"""Requests: how many are sent in each slot, and for which services at which site.

Tables here are by [row, ...], where row 0 is the unscored epoch before the first.
"""

import math

import numpy as np

from sdaeto_env.scenario.quantities import bounds
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.jit import compiled, compiled_lean
from sdaeto_env.support.records import Array
from sdaeto_env.world.spec import WorldSpec
from sdaeto_env.world.streams import (
    Keys,
    Stream,
    between,
    shuffled,
    substream,
    uniform,
    weighted,
)
from sdaeto_env.world.user_models import UserModel

NO_REQUEST = -1


def draw_requests(
    spec: WorldSpec, keys: Keys, popularity: Array, volume: Array | None, uplinks: Array
) -> Array:
    """By [row, slot, UE], a place in the popularity table or `NO_REQUEST`."""
    scenario, key = spec.scenario, keys[Stream.REQUESTS]
    requests = np.empty((len(popularity), scenario.slots_per_epoch, scenario.num_ues), np.int32)
    if scenario.workload is None:
        _draw_requests(key, popularity, _arrival_rates(spec, keys, volume), requests)
    else:
        _ask_workload(UserModel(scenario, "workload", key), popularity, requests)
    if scenario.tracks is not None:
        requests[~uplinks["present"].reshape(requests.shape)] = NO_REQUEST
    return requests


def _arrival_rates(spec: WorldSpec, keys: Keys, volume: Array | None) -> Array:
    """The chance that a UE sends a task, by [row, slot]. Above 1 it acts as 1."""
    scenario = spec.scenario
    rates = np.full((scenario.num_epochs + 2, scenario.slots_per_epoch), scenario.task_arrival_rate)
    if volume is not None:
        rates *= volume[:, np.newaxis]
    if scenario.load_swing > 1:
        period_s = bounds(scenario.load_period_s)
        _swing(keys[Stream.LOAD], rates.ravel(), scenario.slot_s, scenario.load_swing, period_s)
    if scenario.bursts_per_s > 0:
        chance = -math.expm1(-scenario.bursts_per_s * scenario.slot_s)
        slots = max(round(scenario.burst_s / scenario.slot_s), 1)
        _burst(keys[Stream.BURSTS], rates.ravel(), chance, slots, scenario.burst_factor)
    return rates


@compiled_lean
def _swing(
    key: int, rates: Array, slot_s: float, swing: float, period_s: tuple[float, float]
) -> None:
    """A sine wave around the mean, whose peak is `swing` times its trough."""
    period, phase = between(key, 0, period_s) / slot_s, uniform(key, 1)
    for slot in range(len(rates)):
        wave = math.sin(2 * math.pi * (slot / period + phase))
        rates[slot] *= 1 + wave * (swing - 1) / (swing + 1)


@compiled_lean
def _burst(key: int, rates: Array, chance: float, slots: int, factor: float) -> None:
    end = 0
    for slot in range(len(rates)):
        if uniform(key, slot) < chance:
            end = slot + slots
        if slot < end:
            rates[slot] *= factor


@compiled
def _draw_requests(key: int, popularity: Array, rates: Array, requests: Array) -> None:
    rows, slots, num_ues = requests.shape
    cumulative = np.empty(popularity.shape[1])
    index = 0
    for row in range(rows):
        total = 0.0
        for place in range(len(cumulative)):
            total += popularity[row, place]
            cumulative[place] = total
        for slot in range(slots):
            for ue in range(num_ues):
                place = weighted(uniform(key, index + 1), cumulative)
                sends = uniform(key, index) < rates[row, slot]
                requests[row, slot, ue] = place if sends else NO_REQUEST
                index += 2


def _ask_workload(workload: UserModel, popularity: Array, requests: Array) -> None:
    shape = requests.shape[1:]
    for row, shares in enumerate(popularity):
        drawn = np.asarray(workload(row - 1, shares.copy(), shape))
        in_range = drawn.dtype.kind in "iu" and ((drawn >= -1) & (drawn < len(shares))).all()
        if drawn.shape != shape or not in_range:
            raise InputError(
                f"{workload.name} must return integers from -1 (no task) to {len(shares) - 1} in "
                f"shape {shape}. It gave {drawn.dtype} in shape {drawn.shape}: "
                f"{drawn.ravel()[:5]}..."
            )
        requests[row] = drawn


@compiled
def share_out_sites(uplinks: Array, slots: int, rows: int, num_sites: int) -> Array:
    """By [row, site], the share of the UEs that are there in the row's first slot."""
    shares = np.zeros((rows, num_sites))
    for row in range(rows):
        present = 0
        for uplink in uplinks[row * slots if len(uplinks) > 1 else 0]:
            shares[row, uplink.site] += uplink.present
            present += uplink.present
        for site in range(num_sites):
            shares[row, site] = shares[row, site] / present if present else 1 / num_sites
    return shares


@compiled
def localise(
    key: int, weight: float, uplinks: Array, site_shares: Array, popularity: Array, requests: Array
) -> Array:
    """Send `weight` of each site's requests through a reshuffle of the services for that site.

    Returns the popularity by [row, place, site], and leaves in `popularity` that of the whole cell.
    """
    (rows, slots, num_ues), count, sites = requests.shape, popularity.shape[1], site_shares.shape[1]
    local, reshuffles = np.empty((rows, count, sites)), np.empty((sites, count), np.int64)
    for site in range(sites):
        order = shuffled(substream(key, 1 + site), count)
        for place in range(count):
            reshuffles[site, place] = moved = order[place]
            for row in range(rows):
                common = (1 - weight) * popularity[row, moved]
                local[row, moved, site] = common + weight * popularity[row, place]
    choices = substream(key, 0)
    for row in range(rows):
        for place in range(count):
            popularity[row, place] = 0.0
            for site in range(sites):
                popularity[row, place] += site_shares[row, site] * local[row, place, site]
        for slot in range(row * slots, (row + 1) * slots):
            sent = requests[row, slot - row * slots]
            for ue in range(num_ues):
                if sent[ue] != NO_REQUEST and uniform(choices, slot * num_ues + ue) < weight:
                    sent[ue] = reshuffles[
                        uplinks[slot if len(uplinks) > 1 else 0, ue].site, sent[ue]
                    ]
    return local
