"""Service popularity: the hit rate, and what a new service does to it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdaeto_env.scheme import checks, rules
from sdaeto_env.support.errors import InputError


def hit_rate(popularity: ArrayLike, deployed: ArrayLike) -> float:
    """The popularity of the services whose indices are in `deployed`."""
    shares = checks.distribution(popularity)
    return float(shares[np.unique(checks.indices("deployed", deployed, len(shares)))].sum())


def update_popularity(
    popularity: ArrayLike, newcomer: float, *, bounded: bool = False
) -> NDArray[np.float64]:
    """All popularities once a service of popularity `newcomer` has arrived.

    The others are scaled by 1 - `newcomer` and the newcomer comes last. With `bounded`, as in the
    environment, it takes the place of the least popular service instead.
    """
    shares, newcomer = checks.distribution(popularity), checks.share("newcomer", newcomer)
    if bounded:
        rules.admit_service(shares, newcomer)
        return shares
    granted = rules.make_room(shares, newcomer)
    return np.append(shares, granted)


def hit_rate_after_arrival(hit_rate: float, newcomer: float, *, cached: bool) -> float:
    """The hit rate once a service of popularity `newcomer` has arrived, `cached` or not."""
    newcomer = checks.share("newcomer", newcomer)
    return checks.share("hit_rate", hit_rate) * (1 - newcomer) + (newcomer if cached else 0.0)


def newcomer_distribution(
    candidates: ArrayLike, arrival_rate: float, threshold: float
) -> dict[float, float]:
    """The probability of each popularity that a new service may have; 0 means that none arrives.

    Candidates below the deployment threshold are dropped, and the rest are equally likely.
    """
    arrival_rate = checks.share("arrival_rate", arrival_rate)
    threshold = checks.share("threshold", threshold)
    shares = [checks.share("A candidate", g) for g in checks.numbers("candidates", candidates)]
    admitted = [g for g in shares if g >= threshold]
    probability = {0.0: 1 - arrival_rate if admitted else 1.0}
    for g in admitted:
        probability[g] = probability.get(g, 0.0) + arrival_rate / len(admitted)
    return probability


def draw_newcomer(
    rng: np.random.Generator, arrival_rate: float, threshold: float, highest: float
) -> float:
    """A new service's popularity as the environment draws it; 0 if none arrives.

    This is `newcomer_distribution` with candidates spread evenly from `threshold` to `highest`.
    """
    arrival_rate = checks.share("arrival_rate", arrival_rate)
    threshold, highest = checks.share("threshold", threshold), checks.share("highest", highest)
    if threshold > highest:
        raise InputError(f"threshold ({threshold}) must not be above highest ({highest}).")
    return rules.newcomer_popularity(rng.random(), rng.random(), arrival_rate, threshold, highest)
