"""A training run's folder: its best agent, its checkpoint and its logs."""

import json
import shutil
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.evaluation.metrics import HEADLINE
from sdaeto_agents.evaluation.scoring import Scoring
from sdaeto_agents.networks.folder import DESCRIPTION, PROGRESS, WEIGHTS, write_agent, write_arrays
from sdaeto_agents.networks.rollouts import Network, make_rollouts
from sdaeto_agents.networks.waking import WakingAgent
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.episodes import Metrics
from sdaeto_agents.policy.wrapping import matters_in_play
from sdaeto_agents.support.seeds import VALIDATION_SEEDS
from sdaeto_agents.training.algorithms import ALGORITHMS
from sdaeto_agents.training.job import Job
from sdaeto_agents.training.resuming import (
    CHECKPOINT,
    CHECKPOINT_VERSION,
    damaged_checkpoint,
    read_checkpoint,
)
from sdaeto_agents.training.search.worlds import require_given_worlds
from sdaeto_env import InputError
from sdaeto_env.internal import Array, scenario_warnings, score_warnings, write_text

TENSORBOARD = "tensorboard"
ProgressCallback = Callable[[dict[str, float]], object]

_NO_UPDATE = (
    "The network is as it was: the run ended before an update that could change it. Raise steps "
    "well above learning_starts and n_steps x num_envs, where the algorithm has those settings."
)
_NO_GAIN = (
    "No checkpoint scored above the first, so the folder holds the agent as it was before any "
    "reward. Checkpoints are chosen by the env's score, not by the wrapper's rewards. Train for "
    "longer, or put your objective into the scenario's weights."
)


