"""The baselines by name."""

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.greedy.policy import Greedy
from sdaeto_agents.baselines.simple import Cloud, Random

BASELINES: dict[str, type[Baseline]] = {
    "sd-aeto": Baseline,
    "greedy": Greedy,
    "random": Random,
    "cloud": Cloud,
}

SCOREBOARD = ("sd-aeto", "greedy", "random", "cloud")
