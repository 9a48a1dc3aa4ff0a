"""One policy's episode, played with the log switched on."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sdaeto_agents.evaluation.evaluate import labelled
from sdaeto_agents.evaluation.scoring import Scoring
from sdaeto_agents.evaluation.terms import lost_tasks, score_terms
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.internal import EpisodeLog, ScenarioLike, score_warnings, whole_number


@dataclass(frozen=True, eq=False, repr=False)
class RecordedEpisode:
    """What `play` returns. The plots of `sdaeto_env.pictures` take it in place of an env."""

    policy: str
    seed: int
    metrics: dict[str, float]
    warnings: list[str]
    unwrapped: Any
    """The env, at the episode's end."""

    @cached_property
    def log(self) -> EpisodeLog:
        """Every subtask and every stored copy."""
        log: EpisodeLog = self.unwrapped.episode_log()
        return log

    @cached_property
    def score_terms(self) -> pd.DataFrame:
        """What each term adds to the score in each epoch. All entries sum to the score."""
        return score_terms(self.unwrapped, self.log)

    @cached_property
    def lost_tasks(self) -> pd.DataFrame:
        """How many tasks needed the cloud or were dropped in each epoch, by cause."""
        return lost_tasks(self.log)

    def __repr__(self) -> str:
        return (
            f"<episode of {self.policy!r} on seed {self.seed}, score {self.metrics['score']:.3f}>"
        )


def play(
    policy: Any,
    scenario: ScenarioLike = "paper",
    seed: int = 9_000,
    *,
    wrapper: EnvWrapper | None = None,
    network: Any = None,
    version: int = 0,
    **overrides: Any,
) -> RecordedEpisode:
    """Play one episode as `evaluate` does, and keep its log. The arguments are the same."""
    lineup = labelled(policy, wrapper, network=network)
    if len(lineup) > 1:
        raise InputError("play takes one policy. Call it once for each, with the same seed.")
    ((label, (found, wrapper)),) = lineup.items()
    episode = record(label, found, wrapper, load_scenario(scenario, **overrides), seed, version)
    for sentence in episode.warnings:
        warnings.warn(sentence, stacklevel=2)
    return episode


def record(
    label: str,
    policy: Policy,
    wrapper: EnvWrapper | None,
    scenario: Scenario,
    seed: int,
    version: int = 0,
) -> RecordedEpisode:
    """`play` for a caller that shows the warnings itself."""
    seed = whole_number("The seed", seed, 0)
    scoring = Scoring(policy, scenario, wrapper, version, record=True)
    (metrics,) = scoring.play([seed])
    if scoring.env.unwrapped.metrics() != metrics:
        raise InputError(
            f"The wrapper {scoring.columns['wrapper']} resets the env when an episode ends, which "
            "erases the log. Leave that part out."
        )
    sentences = [f"{label}: {sentence}" for sentence in scoring.warnings]
    sentences += score_warnings(scenario, [{"policy": label, "seed": seed, **metrics}])
    return RecordedEpisode(label, seed, metrics, sentences, scoring.env.unwrapped)
