"""What a verdict is, and the comparisons that verdicts rest on."""

from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from sdaeto_agents.evaluation.statistics import half_width
from sdaeto_agents.paper.experiments import Axis, policy_curve
from sdaeto_agents.paper.results import Measurements

NEAR = 0.05  # how far a mean may be from a level, and how far a flat curve may move


class Verdict(StrEnum):
    HOLDS = "holds in our model"
    CALIBRATED = "holds by calibration"
    NOT_REPRODUCED = "not reproduced in our model"
    FAILS = "does not hold"  # for a reason that no choice of ours decides
    UNTESTABLE = "cannot be tested"


Reading = tuple[str, Verdict]  # what was measured, and what follows


class Finding(NamedTuple):
    """A claim of the paper beside our measurements, one for each way to read it."""

    claim: str
    readings: dict[str, Reading]  # a sole reading has the name ""
    reason: str


def judge(passed: object, *, calibrated: bool = False) -> Verdict:
    """The paper leaves most of its model open, so a miss speaks of our model alone."""
    if not passed:
        return Verdict.NOT_REPRODUCED
    return Verdict.CALIBRATED if calibrated else Verdict.HOLDS


def about_rivals(claim: str, measured: str, reason: str) -> Finding:
    """A claim that needs IPEO or RBORA, beside what our stand-ins give."""
    return Finding(claim, {"Stand-ins": (measured, Verdict.UNTESTABLE)}, reason)


def samples(results: Measurements, policy: str, axis: Axis, metric: str) -> pd.DataFrame:
    """A policy's metric, with a row per seed and a column per value of the axis."""
    return results.along(policy_curve(policy, axis), metric)


def clearly_above(upper: pd.DataFrame, lower: pd.DataFrame) -> pd.Series:
    """For each column, whether the 95% interval of the difference, seed by seed, is above 0."""
    difference = upper - lower
    return difference.mean() > half_width(difference)


def is_near(means: pd.Series, level: float) -> bool:
    return bool(((means - level).abs() <= NEAR).all())


def movement(means: pd.Series | pd.DataFrame) -> float:
    """How far a curve moves; of several, the one that moves most."""
    return float(pd.Series(means.max() - means.min()).max())


def span(means: pd.Series, style: str = ".3f") -> str:
    return f"{means.min():{style}} to {means.max():{style}}"


def tally(passed: pd.Series) -> str:
    return f"{passed.sum()} of {len(passed)}"
