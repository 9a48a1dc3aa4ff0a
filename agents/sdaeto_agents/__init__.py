"""The competitors in the sdaeto environment, and how they are scored."""

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.dispatch import earliest_finish, shortest_run
from sdaeto_agents.baselines.sd_aeto import SdAeto
from sdaeto_agents.bound.optimum import optimal_score
from sdaeto_agents.bound.upper import score_bound
from sdaeto_agents.evaluation.evaluate import evaluate
from sdaeto_agents.evaluation.seeds import REPORTING_SEEDS, VALIDATION_SEEDS
from sdaeto_agents.evaluation.statistics import paired_differences, scoreboard, training_statistics
from sdaeto_agents.evaluation.store import load_results, save_results
from sdaeto_agents.evaluation.tables import format_table
from sdaeto_agents.learned.training import train
from sdaeto_agents.lookup import make_policy

__all__ = [
    "REPORTING_SEEDS",
    "VALIDATION_SEEDS",
    "Baseline",
    "SdAeto",
    "earliest_finish",
    "evaluate",
    "format_table",
    "load_results",
    "make_policy",
    "optimal_score",
    "paired_differences",
    "save_results",
    "score_bound",
    "scoreboard",
    "shortest_run",
    "train",
    "training_statistics",
]
