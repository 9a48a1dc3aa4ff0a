"""The paper's claims on offloading rate, energy and storage."""

from collections.abc import Iterator

import pandas as pd

from sdaeto_agents.evaluation.statistics import half_width
from sdaeto_agents.paper.experiments import (
    FULL_QUOTA_RUN,
    REQUIRED_RATES,
    SD_AETO,
    SERVERS,
    SERVICE_ARRIVALS,
    STAND_INS,
    STORAGE_RUNS,
    UES,
    VARIANTS,
    Axis,
    redundancy_curve,
)
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.paper.verdicts import (
    Finding,
    Verdict,
    clearly_above,
    is_flat,
    is_near,
    judge,
    samples,
    span,
    tally,
)


def offloading_findings(results: Measurements) -> Iterator[Finding]:
    ours, best_rival = _means(results, SERVICE_ARRIVALS, "offloading_rate", best="max")
    yield Finding(
        "The offloading rate stays near 90% at every B_s",
        span(ours),
        judge(is_near(ours, 0.9), calibrated=True),
        "The rate to reach is an input, which the `paper` preset sets to 0.9.",
    )
    ahead = _lead(results, (SERVICE_ARRIVALS, SERVERS), "offloading_rate", sign=1)
    yield Finding(
        "It is above both rivals' at every B_s and number of servers",
        f"above at {tally(ahead)} points",
        judge(ahead.all()),
        "The stand-ins ignore popularity and never redeploy. Zero servers are left out.",
    )
    gain = ours.mean() / best_rival.mean() - 1
    yield Finding(
        "It is 31% above the rivals'",
        f"{gain:+.0%} over all B_s; by B_s, {span(ours / best_rival - 1, '+.0%')}",
        judge(gain >= 0.31, calibrated=True),
        "Read as at least 31% of the better stand-in's rate. That rate follows from the chosen "
        "capacity and churn.",
    )
    full = results.tables[FULL_QUOTA_RUN]["offloading_rate"].mean()
    usual = samples(results, SD_AETO, SERVERS, "offloading_rate").mean()
    yield Finding(
        "With enough servers, everything is offloaded",
        f"on {usual.index[-1]} servers, {full:.3f} at a required rate of 1 and "
        f"{usual.iloc[-1]:.3f} at {results.scenario.required_hit_rate:g}",
        judge(full >= 0.99),
        "Judged at a required rate of 1, as 0.99 or more. The scheme stops at the rate that it is "
        "asked for, however many servers there are.",
    )
    yield Finding(
        "RBORA's rate peaks at 0.86 (B_s 0.3) and IPEO's at 0.79 (B_s 0.5)",
        f"the stand-ins' rate peaks at {best_rival.max():.2f} (B_s {best_rival.idxmax():g})",
        Verdict.UNTESTABLE,
        "The paper does not specify either scheme.",
    )


def energy_findings(results: Measurements) -> Iterator[Finding]:
    ours, rival = _means(results, SERVICE_ARRIVALS, "eur", best="min")
    yield Finding(
        "EUR is near 0.2 and flat in B_s",
        span(ours),
        judge(is_near(ours, 0.2) and is_flat(ours), calibrated=True),
        "The paper does not define EUR. The level follows from our power model; only the slope is "
        "evidence.",
    )
    ahead = _lead(results, (SERVICE_ARRIVALS, UES), "eur", sign=-1)
    yield Finding(
        "EUR is below both rivals' at every B_s and number of UEs",
        f"below at {tally(ahead)} points",
        judge(ahead.all()),
        "Servers outside the quota tree sleep, and the stand-ins wake them all.",
    )
    ours_by_ues, rival_by_ues = _means(results, UES, "eur", best="min")
    rise, rival_rise = (means.iloc[-1] - means.iloc[0] for means in (ours_by_ues, rival_by_ues))
    yield Finding(
        "With more UEs, EUR rises only slightly, and the rivals' markedly",
        f"from {UES.values[0]} to {UES.values[-1]} UEs, {rise:+.3f} against {rival_rise:+.3f}",
        judge(rise < rival_rise),
        "Read as a smaller rise. Work kept at the edge costs EUR, and work in the cloud none.",
    )
    saving = 1 - pd.concat([ours / rival, ours_by_ues / rival_by_ues])
    yield Finding(
        "EUR is 69% below the rivals'",
        f"{span(saving, '.0%')} below, over all B_s and UE counts",
        judge(saving.max() >= 0.69, calibrated=True),
        "One point at 69% would do. The paper's own levels by B_s, 0.2 against IPEO's 0.27 to "
        "0.37, give 26% to 46%.",
    )


def storage_findings(results: Measurements) -> Iterator[Finding]:
    degree = pd.DataFrame(
        {
            rate: pd.concat(
                results.along(redundancy_curve(rate, axis), "de_redundancy").mean()
                for axis in (SERVICE_ARRIVALS, SERVERS)
            ).to_numpy()
            for rate in REQUIRED_RATES
        }
    )
    low, high = degree.loc[:, degree.columns < 0.6], degree.loc[:, degree.columns > 0.6]
    yield Finding(
        "De-redundancy is near 0.85 at required rates below 0.6",
        span(low.stack()),
        judge(is_near(low.stack(), 0.85), calibrated=True),
        "Where one server meets the quota, the tree has no edge and the degree is 1.",
    )
    yield Finding(
        "It stays above 0.7 at higher required rates",
        span(high.stack()),
        judge(high.min(axis=None) > 0.7, calibrated=True),
        "The level follows from how often our services share microservices.",
    )
    means = degree.mean()
    yield Finding(
        "It falls as the required rate rises",
        ", ".join(f"{mean:.2f} at {rate}" for rate, mean in means.items()),
        judge((means.diff().dropna() < 0).all()),
        "Means over both axes. A larger tree has more edges along which to drop copies.",
    )
    yield _least_storage(results)


def _least_storage(results: Measurements) -> Finding:
    plans = {policy: results.tables[run] for policy, run in STORAGE_RUNS.items()}
    optimum = plans["min-storage"]
    excess = {name: plans[name]["storage_mb"] / optimum["storage_mb"] - 1 for name in VARIANTS}
    gaps = [f"`{name}` {gap.mean():.1%} ± {half_width(gap):.1%}" for name, gap in excess.items()]
    missed = [
        f"`{name}` misses the quota in {1 - table['quota_reached'].mean():.1%} of epochs"
        for name, table in plans.items()
        if table["quota_reached"].min() < 1
    ]
    measured = [
        f"above `min-storage`'s {optimum['storage_mb'].mean():.0f} MB: {', '.join(gaps)}",
        f"optimum proven in {optimum['proven'].mean():.1%} of epochs",
        *(missed or ["all reach the quota in every epoch"]),
    ]
    return Finding(
        "Algorithm 1 finds the least storage that reaches the required rate",
        "; ".join(measured),
        Verdict.UNTESTABLE if missed else judge(excess[SD_AETO].max() <= 1e-9),
        "The tree takes servers whole, and sees sharing only between neighbours. Storage compares "
        "only where all reach the quota.",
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
