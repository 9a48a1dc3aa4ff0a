"""The competitors in the sdaeto environment, and how they are scored."""

from typing import TYPE_CHECKING

from sdaeto_agents.support.interrupts import guard_start

guard_start()

from sdaeto_env.internal import lazy_names  # noqa: E402 (this loads NumPy and Gymnasium)

if TYPE_CHECKING:
    from sdaeto_agents.baselines.base import Baseline
    from sdaeto_agents.baselines.dispatch import earliest_finish, shortest_run
    from sdaeto_agents.baselines.sd_aeto import SdAeto
    from sdaeto_agents.bound.optimum import optimal_score
    from sdaeto_agents.bound.upper import score_bound
    from sdaeto_agents.evaluation.evaluate import evaluate, evaluate_suite
    from sdaeto_agents.evaluation.lookup import make_policy
    from sdaeto_agents.evaluation.recording import play
    from sdaeto_agents.evaluation.statistics import (
        paired_differences,
        scoreboard,
        training_statistics,
    )
    from sdaeto_agents.evaluation.store import load_results, save_results
    from sdaeto_agents.evaluation.suite import suite_scoreboard
    from sdaeto_agents.reports.curves import curve_table
    from sdaeto_agents.reports.tables import format_table
    from sdaeto_agents.support.seeds import REPORTING_SEEDS, VALIDATION_SEEDS
    from sdaeto_agents.sweep.run import run_sweep
    from sdaeto_agents.training.train import train
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "REPORTING_SEEDS",
    "VALIDATION_SEEDS",
    "Baseline",
    "SdAeto",
    "curve_table",
    "earliest_finish",
    "evaluate",
    "evaluate_suite",
    "format_table",
    "load_results",
    "make_policy",
    "optimal_score",
    "paired_differences",
    "play",
    "run_sweep",
    "save_results",
    "score_bound",
    "scoreboard",
    "shortest_run",
    "suite_scoreboard",
    "train",
    "training_statistics",
]
