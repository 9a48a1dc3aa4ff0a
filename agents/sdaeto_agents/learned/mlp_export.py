"""From a Stable-Baselines3 model with `MlpPolicy` to a `Perceptron`."""

from typing import Any

import numpy as np

from sdaeto_agents.interfaces import Interface
from sdaeto_agents.learned.models import UNKNOWN_STATISTICS, saw_normalised
from sdaeto_agents.learned.perceptron import ACTIVATIONS, Perceptron
from sdaeto_env import InputError
from sdaeto_env.internal import Array


def model_perceptron(model: Any, interface: Interface) -> Perceptron:
    """The actor of PPO, A2C, SAC, TD3 or DDPG, with the statistics of any `VecNormalize`."""
    modules, output = _actor(model.policy)
    linear, between = modules[::2], {_kind(module) for module in modules[1::2]}
    actions, axes = model.action_space, len(model.observation_space.shape or ())
    if (
        {*map(_kind, linear)} != {"linear"}
        or len(between) > 1
        or not between <= ACTIVATIONS.keys()
        or (axes, len(actions.shape)) != (1, 1)
        or (actions.low != -1).any()
        or (actions.high != 1).any()
    ):
        raise InputError(
            "A folder holds a plain MlpPolicy with Tanh or ReLU, for flat observations and "
            "actions in [-1, 1]. Use model.save() for this one."
        )
    widths = (linear[0].in_features, *(layer.out_features for layer in linear))
    layers = [
        values.detach().cpu().numpy().T.ravel()
        for layer in linear
        for values in (layer.weight, layer.bias)
    ]
    weights = np.concatenate([*_input_scaling(model, widths[0]), *layers]).astype(np.float32)
    return Perceptron(interface, widths, next(iter(between), "tanh"), output, weights)


def _kind(module: Any) -> str:
    return type(module).__name__.lower()


def _actor(policy: Any) -> tuple[list[Any], str]:
    """The modules that give the mean action, and what bounds it. None if they are not plain."""
    actor = getattr(policy, "actor", policy)
    if _kind(getattr(actor, "features_extractor", None)) != "flattenextractor":
        return [], ""
    if hasattr(actor, "latent_pi"):  # SAC
        return [*actor.latent_pi, actor.mu], "tanh"
    if hasattr(actor, "mu"):  # TD3, whose last module is the tanh
        return [*actor.mu][:-1], "tanh"
    if _kind(policy) != "actorcriticpolicy":
        return [], ""
    output = "tanh" if policy.squash_output else "clip"
    return [*policy.mlp_extractor.policy_net, policy.action_net], output


def _input_scaling(model: Any, size: int) -> list[Array]:
    normaliser = model.get_vec_normalize_env()
    if normaliser is None and saw_normalised(model):
        raise InputError(f"The model was trained on normalised observations. {UNKNOWN_STATISTICS}")
    if normaliser is None or not normaliser.norm_obs:
        return [np.zeros(size), np.ones(size), np.array([np.finfo(np.float32).max])]
    seen = normaliser.obs_rms
    limit = min(normaliser.clip_obs, np.finfo(np.float32).max)
    return [seen.mean, (seen.var + normaliser.epsilon) ** -0.5, np.array([limit])]
