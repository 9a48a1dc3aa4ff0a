"""What a verdict is, and the comparisons that verdicts rest on."""

from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from sdaeto_agents.evaluation.statistics import half_width
from sdaeto_agents.paper.experiments import Axis, policy_curve
from sdaeto_agents.paper.results import Measurements

NEAR = 0.05  # how far a mean may be from a level, and how far a flat curve may move


class Verdict(StrEnum):
    HOLDS = "holds"
    CALIBRATED = "holds by calibration"
    FAILS = "does not hold"
    UNTESTABLE = "cannot be tested"


class Finding(NamedTuple):
    """A claim of the paper beside our measurement."""

    claim: str
    measured: str
    verdict: Verdict
    reason: str


def judge(passed: object, *, calibrated: bool = False) -> Verdict:
    if not passed:
        return Verdict.FAILS
    return Verdict.CALIBRATED if calibrated else Verdict.HOLDS


def samples(results: Measurements, policy: str, axis: Axis, metric: str) -> pd.DataFrame:
    """A policy's metric, with a row per seed and a column per value of the axis."""
    return results.along(policy_curve(policy, axis), metric)


def clearly_above(upper: pd.DataFrame, lower: pd.DataFrame) -> pd.Series:
    """For each column, whether the 95% interval of the difference, seed by seed, is above 0."""
    difference = upper - lower
    return difference.mean() > half_width(difference)


def is_near(means: pd.Series, level: float) -> bool:
    return bool(((means - level).abs() <= NEAR).all())


def is_flat(means: pd.Series) -> bool:
    return bool(means.max() - means.min() <= NEAR)


def span(means: pd.Series, style: str = ".3f") -> str:
    return f"{means.min():{style}} to {means.max():{style}}"


def tally(passed: pd.Series) -> str:
    return f"{passed.sum()} of {len(passed)}"
