"""The paper's claims on offloading rate and energy."""

from collections.abc import Iterator

import pandas as pd

from sdaeto_agents.paper.experiments import (
    FULL_QUOTA_RUN,
    SD_AETO,
    SERVERS,
    SERVICE_ARRIVALS,
    STAND_INS,
    UES,
    Axis,
)
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.paper.verdicts import (
    NEAR,
    Finding,
    about_rivals,
    clearly_above,
    is_near,
    judge,
    movement,
    samples,
    span,
    tally,
)


def offloading_findings(results: Measurements) -> Iterator[Finding]:
    ours, best_rival = _means(results, SERVICE_ARRIVALS, "offloading_rate", best="max")
    yield Finding(
        "The offloading rate stays near 90% at every B_s",
        {"": (span(ours), judge(is_near(ours, 0.9), calibrated=True))},
        "In the paper 90% is a result, and the required rate behind it is not given. We chose a "
        "required rate of 0.9 to match it.",
    )
    full = results.tables[FULL_QUOTA_RUN]["offloading_rate"].mean()
    usual = samples(results, SD_AETO, SERVERS, "offloading_rate").mean()
    rates = {1: full, results.scenario.required_hit_rate: usual.iloc[-1]}
    yield Finding(
        "With enough servers, everything is offloaded",
        {
            f"Required rate {required:g}": (
                f"{rate:.3f} on {usual.index[-1]} servers",
                judge(rate >= 0.99),
            )
            for required, rate in rates.items()
        },
        "Read as 0.99 or more. The scheme stops at the rate that it is asked for, however many "
        "servers there are.",
    )
    ahead = _lead(results, (SERVICE_ARRIVALS, SERVERS), "offloading_rate", sign=1)
    yield about_rivals(
        "The rate is above both rivals' at every B_s and number of servers",
        f"above at {tally(ahead)} points",
        "The stand-ins ignore popularity and never redeploy. Zero servers are left out.",
    )
    yield about_rivals(
        "It is 31% above the rivals'",
        f"{ours.mean() / best_rival.mean() - 1:+.0%} over all B_s; by B_s, "
        f"{span(ours / best_rival - 1, '+.0%')}",
        "Against the better stand-in, whose rate follows from our capacity and churn.",
    )
    yield about_rivals(
        "RBORA's rate peaks at 0.86 (B_s 0.3) and IPEO's at 0.79 (B_s 0.5)",
        f"a peak of {best_rival.max():.2f} (B_s {best_rival.idxmax():g})",
        "The paper does not specify either scheme.",
    )


def energy_findings(results: Measurements) -> Iterator[Finding]:
    ours, rival = _means(results, SERVICE_ARRIVALS, "eur", best="min")
    passed = is_near(ours, 0.2) and movement(ours) <= NEAR
    yield Finding(
        "EUR is near 0.2 and flat in B_s",
        {"": (span(ours), judge(passed, calibrated=True))},
        "The paper does not define EUR. The level follows from our power model.",
    )
    ours_by_ues, rival_by_ues = _means(results, UES, "eur", best="min")
    rise, rival_rise = (means.iloc[-1] - means.iloc[0] for means in (ours_by_ues, rival_by_ues))
    extent = f"from {UES.values[0]} to {UES.values[-1]} UEs"
    yield Finding(
        "With more UEs, EUR rises only slightly",
        {"": (f"{rise:+.3f} {extent}", judge(rise <= NEAR))},
        "Read as flat. The slope follows from our ratio of busy power to idle power.",
    )
    yield about_rivals(
        "With more UEs, the rivals' EUR rises markedly",
        f"{rival_rise:+.3f} {extent}",
        "Work kept at the edge costs EUR, and work in the cloud costs none.",
    )
    ahead = _lead(results, (SERVICE_ARRIVALS, UES), "eur", sign=-1)
    yield about_rivals(
        "EUR is below both rivals' at every B_s and number of UEs",
        f"below at {tally(ahead)} points",
        "Servers outside the quota tree sleep, and the stand-ins wake them all.",
    )
    saving = 1 - pd.concat([ours / rival, ours_by_ues / rival_by_ues])
    yield about_rivals(
        "EUR is 69% below the rivals'",
        f"{span(saving, '.0%')} below, over all B_s and UE counts",
        "The paper does not say at which point. Its own levels by B_s, 0.2 against IPEO's 0.27 to "
        "0.37, give 26% to 46%.",
    )


def _means(
    results: Measurements, axis: Axis, metric: str, best: str
) -> tuple[pd.Series, pd.Series]:
    """SD-AETO's means along an axis, and at each point the better stand-in's."""
    rivals = pd.DataFrame([samples(results, name, axis, metric).mean() for name in STAND_INS])
    return samples(results, SD_AETO, axis, metric).mean(), rivals.agg(best)


def _lead(results: Measurements, axes: tuple[Axis, ...], metric: str, sign: int) -> pd.Series:
    """At each point, whether SD-AETO is clearly above (sign 1) or below (-1) both stand-ins."""
    leads = []
    for axis in axes:
        ours = sign * samples(results, SD_AETO, axis, metric)
        first, second = (sign * samples(results, name, axis, metric) for name in STAND_INS)
        ahead = clearly_above(ours, first) & clearly_above(ours, second)
        leads.append(ahead.drop(0) if axis is SERVERS else ahead)
    return pd.concat(leads)
