"""The competitors in the sdaeto environment, and how they are scored."""

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.evaluation.evaluate import evaluate
from sdaeto_agents.lookup import make_policy

__all__ = ["Baseline", "evaluate", "make_policy"]
