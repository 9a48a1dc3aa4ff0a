"""A Stable-Baselines3 model as the learner of a training run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from sdaeto_agents.adapters.export import model_perceptron
from sdaeto_agents.adapters.trained import row_network, waking_agent
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.training.imitation import imitate
from sdaeto_agents.training.job import MODEL, Job, training_seed
from sdaeto_agents.training.run import TrainingRun
from sdaeto_env import Scenario
from sdaeto_env.internal import Array

_MOMENTS = ("mean", "var", "count")


def _load_scorer(model: Any, scorer: Scorer) -> None:
    row_network(model).load_scorer(scorer)


class ModelLearner(NamedTuple):
    """Makes a `learn` for the table of algorithms from `build(job, seed, steps_done)`."""

    build: Callable[[Job, int, int], Any]
    start_from: Callable[[Job, Policy], Any] = imitate
    take_over: Callable[[Any, Any], object] = _load_scorer
    """Gives the model what `start_from` has made."""

    def __call__(self, run: TrainingRun) -> None:
        start = None if run.teacher is None else self.start_from(run.job, run.teacher)
        model = self.make_model(run.job, run.steps)
        if run.state:
            _restore(model, run.state)
        elif start is not None:
            self.take_over(model, start)
        model.num_timesteps = run.steps
        supervisor = _Supervisor(run)
        model.learn(run.job.settings.steps - run.steps, supervisor, reset_num_timesteps=False)
        supervisor.save()

    def make_model(self, job: Job, steps_done: int = 0) -> Any:
        """The model on its envs, seeded afresh for each point of resuming."""
        torch.set_num_threads(job.settings.threads)
        generator = job.generator(MODEL, steps_done)
        model = self.build(job, int(generator.integers(2**32)), steps_done)
        model.set_logger(Logger(None, []))
        model.env.seed(training_seed(generator))
        return model


def current_scenarios(envs: EdgeVecEnv) -> list[Scenario]:
    """Each of the envs' scenarios once, for a learner that plays episodes of its own."""
    if any(envs._options):  # they wait for a reset, which such a learner never asks for
        envs.reset()
    return list({id(one): one for one in envs.get_attr("scenario")}.values())


def learner_seed(seed: int | None) -> int:
    """What such a learner draws its worlds from. Without a seed it is a new one each time."""
    return int(np.random.SeedSequence(seed).generate_state(1)[0])


def vec_env(job: Job, count: int) -> EdgeVecEnv:
    """So many envs, shared out over the job's scenarios."""
    options: dict[str, Any] = vars(job.recipe) | {"interface": job.recipe.interface.name}
    return EdgeVecEnv(count, job.scenarios, **options)


class _Supervisor(BaseCallback):
    def __init__(self, run: TrainingRun) -> None:
        super().__init__()
        self._run = run

    def save(self) -> None:
        model: Any = self.model
        rows = row_network(model)
        network = rows.to_scorer() if rows else waking_agent(model) or model_perceptron(model)
        self._run.checkpoint(model.num_timesteps, network, _snapshot(model))

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        job = self._run.job
        if self._run.is_due(model.num_timesteps):
            self.save()
        if job.imitate is not None and hasattr(job.settings, "critic_first"):
            # An untrained critic's advice would undo what was imitated.
            ready = model.num_timesteps >= job.settings.critic_first * job.settings.steps
            model.policy.rows.requires_grad_(ready)

    def _on_step(self) -> bool:
        return not self._run.out_of_time()


def _optimisers(model: Any) -> dict[str, Any]:
    if hasattr(model, "critic"):
        return {f"{name}_optimiser": getattr(model, name).optimizer for name in ("actor", "critic")}
    return {"optimiser": model.policy.optimizer}


def _snapshot(model: Any) -> dict[str, Array]:
    tensors = {f"policy/{name}": values for name, values in model.policy.state_dict().items()}
    for owner, optimiser in _optimisers(model).items():
        for index, moments in optimiser.state_dict()["state"].items():
            tensors |= {f"{owner}/{index}/{name}": values for name, values in moments.items()}
    arrays = {name: values.numpy() for name, values in tensors.items()}
    arrays |= {f"search/{name}": values for name, values in getattr(model, "memory", {}).items()}
    if (normaliser := model.get_vec_normalize_env()) is not None:
        arrays |= {f"inputs/{name}": getattr(normaliser.obs_rms, name) for name in _MOMENTS}
    return arrays


def _restore(model: Any, arrays: dict[str, Array]) -> None:
    weights, optimisers = {}, _optimisers(model)
    states = {owner: optimiser.state_dict() for owner, optimiser in optimisers.items()}
    for key, values in arrays.items():
        owner, *path = key.split("/")
        if owner == "policy":
            weights[path[0]] = torch.tensor(values)
        elif owner == "search":
            model.memory["/".join(path)] = values
        elif owner == "inputs":
            setattr(model.get_vec_normalize_env().obs_rms, path[0], values)
        else:
            states[owner]["state"].setdefault(int(path[0]), {})[path[1]] = torch.tensor(values)
    model.policy.load_state_dict(weights)
    for owner, optimiser in optimisers.items():
        optimiser.load_state_dict(states[owner])