class TrainingRun:
    """Validates and saves as an algorithm goes along."""

    def __init__(
        self, job: Job, folder: Path, max_minutes: float | None, teacher: Policy | None
    ) -> None:
        self.job, self.folder = job, folder
        self.teacher = teacher  # to start by imitating; none once the run has a checkpoint
        self.report: ProgressCallback = lambda row: None
        self.history: list[dict[str, float]] = []
        self.state: dict[str, Array] = {}  # the algorithm's own, from the checkpoint
        self._envs = [make_rollouts(scenario, job.recipe) for scenario in job.scenarios]
        self._seeds = list(VALIDATION_SEEDS[: job.settings.validation_seeds])
        self._curve_is_locked = False
        self._warnings = [text for one in job.scenarios for text in scenario_warnings(one)]
        self._score_warnings: list[str] = []
        self._untrained = job.untrained()
        self._best: Network | None = None
        self._first: Network | None = None  # since this process took the run up
        self._has_not_learned = False
        self._started = time.monotonic()
        self._deadline = self._started + 60 * (np.inf if max_minutes is None else max_minutes)

    @property
    def steps(self) -> int:
        """The steps taken up to the last checkpoint."""
        return int(self.history[-1]["steps"]) if self.history else 0

    @property
    def is_finished(self) -> bool:
        return bool(self.steps >= self.job.settings.steps)

    def open(self, *, resume: bool, overwrite: bool) -> None:
        """Take up the folder's checkpoint, or make sure that nothing in it is lost unasked."""
        if self.job.recipe.wrapper is not None:
            # A trial, so that a faulty wrapper costs no earlier agent.
            _validate(self._untrained, self._envs, self._seeds[:1])
            if ALGORITHMS[self.job.algo].chooses_worlds:
                require_given_worlds(*self._envs)
        # The curve is first, since a spreadsheet may hold it and so stop the rest from going.
        ours = (PROGRESS, DESCRIPTION, WEIGHTS, CHECKPOINT, TENSORBOARD)
        present = [self.folder / name for name in ours if (self.folder / name).exists()]
        if resume and self.folder / CHECKPOINT in present:
            self._load()
        elif present and not overwrite:
            raise InputError(
                f"{self.folder} already holds an agent. Choose another folder, or pass --resume "
                "to go on from its checkpoint or --overwrite to replace it."
            )
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
            for path in present:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()

    def is_due(self, steps: int) -> bool:
        """At the start, and whenever a checkpoint has been passed since the last one."""
        every = self.job.settings.steps / self.job.settings.checkpoints
        return self._first is None or steps // every > self.steps // every

    def out_of_time(self) -> bool:
        return time.monotonic() > self._deadline

    def seconds_left(self) -> float:
        """Until `max_minutes` are over."""
        return max(self._deadline - time.monotonic(), 0.0)

    def checkpoint(self, steps: int, network: Network, state: dict[str, Array]) -> None:
        """Validate `network`, keep it if it is the best so far, and save what a resume needs.

        An algorithm calls this before its first update, whenever `is_due`, and at its end.
        """
        if self._first is None:
            self._first = network
        else:
            before, now = self._first.learned_weights, network.learned_weights
            self._has_not_learned = np.array_equal(before, now)
        if self.history and steps == self.steps:
            return
        if not np.isfinite(network.weights).all():
            raise InputError(f"Training diverged by step {steps}. Lower the learning_rate.")
        played = self._play_validation(network)
        scores = _means(played)
        if self._best is None or scores["score"] > max(row["score"] for row in self.history):
            self._best = network
            pairs = zip(self.job.scenarios, played, strict=True)
            self._score_warnings = [text for pair in pairs for text in score_warnings(*pair)]
        seconds = round(time.monotonic() - self._started, 1)
        self.history.append({"steps": steps, "seconds": seconds} | scores)
        self._save(self._best, state)
        self._log_to_tensorboard(steps, scores)
        self.report(self.history[-1])

    def cautions(self) -> list[str]:
        """What the user should know of the agent that is kept."""
        first, *later = [row["score"] for row in self.history]
        sentences = list(self._score_warnings)
        if self._has_not_learned and (self.is_finished or self.out_of_time()):
            sentences.append(_NO_UPDATE)
        elif self.job.recipe.wrapper is not None and later and max(later) <= first:
            sentences.append(_NO_GAIN)
        return sentences

    def rival_scores(self) -> dict[str, float]:
        """The validation score of SD-AETO, and with one step per epoch that of the zero action."""
        plays = (
            Scoring(find_policy("sd-aeto"), one).play(self._seeds) for one in self.job.scenarios
        )
        scores = {"sd-aeto": float(np.mean([row["score"] for rows in plays for row in rows]))}
        if self.job.recipe.interface.by_epoch:
            unwrapped = replace(self.job, recipe=replace(self.job.recipe, wrapper=None))
            envs = [make_rollouts(one, unwrapped.recipe) for one in self.job.scenarios]
            # All its weights are 0.
            played = _validate(unwrapped.untrained(), envs, self._seeds)
            scores["the zero action"] = _means(played)["score"]
        return scores

    def _play_validation(self, network: Network) -> list[list[Metrics]]:
        if not isinstance(network, WakingAgent) or self.job.recipe.wrapper is not None:
            return _validate(network, self._envs, self._seeds)
        # It has no compiled episodes, so all seeds play in one batch.
        policy = network.as_policy("The agent", self.job.conditions)
        plays = (Scoring(policy, one).play(self._seeds) for one in self.job.scenarios)
        return [
            [row | {"seed": seed} for seed, row in zip(self._seeds, rows, strict=True)]
            for rows in plays
        ]

    def _save(self, best: Network, state: dict[str, Array]) -> None:
        record = {"format_version": CHECKPOINT_VERSION, "history": self.history}
        record |= {"job": self.job.described(), "has_not_learned": self._has_not_learned}
        record |= {"score_warnings": self._score_warnings}
        own = {"run": np.array(json.dumps(record)), "best": best.weights}
        write_arrays(self.folder / CHECKPOINT, state | own)
        details = self.job.described() | {
            "steps": self.steps,
            "finished": self.is_finished,
            "best": max(self.history, key=lambda row: row["score"]),
            "warnings": [*dict.fromkeys(self._warnings), *self.cautions()],
        }
        needed = any(matters_in_play(env.changed) for env in self._envs)
        write_agent(self.folder, best, self.job.conditions.replace(needs_wrapper=needed), details)
        table = pd.DataFrame(self.history).to_csv(index=False, lineterminator="\n")
        try:
            write_text(self.folder / PROGRESS, table, overwrite=True)
        except PermissionError:  # Windows does not replace a file that a spreadsheet has open
            if not self._curve_is_locked:
                warnings.warn(
                    f"{self.folder / PROGRESS} is open in another program, so it falls behind. "
                    "Close it there: the next checkpoint, or --resume, writes all of it.",
                    stacklevel=1,
                )
            self._curve_is_locked = True

    def _load(self) -> None:
        record, self.state = read_checkpoint(self.folder)
        try:
            changed = list(dict.fromkeys(self.job.differences(record["job"])))
            edited, best = self.job.edited_functions(record["job"]), self.state.pop("best")
            self.history, seconds = record["history"], record["history"][-1]["seconds"]
        except (LookupError, TypeError, AttributeError, ValueError):
            raise damaged_checkpoint(self.folder) from None
        if best.shape != self._untrained.weights.shape:
            changed = changed or ["entries appended by the wrapper"]
        if changed:
            raise InputError(
                f"{self.folder} was started with other {' and '.join(changed)}. Leave those "
                "options out, or choose another folder. Only a wrapper, a network, a function or "
                "data in memory must be given again."
            )
        if edited:
            raise InputError(
                f"{self.folder} was started with another version of {' and '.join(edited)}: its "
                "code, arguments or data have changed, so the stored scores no longer hold. Undo "
                "that change, or train into another folder, where --imitate can name this one."
            )
        self.teacher = None
        self._started -= seconds
        self._has_not_learned = bool(record.get("has_not_learned"))
        self._score_warnings = record.get("score_warnings", [])
        self._best = self._untrained.with_weights(best)
        self._save(self._best, self.state)  # with any further steps that are now asked for

    def _log_to_tensorboard(self, steps: int, scores: dict[str, float]) -> None:
        try:
            from tensorboard.summary import Writer
        except ImportError:  # cem runs without the train extra
            return
        writer = Writer(str(self.folder / TENSORBOARD))
        for name, value in scores.items():
            writer.add_scalar(f"validation/{name}", value, steps)
        writer.close()


def _validate(network: Any, envs: Sequence[Any], seeds: Sequence[int]) -> list[list[Metrics]]:
    """By scenario and seed, the metrics with their seed."""
    return [[env.play([network], seed)[0] | {"seed": seed} for seed in seeds] for env in envs]


def _means(played: list[list[Metrics]]) -> Metrics:
    episodes = [metrics for of_scenario in played for metrics in of_scenario]
    return {name: float(np.mean([metrics[name] for metrics in episodes])) for name in HEADLINE}
