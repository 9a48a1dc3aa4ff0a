"""Training with a Stable-Baselines3 algorithm."""

import inspect
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule

from sdaeto_agents.adapters.centring import CentredRewards
from sdaeto_agents.adapters.export import model_perceptron
from sdaeto_agents.adapters.sb3_policies import SharedRowPolicy, SharedRowQPolicy
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.training.algorithms import SEARCH
from sdaeto_agents.training.ars.algorithm import SETTINGS, PairedARS
from sdaeto_agents.training.job import Job, training_seed
from sdaeto_agents.training.planners import make_planner
from sdaeto_agents.training.run import TrainingRun
from sdaeto_env.internal import Array

_ALGORITHMS: dict[str, Any] = {"maskable-ppo": MaskablePPO, "ppo": PPO, "a2c": A2C, "dqn": DQN}
_MOMENTS = ("mean", "var", "count")


def learn(run: TrainingRun, start: Scorer | None) -> None:
    """Train until the run's steps or time are used up."""
    model = make_model(run.job, run.steps)
    if run.state:
        _restore(model, run.state)
    elif start is not None:
        model.policy.rows.load_scorer(start)
    model.num_timesteps = run.steps
    supervisor = _Supervisor(run)
    model.learn(run.job.settings.steps - run.steps, supervisor, reset_num_timesteps=False)
    supervisor.save()


def make_model(job: Job, steps_done: int = 0) -> Any:
    """The job's algorithm on its envs, seeded afresh for each point of resuming."""
    torch.set_num_threads(job.settings.threads)
    generator = job.generator(3, steps_done)
    seed = int(generator.integers(2**32))
    model: Any
    if job.algo == SEARCH:
        model = _search(job)
    elif job.interface.by_epoch:
        model = make_planner(job, seed)
    else:
        model = _stepwise(job, seed, steps_done)
    model.set_logger(Logger(None, []))
    model.env.seed(training_seed(generator))
    return model


def _search(job: Job) -> PairedARS:
    envs = EdgeVecEnv(len(job.scenarios), job.scenarios, wrapper=job.wrapper, version=job.version)
    options = {name: value for name, value in job.settings.given().items() if name in SETTINGS}
    # Each round has a stream of its own, so a resumed run takes the same seed.
    return PairedARS(SharedRowPolicy, envs, seed=int(job.generator(3).integers(2**32)), **options)


def _stepwise(job: Job, seed: int, steps_done: int) -> Any:
    settings, algorithm = job.settings, _ALGORITHMS[job.algo]
    envs = EdgeVecEnv(
        max(settings.num_envs, len(job.scenarios)),
        job.scenarios,
        wrapper=job.wrapper,
        version=job.version,
    )
    taken = inspect.signature(algorithm).parameters
    options = {name: value for name, value in settings.given().items() if name in taken}
    options["learning_rate"] = LinearSchedule(settings.learning_rate, 0.0, 1.0)
    if algorithm is A2C:
        options |= {"normalize_advantage": True, "use_rms_prop": False}
    if algorithm is DQN:
        options |= {"train_freq": 1, "learning_starts": steps_done + settings.learning_starts}
    return algorithm(
        SharedRowQPolicy if algorithm is DQN else SharedRowPolicy,
        CentredRewards(envs, settings.reward_scale),
        policy_kwargs={"net_arch": list(settings.hidden)},
        seed=seed,
        device="cpu",
        **options,
    )


class _Supervisor(BaseCallback):
    def __init__(self, run: TrainingRun) -> None:
        super().__init__()
        self._run = run

    def save(self) -> None:
        model: Any = self.model
        interface = self._run.job.interface
        network = (
            model_perceptron(model, interface)
            if interface.by_epoch
            else model.policy.rows.to_scorer()
        )
        self._run.checkpoint(model.num_timesteps, network, _snapshot(model))

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        job = self._run.job
        if self._run.is_due(model.num_timesteps):
            self.save()
        if job.imitate and job.settings.critic_first:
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
