"""Upload rates."""

import math

from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.jit import inlined
from sdaeto_env.support.records import Record

THERMAL_NOISE_DBM_PER_HZ = -174.0
NEAREST_M = 10.0  # the path-loss law does not hold closer than this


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
def rate_bps(rules: Record, distance_m: float) -> float:
    """The Shannon rate over a distance."""
    snr = rules.snr_at_1km
    if rules.path_loss_exponent > 0:
        snr *= (max(distance_m, NEAREST_M) / 1000.0) ** -rules.path_loss_exponent
    return rules.bandwidth_hz * math.log1p(snr) / math.log(2.0)


@inlined
def distance_m(one: Record, other: Record) -> float:
    """The distance between two hosts."""
    return math.sqrt((one.x_m - other.x_m) ** 2 + (one.y_m - other.y_m) ** 2)


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1000
