"""Training an agent into a folder."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.networks.own import NetworkClass
from sdaeto_agents.policy.interfaces import DEFAULT_DISPATCH, EnvRecipe, find_interface
from sdaeto_agents.policy.wrapping import EnvWrapper
from sdaeto_agents.training.algorithms import (
    ALGORITHMS,
    GroupSettings,
    StepwiseSettings,
    chosen_interface,
    default_algorithm,
    load_settings,
)
from sdaeto_agents.training.job import Job
from sdaeto_agents.training.resuming import stored_job, stored_scenarios
from sdaeto_agents.training.run import ProgressCallback, TrainingRun
from sdaeto_env import InputError
from sdaeto_env.internal import ScenarioLike, load_scenarios, warn_once, whole_number


def train(
    out: str | os.PathLike[str],
    algo: str | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    *,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    imitate: Any = None,
    max_minutes: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    wrapper: EnvWrapper | None = None,
    version: int | None = None,
    interface: str | None = None,
    network: NetworkClass | None = None,
    **overrides: Any,
) -> Path:
    """Train on one scenario or a list, and return the folder, which `make_policy` takes.

    The defaults are "paired-ars", "paper" and seed 0. The default algorithm is "maskable-ppo" with
    one of its settings, a wrapper, a policy to imitate or under 10 million steps. With
    `resume=True` the defaults are those of the folder's run, and more `steps` in `settings` extend
    it.

    The folder always holds the checkpoint that scored best on validation seeds. `settings` change
    the algorithm's tuned ones, `imitate` is a policy to start from, and `progress` gets each new
    row of the learning curve. Further keywords override the scenarios' fields.

    `interface` is "stepwise", "planning", "multi-agent", "devices" or "ues". The default is
    "planning" for "sac" and "td3", and otherwise "stepwise". Without caching the defaults are "cem"
    and "devices". `version` is that of the stepwise env: 1 for "paired-ars" and "group-ppo", and
    otherwise 0.

    `wrapper` is a function from env to env. The agent learns from its observations and rewards,
    and is validated by the score of the env under it. `network` is the class of your own torch
    module, which "group-ppo" then trains.
    """
    stored = stored_job(Path(out)) if resume else {}
    if scenario is None:
        scenario = stored_scenarios(stored) if stored else "paper"
    job = describe_job(
        stored,
        load_scenarios(scenario, **overrides),
        algo=algo,
        seed=seed,
        settings=settings or {},
        wrapper=wrapper,
        version=version,
        interface=interface,
        network=network,
        taught=imitate is not None,
    )
    run = open_run(job, Path(out), imitate, max_minutes, resume, overwrite)
    complete_run(run, progress or (lambda row: None))
    return run.folder


def describe_job(
    stored: dict[str, Any],
    scenarios: Sequence[Any],
    *,
    algo: str | None,
    seed: int | None,
    settings: Mapping[str, Any],
    wrapper: EnvWrapper | None,
    version: int | None,
    interface: str | None,
    network: NetworkClass | None = None,
    taught: bool = False,
) -> Job:
    """The job that the options ask for. What they leave open is as `stored`, or the default."""
    uncached = bool(scenarios) and not any(one.caching for one in scenarios)
    if uncached:  # so that no learner spends its time on offers
        scenarios = [one.replace(control="offloading") for one in scenarios]
    if len({one.control for one in scenarios}) != 1:
        raise InputError("Give at least one scenario, and the same control in all.")
    preferred = interface or ("devices" if uncached and not version else None)
    if algo is None:
        usual = default_algorithm(settings, taught or wrapper is not None, preferred)
        algo = stored.get("algo", usual if network is None else "group-ppo")
    if interface is None and algo == stored.get("algo"):
        interface = stored["interface"]
    interface = chosen_interface(algo, interface, preferred)
    same = (algo, interface) == (stored.get("algo"), stored.get("interface"))
    tuned = load_settings(algo, (stored["settings"] if same else {}) | dict(settings), interface)
    if network is not None and not isinstance(tuned, GroupSettings):
        raise InputError(f"{algo} trains its own network. For yours, use group-ppo.")
    if network is not None and "hidden" in settings:
        raise InputError("hidden is for the default network. Leave it or network out.")
    if version is None:
        usual_version = ALGORITHMS[algo].env_version if interface == "stepwise" else 0
        version = stored.get("env_version", usual_version)
    seed = whole_number("seed", stored.get("seed", 0) if seed is None else seed, 0)
    dispatch = getattr(tuned, "dispatch", DEFAULT_DISPATCH)
    recipe = EnvRecipe(find_interface(interface), version, dispatch, wrapper)
    return Job(algo, seed, tuple(scenarios), tuned, stored.get("imitated"), recipe, network)


def open_run(
    job: Job, folder: Path, imitate: Any, max_minutes: float | None, resume: bool, overwrite: bool
) -> TrainingRun:
    """The run. All that can be refused is refused before the folder is touched."""
    if max_minutes is not None and not max_minutes > 0:
        raise InputError(f"max_minutes must be above 0, not {max_minutes}.")
    if imitate is not None and job.recipe.interface.by_ue:
        raise InputError("Imitation is for the stepwise and the devices env. Leave it out.")
    if imitate is not None and job.recipe.interface.by_epoch:
        raise InputError(
            f"Imitation is for the stepwise env. On the {job.recipe.interface.name} env an agent "
            "starts from the zero action, so leave it out."
        )
    if imitate is not None and not isinstance(job.settings, StepwiseSettings):
        raise InputError(f"{job.algo} cannot start by imitating a policy. Leave imitate out.")
    teacher = None if imitate is None else find_policy(imitate)
    needs_torch = ALGORITHMS[job.algo].needs_torch or teacher is not None
    if needs_torch and not (find_spec("torch") and find_spec("sb3_contrib")):
        raise InputError(
            "This needs torch and Stable-Baselines3. Install the train extra: "
            "pip install '.[train]' in a clone. Plain --algo cem works without."
        )
    if teacher is not None:
        from sdaeto_agents.training import imitation  # needs torch

        job = replace(job, imitate=teacher.name)
        for one in job.scenarios:
            imitation.teacher_in_env(job, teacher, one)
    run = TrainingRun(job, folder, max_minutes, teacher)
    for one in job.scenarios:
        warn_once(one)
    run.open(resume=resume, overwrite=overwrite)
    return run


def complete_run(run: TrainingRun, progress: ProgressCallback) -> None:
    """Train until the run's steps or time are used up."""
    if run.is_finished:
        return
    run.report = progress
    resolve_name(f"{__package__}.{ALGORITHMS[run.job.algo].learn}")(run)
    for sentence in run.cautions():
        warnings.warn(sentence, stacklevel=3)
