"""The paper's claims on de-redundancy and least storage."""

from collections.abc import Callable, Iterator

import pandas as pd

from sdaeto_agents.evaluation.statistics import half_width
from sdaeto_agents.paper.experiments import (
    DEGREES,
    REQUIRED_RATES,
    SERVERS,
    SERVICE_ARRIVALS,
    STORAGE_RUNS,
    VARIANTS,
    Axis,
    redundancy_curve,
)
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.paper.verdicts import (
    NEAR,
    Finding,
    Reading,
    Verdict,
    is_near,
    judge,
    movement,
    span,
    tally,
)


def storage_findings(results: Measurements) -> Iterator[Finding]:
    def each_way(read: Callable[[pd.DataFrame], Reading], *axes: Axis) -> dict[str, Reading]:
        return {
            name: read(pd.concat([_means(results, axis, metric) for axis in axes]))
            for metric, name in DEGREES.items()
        }

    yield Finding(
        "By number of servers, de-redundancy is near 0.85 at required rates below 0.6",
        each_way(_near_level, SERVERS),
        "The level follows from how often our services share microservices. Where one server "
        "meets the quota, the tree has no edge and removes nothing itself.",
    )
    yield Finding(
        "It stays above 0.7 at required rates above 0.6",
        each_way(_above_floor, SERVERS),
        "This level also follows from our catalog.",
    )
    yield Finding(
        "It falls as the required rate rises",
        each_way(_falls, SERVICE_ARRIVALS, SERVERS),
        "Means over both plots. More services have more microservices in common.",
    )
    yield Finding(
        "It settles above B_s 0.6, at required rates up to 0.6",
        each_way(_settles, SERVICE_ARRIVALS),
        "Read as flat. Our new services are no more alike at a higher B_s, as the paper's are.",
    )
    yield Finding(
        "In the peak period it is flat in the number of servers",
        each_way(_flat, SERVERS),
        "Our smallest networks cannot hold a high quota. They store fewer services, which share "
        "less.",
    )
    reaching = _means(results, SERVERS, "quota_reached") >= 0.95
    yield Finding(
        "It is flat among the networks that reach the required rate",
        each_way(lambda degree: _flat(degree.where(reaching)), SERVERS),
        "The same claim, on the points that reach their quota in at least 95% of epochs: "
        f"{tally(reaching.stack())}.",
    )
    yield _least_storage(results)


def _means(results: Measurements, axis: Axis, metric: str) -> pd.DataFrame:
    """A row per value of the axis, and a column per required rate."""
    curves = {rate: redundancy_curve(rate, axis) for rate in REQUIRED_RATES}
    return pd.DataFrame({rate: results.along(one, metric).mean() for rate, one in curves.items()})


def _near_level(degree: pd.DataFrame) -> Reading:
    low = degree.loc[:, degree.columns < 0.6].stack()
    return span(low), judge(is_near(low, 0.85), calibrated=True)


def _above_floor(degree: pd.DataFrame) -> Reading:
    high = degree.loc[:, degree.columns > 0.6].stack()
    return span(high), judge(high.min() > 0.7, calibrated=True)


def _falls(degree: pd.DataFrame) -> Reading:
    means = degree.mean()
    listed = ", ".join(f"{mean:.2f} at {rate}" for rate, mean in means.items())
    return listed, judge((means.diff().dropna() < 0).all())


def _settles(degree: pd.DataFrame) -> Reading:
    low = degree.loc[:, degree.columns <= 0.6]
    above, below = movement(low[low.index > 0.6]), movement(low[low.index <= 0.6])
    return f"a curve moves by up to {above:.3f} there, and {below:.3f} below", judge(above <= NEAR)


def _flat(degree: pd.DataFrame) -> Reading:
    if degree.count().max() < 2:
        return "no curve has two such points", Verdict.UNTESTABLE
    return f"a curve moves by up to {movement(degree):.3f}", judge(movement(degree) <= NEAR)


def _least_storage(results: Measurements) -> Finding:
    optimum, readings = results.tables[STORAGE_RUNS["min-storage"]], {}
    for policy, name in zip(VARIANTS, ("Tree over servers", "Tree over services"), strict=True):
        plans = results.tables[STORAGE_RUNS[policy]]
        excess = plans["storage_mb"] / optimum["storage_mb"] - 1
        measured = f"{excess.mean():.1%} ± {half_width(excess):.1%} above the optimum"
        readings[name] = measured, judge(excess.max() <= 1e-9)
        if (reached := min(one["quota_reached"].mean() for one in (plans, optimum))) < 1:
            missed = f"{measured}, but the quota is missed in {1 - reached:.1%} of epochs"
            readings[name] = missed, Verdict.UNTESTABLE
    return Finding(
        "Algorithm 1 finds the least storage that reaches the required rate",
        readings,
        f"`min-storage` needs {optimum['storage_mb'].mean():.0f} MB, proven optimal in "
        f"{optimum['proven'].mean():.1%} of epochs. A tree sees sharing only between neighbours. "
        "What the servers hold beforehand, and the search for the tree, are our choices.",
    )
