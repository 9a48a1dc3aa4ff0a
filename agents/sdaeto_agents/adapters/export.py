"""From a Stable-Baselines3 model to an agent's folder."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sdaeto_agents.adapters.models import (
    UNKNOWN_STATISTICS,
    env_attribute,
    model_interface,
    model_scorer,
    saw_normalised,
    trained_control,
)
from sdaeto_agents.networks.folder import (
    CONTROLS,
    DESCRIPTION,
    WEIGHTS,
    wrapper_details,
    write_agent,
)
from sdaeto_agents.networks.perceptron import ACTIVATIONS, Perceptron
from sdaeto_agents.networks.rollouts import Network, WrappedRollouts
from sdaeto_agents.policy.interfaces import Interface
from sdaeto_agents.support.seeds import VALIDATION_SEEDS
from sdaeto_env import InputError
from sdaeto_env.internal import Array, function_name, suggestion


def save_agent(model: Any, folder: str | os.PathLike[str], *, control: str | None = None) -> None:
    """Store an SB3 model as a new agent folder.

    It has `SharedRowPolicy`, or else `MlpPolicy` for the planning or multi-agent env. `control`
    names the phases that the agent may play. The default is those it was trained for.
    """
    interface = model_interface(model)
    network: Network
    if interface.by_epoch and hasattr(model, "policy"):
        network, version = model_perceptron(model, interface), 0
        if control not in (None, "joint"):
            raise InputError(f"control does not apply to the {interface.name} env. Leave it out.")
    elif hasattr(getattr(model, "policy", None), "rows"):
        network = model_scorer(model)
        version = network.layout.version
    else:
        raise InputError(
            "Only a model with SharedRowPolicy fits a folder, or one with MlpPolicy for the "
            "planning or multi-agent env. Use model.save()."
        )
    folder, trained = Path(folder), trained_control(model) or "joint"
    if (folder / DESCRIPTION).exists() or (folder / WEIGHTS).exists():
        raise InputError(f"{folder} already holds an agent. Choose another folder.")
    if control is not None and control not in CONTROLS:
        raise InputError(f"Unknown control {control!r}. {suggestion(str(control), CONTROLS)}")
    if control is not None and trained not in ("joint", control):
        raise InputError(
            f"The model was trained with control={trained!r}, so it cannot play {control!r}. "
            "Leave control out."
        )
    if not np.isfinite(network.weights).all():
        raise InputError("The model's weights hold NaN or infinity. Lower the learning_rate.")
    details = {"algo": type(model).__name__, "steps": int(model.num_timesteps)}
    if (wrapper := env_attribute(model, "wrapper")) is not None:
        scenario = env_attribute(model, "scenario")
        trial = WrappedRollouts(scenario, wrapper, version, interface)
        with suppress(InputError):  # a script may well train on episodes that are cut short
            trial.play([network], VALIDATION_SEEDS[0])
        details["wrapper"] = function_name(wrapper)
        details |= wrapper_details(network, scenario, trial.changed)
    write_agent(folder, network, control or trained, details)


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
