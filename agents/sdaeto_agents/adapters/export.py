"""From a Stable-Baselines3 model to an agent's folder."""

import os
from pathlib import Path
from typing import Any, get_args

import numpy as np

from sdaeto_agents.adapters.models import model_scorer
from sdaeto_agents.adapters.trained import (
    normaliser_of,
    row_network,
    trained_conditions,
    waking_agent,
)
from sdaeto_agents.networks.folder import DESCRIPTION, WEIGHTS, write_agent
from sdaeto_agents.networks.perceptron import ACTIVATIONS, Perceptron
from sdaeto_agents.networks.rollouts import Network
from sdaeto_agents.policy.conditions import UNKNOWN_STATISTICS, Control
from sdaeto_agents.policy.interfaces import find_interface
from sdaeto_env import InputError
from sdaeto_env.internal import Array, suggestion


def save_agent(model: Any, folder: str | os.PathLike[str], *, control: str | None = None) -> None:
    """Store an SB3 model as a new agent folder.

    It is a `GroupPPO`, or has `SharedRowPolicy`, or `MlpPolicy` for the planning or multi-agent
    env. `control` names the phases that the agent may play. The default is those it was trained
    for.
    """
    folder, trained = Path(folder), trained_conditions(model)
    network: Network
    if (agent := waking_agent(model)) is not None:
        network = agent
    elif row_network(model) is not None:
        network = model_scorer(model, trained)
    elif find_interface(trained.interface).by_epoch and hasattr(model, "policy"):
        network = model_perceptron(model)
        if trained.normalised and normaliser_of(model) is None:
            raise InputError(
                f"The model was trained on normalised observations. {UNKNOWN_STATISTICS}"
            )
        if control not in (None, "joint"):
            raise InputError(
                f"control does not apply to the {trained.interface} env. Leave it out."
            )
    else:
        raise InputError(
            "Only a model with SharedRowPolicy fits a folder, or one with MlpPolicy for the "
            "planning or multi-agent env. Use model.save()."
        )
    if (folder / DESCRIPTION).exists() or (folder / WEIGHTS).exists():
        raise InputError(f"{folder} already holds an agent. Choose another folder.")
    if control is not None and control not in get_args(Control):
        hint = suggestion(str(control), get_args(Control))
        raise InputError(f"Unknown control {control!r}. {hint}")
    if control is not None and trained.control not in (None, "joint", control):
        raise InputError(
            f"The model was trained with control={trained.control!r}, so it cannot play "
            f"{control!r}. Leave control out."
        )
    if not np.isfinite(network.weights).all():
        raise InputError("The model's weights hold NaN or infinity. Lower the learning_rate.")
    unrecorded = tuple(one for one in trained.unrecorded if one != "phases" or control is None)
    trained = trained.replace(control=control or trained.control or "joint", unrecorded=unrecorded)
    details = {"algo": type(model).__name__, "steps": int(model.num_timesteps)}
    write_agent(folder, network, trained, details)


def model_perceptron(model: Any) -> Perceptron:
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
    return Perceptron(widths, next(iter(between), "tanh"), output, weights)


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
    if (normaliser := normaliser_of(model)) is None:
        return [np.zeros(size), np.ones(size), np.array([np.finfo(np.float32).max])]
    seen = normaliser.obs_rms
    limit = min(normaliser.clip_obs, np.finfo(np.float32).max)
    return [seen.mean, (seen.var + normaliser.epsilon) ** -0.5, np.array([limit])]
