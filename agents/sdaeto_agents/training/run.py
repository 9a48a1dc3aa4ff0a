"""A training run's folder: its best agent, its checkpoint and its logs."""

import json
import shutil
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.evaluation.playing import Entrant
from sdaeto_agents.evaluation.statistics import HEADLINE
from sdaeto_agents.networks.folder import (
    DESCRIPTION,
    PROGRESS,
    WEIGHTS,
    read_arrays,
    wrapper_details,
    write_agent,
    write_arrays,
)
from sdaeto_agents.networks.rollouts import Network, Rollouts, require_given_worlds
from sdaeto_agents.policy.planners import ZeroPlanner
from sdaeto_agents.support.seeds import VALIDATION_SEEDS
from sdaeto_agents.training.algorithms import SEARCH
from sdaeto_agents.training.job import Job
from sdaeto_agents.training.resuming import CHECKPOINT, CHECKPOINT_VERSION, damaged_checkpoint
from sdaeto_env import InputError
from sdaeto_env.internal import Array, scenario_warnings, score_warnings, write_text

TENSORBOARD = "tensorboard"
ProgressCallback = Callable[[dict[str, float]], object]


def validate(network: Any, envs: Sequence[Rollouts], seeds: Sequence[int]) -> list[list[Any]]:
    """By scenario and seed, the metrics with their seed."""
    return [[env.play([network], seed)[0] | {"seed": seed} for seed in seeds] for env in envs]


class TrainingRun:
    """Validates and saves as an algorithm goes along."""

    def __init__(self, job: Job, folder: Path, max_minutes: float | None) -> None:
        self.job, self.folder = job, folder
        self.report: ProgressCallback = lambda row: None
        self.history: list[dict[str, float]] = []
        self.state: dict[str, Array] = {}  # the algorithm's own, from the checkpoint
        self._envs = job.make_rollouts()
        self._curve_is_locked = False
        self._warnings = [text for one in job.scenarios for text in scenario_warnings(one)]
        self._score_doubts: list[str] = []
        self._untrained = job.untrained()
        self._best: Network | None = None
        self._started = time.monotonic()
        self._deadline = self._started + 60 * (np.inf if max_minutes is None else max_minutes)

    @property
    def steps(self) -> int:
        """The steps taken up to the last checkpoint."""
        return int(self.history[-1]["steps"]) if self.history else 0

    def open(self, *, resume: bool, overwrite: bool) -> None:
        """Take up the folder's checkpoint, or make sure that nothing in it is lost unasked."""
        if self.job.wrapper is not None:  # a trial, so that a faulty one costs no earlier agent
            validate(self._untrained, self._envs, VALIDATION_SEEDS[:1])
            for env in self._envs if self.job.algo in ("cem", SEARCH) else []:
                require_given_worlds(env)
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
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    def is_due(self, steps: int) -> bool:
        """Whether a checkpoint has been passed since the last one."""
        every = self.job.settings.steps / self.job.settings.checkpoints
        return not self.history or steps // every > self.steps // every

    def out_of_time(self) -> bool:
        return time.monotonic() > self._deadline

    def seconds_left(self) -> float:
        """Until `max_minutes` are over."""
        return max(self._deadline - time.monotonic(), 0.0)

    def checkpoint(self, steps: int, network: Network, state: dict[str, Array]) -> None:
        """Validate `network`, keep it if it is the best so far, and save what a resume needs."""
        if self.history and steps == self.steps:
            return
        if not np.isfinite(network.weights).all():
            raise InputError(f"Training diverged by step {steps}. Lower the learning_rate.")
        seeds = VALIDATION_SEEDS[: self.job.settings.validation_seeds]
        played = validate(network, self._envs, seeds)
        episodes = [metrics for own in played for metrics in own]
        scores = {name: float(np.mean([one[name] for one in episodes])) for name in HEADLINE}
        if self._best is None or scores["score"] > max(row["score"] for row in self.history):
            self._best = network
            pairs = zip(self.job.scenarios, played, strict=True)
            self._score_doubts = [text for pair in pairs for text in score_warnings(*pair)]
        seconds = round(time.monotonic() - self._started, 1)
        self.history.append({"steps": steps, "seconds": seconds} | scores)
        self._save(self._best, state)
        self._log_to_tensorboard(steps, scores)
        self.report(self.history[-1])

    def doubts(self) -> list[str]:
        """What the user should know of the agent that is kept."""
        first, *later = [row["score"] for row in self.history]
        if self.job.wrapper is None or not later or max(later) > first:
            return self._score_doubts
        return [
            *self._score_doubts,
            "No checkpoint scored above the first, so the folder holds the agent as it was before "
            "any reward. Checkpoints are chosen by the env's score, not by the wrapper's rewards. "
            "Train for longer, or put your objective into the scenario's weights.",
        ]

    def rival_scores(self) -> dict[str, float]:
        """The validation score of SD-AETO, and for a planner that of the zero action."""
        seeds = list(VALIDATION_SEEDS[: self.job.settings.validation_seeds])
        rivals = {"sd-aeto": find_policy("sd-aeto")}
        if self.job.interface.by_epoch:
            rivals["the zero action"] = ZeroPlanner(self.job.interface)
        scores = {}
        for name, rival in rivals.items():
            played = (Entrant(rival, one, None).play(seeds) for one in self.job.scenarios)
            scores[name] = float(np.mean([metrics["score"] for own in played for metrics in own]))
        return scores

    def _save(self, best: Network, state: dict[str, Array]) -> None:
        record = {"format_version": CHECKPOINT_VERSION, "history": self.history}
        record |= {"job": self.job.described()}
        own = {"run": np.array(json.dumps(record)), "best": best.weights}
        write_arrays(self.folder / CHECKPOINT, state | own)
        details = self.job.described() | {
            "steps": self.steps,
            "finished": self.steps >= self.job.settings.steps,
            "best": max(self.history, key=lambda row: row["score"]),
            "warnings": [*dict.fromkeys(self._warnings), *self.doubts()],
        }
        details |= wrapper_details(
            best, self.job.scenarios[0], set().union(*(env.changed for env in self._envs))
        )
        write_agent(self.folder, best, self.job.scenarios[0].control, details)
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
        self.state = read_arrays(self.folder / CHECKPOINT)
        try:
            record, best = json.loads(str(self.state.pop("run"))), self.state.pop("best")
            changed = list(dict.fromkeys(self.job.differences(record["job"])))
            self.history, seconds = record["history"], record["history"][-1]["seconds"]
        except (LookupError, TypeError, AttributeError, json.JSONDecodeError):
            raise damaged_checkpoint(self.folder) from None
        if best.shape != self._untrained.weights.shape:
            changed = changed or ["entries appended by the wrapper"]
        if changed:
            raise InputError(
                f"{self.folder} was started with other {' and '.join(changed)}. Leave those "
                "options out, or choose another folder. Only a wrapper, a function or data in "
                "memory must be given again."
            )
        self._started -= seconds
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
