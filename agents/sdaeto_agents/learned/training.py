"""Training an agent into a folder."""

import os
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sdaeto_agents.learned.cem import search
from sdaeto_agents.learned.job import Job
from sdaeto_agents.learned.run import ProgressCallback, TrainingRun
from sdaeto_agents.learned.settings import load_settings
from sdaeto_agents.lookup import find_policy
from sdaeto_agents.wrapping import EnvWrapper
from sdaeto_env.episode.inspection import warn_once
from sdaeto_env.scenario.loading import ScenarioLike, load_scenarios
from sdaeto_env.support.errors import InputError, whole_number


def train(
    out: str | os.PathLike[str],
    algo: str = "maskable-ppo",
    scenario: ScenarioLike | Sequence[ScenarioLike] = "paper",
    *,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    imitate: Any = None,
    max_minutes: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    wrapper: EnvWrapper | None = None,
    version: int = 0,
    **overrides: Any,
) -> Path:
    """Train on one scenario or a list, and return the folder, which `make_policy` takes.

    The folder always holds the checkpoint that scored best on validation seeds. `settings` change
    the algorithm's tuned ones, `imitate` is a policy to start from, and `progress` gets each new
    row of the learning curve. Further keywords override the scenarios' fields.

    `wrapper` is a function from env to env. The agent learns from its observations and rewards,
    and is validated by the score of the env under it. `version` is that of the env.
    """
    scenarios = load_scenarios(scenario, **overrides)
    if len({one.control for one in scenarios}) != 1:
        raise InputError("Give at least one scenario, and the same control in all.")
    if max_minutes is not None and not max_minutes > 0:
        raise InputError(f"max_minutes must be above 0, not {max_minutes}.")
    tuned = load_settings(algo, dict(settings or {}))
    teacher = None if imitate is None else find_policy(imitate)
    if (algo != "cem" or teacher) and not (find_spec("torch") and find_spec("sb3_contrib")):
        raise InputError(
            "This needs torch and Stable-Baselines3. Install the train extra: "
            "pip install '.[train]' in a clone. Plain --algo cem works without."
        )
    imitated = None if teacher is None else teacher.name
    job = Job(algo, whole_number("seed", seed, 0), scenarios, tuned, imitated, wrapper, version)
    if teacher is not None:
        from sdaeto_agents.learned import imitation  # needs torch

        for one in scenarios:  # a misfit is refused before the folder is touched
            imitation.seat_teacher(job, teacher, one)
    run = TrainingRun(job, Path(out), max_minutes, progress or (lambda row: None))
    for one in scenarios:
        warn_once(one)
    run.open(resume=resume, overwrite=overwrite)
    if run.steps >= tuned.steps:
        return run.folder

    start = None
    if teacher is not None and not run.state:
        start = imitation.imitate(job, teacher)
    if algo == "cem":
        search(run, start)
    else:
        from sdaeto_agents.learned.sb3_training import learn  # needs torch

        learn(run, start)
    for sentence in run.doubts():
        warnings.warn(sentence, stacklevel=2)
    return run.folder
