"""Stable-Baselines3's own algorithms, set up for our envs."""

import inspect
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from sdaeto_agents.adapters.centring import CentredRewards
from sdaeto_agents.adapters.device_rewards import DeviceRewards
from sdaeto_agents.adapters.relative import RelativeRewards
from sdaeto_agents.adapters.sb3_policies import SharedRowPolicy, SharedRowQPolicy
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.training.job import Job
from sdaeto_agents.training.sb3_run import ModelLearner, vec_env

INPUT_LIMIT = 5.0  # standard deviations


@ModelLearner
def maskable_ppo(job: Job, seed: int, steps_done: int) -> Any:
    return _stepwise(MaskablePPO, SharedRowPolicy, job, seed)


@ModelLearner
def ppo(job: Job, seed: int, steps_done: int) -> Any:
    if not job.recipe.interface.by_epoch:
        return _stepwise(PPO, SharedRowPolicy, job, seed)
    network = {"log_std_init": float(np.log(job.settings.noise))}
    return _by_epoch(PPO, job, seed, _shared_worlds(job), network)


@ModelLearner
def a2c(job: Job, seed: int, steps_done: int) -> Any:
    return _stepwise(A2C, SharedRowPolicy, job, seed, normalize_advantage=True, use_rms_prop=False)


@ModelLearner
def dqn(job: Job, seed: int, steps_done: int) -> Any:
    first_update = steps_done + job.settings.learning_starts  # a resume has an empty buffer
    return _stepwise(DQN, SharedRowQPolicy, job, seed, train_freq=1, learning_starts=first_update)


# A warm-up would act uniformly, also after a resume. So these two have learning_starts=0.


@ModelLearner
def sac(job: Job, seed: int, steps_done: int) -> Any:
    network = {"n_critics": job.settings.n_critics}
    model = _by_epoch(SAC, job, seed, _shared_worlds(job), network, learning_starts=0)
    _start_at(model.actor.mu, 0.0)
    _start_at(model.actor.log_std, np.log(job.settings.noise))
    return model


@ModelLearner
def td3(job: Job, seed: int, steps_done: int) -> Any:
    envs, network = _shared_worlds(job), {"n_critics": job.settings.n_critics}
    spread = np.full(envs.action_space.shape or (), job.settings.noise)
    noise = NormalActionNoise(np.zeros_like(spread), spread)
    model = _by_epoch(TD3, job, seed, envs, network, learning_starts=0, action_noise=noise)
    for actor in (model.actor, model.actor_target):
        _start_at(actor.mu[-2], 0.0)  # its last module is the tanh
    return model


def _stepwise(algorithm: Any, policy: Any, job: Job, seed: int, **options: Any) -> Any:
    settings = job.settings
    paid: VecEnv
    if job.recipe.interface.devices:
        paid = DeviceRewards(_in_groups(job), settings.plays, settings.reward_scale)
    else:
        envs = vec_env(job, max(settings.num_envs, len(job.scenarios)))
        paid = CentredRewards(envs, settings.reward_scale)
    return algorithm(policy, paid, **_options(algorithm, job, seed, {}) | options)


def _by_epoch(
    algorithm: Any, job: Job, seed: int, envs: Any, network: dict[str, Any], **options: Any
) -> Any:
    network = network | {
        # Centred inputs leave Tanh no quick way to shift an action in all states alike.
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"fused": True, "eps": 1e-5},  # small networks are mostly overhead
    }
    return algorithm("MlpPolicy", envs, **_options(algorithm, job, seed, network) | options)


def _in_groups(job: Job) -> EdgeVecEnv:
    """About `num_envs` envs, with whole groups of `plays` for each scenario."""
    group = job.settings.plays * len(job.scenarios)
    return vec_env(job, max(job.settings.num_envs // group, 1) * group)


def _shared_worlds(job: Job) -> VecNormalize:
    """Envs of which several play each world, and each is paid its lead."""
    relative = RelativeRewards(_in_groups(job), job.settings.plays, job.settings.reward_scale)
    return VecNormalize(relative, norm_reward=False, clip_obs=INPUT_LIMIT)


def _options(algorithm: Any, job: Job, seed: int, network: dict[str, Any]) -> dict[str, Any]:
    """The settings that the algorithm's class takes."""
    taken = inspect.signature(algorithm).parameters
    return {name: value for name, value in job.settings.given().items() if name in taken} | {
        "learning_rate": LinearSchedule(job.settings.learning_rate, 0.0, 1.0),
        "policy_kwargs": {"net_arch": list(job.settings.hidden), **network},
        "seed": seed,
        "device": "cpu",
    }


def _start_at(layer: torch.nn.Linear, value: float) -> None:
    """So a model starts at the zero action, and explores near it."""
    torch.nn.init.zeros_(layer.weight)
    torch.nn.init.constant_(layer.bias, value)
