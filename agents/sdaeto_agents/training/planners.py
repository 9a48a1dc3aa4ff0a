"""Stable-Baselines3's algorithms with `MlpPolicy`, set up for one step per epoch."""

import inspect
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from sdaeto_agents.adapters.relative import RelativeRewards
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.training.job import Job

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3}
INPUT_LIMIT = 5.0  # standard deviations


def make_planner(job: Job, seed: int) -> Any:
    """A model that starts at the zero action, and explores near it."""
    settings, algorithm = job.settings, _ALGORITHMS[job.algo]
    worlds = max(settings.num_envs // settings.plays // len(job.scenarios), 1)
    envs = EdgeVecEnv(
        worlds * settings.plays * len(job.scenarios),
        job.scenarios,
        wrapper=job.wrapper,
        interface=job.interface.name,
        dispatch=job.interface.dispatch,
    )
    taken = inspect.signature(algorithm).parameters
    options = {name: value for name, value in settings.given().items() if name in taken}
    options["learning_rate"] = LinearSchedule(settings.learning_rate, 0.0, 1.0)
    network: dict[str, Any] = {
        "net_arch": list(settings.hidden),
        # Centred inputs leave Tanh no quick way to shift an action in all states alike.
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"fused": True, "eps": 1e-5},  # small networks are mostly overhead
    }
    if algorithm is PPO:
        network["log_std_init"] = float(np.log(settings.noise))
    else:
        network["n_critics"] = settings.n_critics
        options["learning_starts"] = 0  # a warm-up would act uniformly, also after a resume
    if algorithm is TD3:
        spread = np.full(envs.action_space.shape or (), settings.noise)
        options["action_noise"] = NormalActionNoise(0 * spread, spread)
    relative = RelativeRewards(envs, settings.plays, settings.reward_scale)
    model = algorithm(
        "MlpPolicy",
        VecNormalize(relative, norm_reward=False, clip_obs=INPUT_LIMIT),
        policy_kwargs=network,
        seed=seed,
        device="cpu",
        **options,
    )
    if algorithm is SAC:
        _start_at(model.actor.mu, 0.0)
        _start_at(model.actor.log_std, np.log(settings.noise))
    if algorithm is TD3:
        _start_at(model.actor.mu[-2], 0.0)
        _start_at(model.actor_target.mu[-2], 0.0)
    return model


def _start_at(layer: torch.nn.Linear, value: float) -> None:
    torch.nn.init.zeros_(layer.weight)
    torch.nn.init.constant_(layer.bias, value)
