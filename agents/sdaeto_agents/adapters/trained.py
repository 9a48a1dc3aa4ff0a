"""What a user's model tells of how it was trained."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from sdaeto_agents.adapters.notes import read_note
from sdaeto_agents.policy.conditions import Conditions
from sdaeto_agents.policy.env_facts import PASSIVE_WRAPPERS, env_conditions
from sdaeto_agents.policy.handmade import stated_conditions
from sdaeto_agents.policy.inputs import DEVICES, PLAIN, InputLayout
from sdaeto_agents.policy.interfaces import DEFAULT_DISPATCH, INTERFACES, interface_of_spaces
from sdaeto_env import InputError

_PHASES = ("deployment", "offloading")


def trained_conditions(model: Any, likely_interface: str | None = None) -> Conditions:
    """What the model's attributes say, or else the env in which it learned, or else its spaces."""
    noted = read_note(model)
    found = noted or _attached_conditions(model)
    spaces = [getattr(model, name, None) for name in ("observation_space", "action_space")]
    if found.interface is None:
        found = found.replace(interface=likely_interface or interface_of_spaces(*spaces))
    if found.env_version is None:
        with suppress(InputError, AttributeError):
            found = found.replace(env_version=InputLayout.of_spaces(*spaces).version)
    found = stated_conditions(model, found)
    interface = INTERFACES[str(found.interface)]
    found = found.replace(normalised=_saw_changed_entries(model, interface.devices))
    if interface.devices:
        found = found.replace(control="offloading", env_version=0)
    learned = [] if interface.devices else _learned_phases(model)
    # A brief run may not have reached every phase of its env, which then knows better.
    knows_env = noted is not None or getattr(model, "_last_obs", None) is not None
    if len(learned) == len(_PHASES):
        found = found.replace(control="joint")
    elif learned and (found.control is None or not knows_env):
        found = found.replace(control=learned[0])

    needed: dict[str, object] = {"phases": found.control}
    if interface.by_epoch:
        needed = {"dispatch rule": found.dispatch}
        found = found.replace(dispatch=found.dispatch or DEFAULT_DISPATCH)
    needed["wrapper"] = found.needs_wrapper
    if not getattr(model, "num_timesteps", 0):  # it has not learned, or is not SB3's
        return found
    return found.replace(unrecorded=tuple(name for name in needed if needed[name] is None))


def knows_interface(model: Any) -> bool:
    """Whether more than its spaces tell which env a model was made for."""
    found = read_note(model) or _attached_conditions(model)
    return hasattr(model, "interface") or found.interface is not None


def row_network(model: Any) -> Any:
    """The network of a model with `SharedRowPolicy` or `SharedRowQPolicy`; None for any other."""
    return getattr(getattr(model, "policy", None), "rows", None)


def waking_agent(model: Any) -> Any:
    """A copy of what a `GroupPPO` has learned; None for any other model."""
    policy = getattr(model, "policy", None)
    return policy.to_agent() if policy is not None and hasattr(policy, "to_agent") else None


def normaliser_of(model: Any) -> Any:
    """The `VecNormalize` that changes a model's observations, while it is attached; or None."""
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    return normaliser if normaliser is not None and normaliser.norm_obs else None


def _attached_conditions(model: Any) -> Conditions:
    env: Any = getattr(model, "env", None)
    found = env_conditions(env)
    with suppress(AttributeError, OSError, EOFError):  # it has no env, or the workers have ended
        # A worker of SubprocVecEnv dies if it is asked for what it lacks.
        if env.has_attr("scenario"):
            found = found.with_scenarios(env.get_attr("scenario"))
        if found.interface is None:  # the envs live in other processes
            for condition, name in (("env_version", "version"), ("dispatch", "dispatch")):
                if env.has_attr(name):
                    found = found.replace(**{condition: env.get_attr(name, 0)[0]})
            *layers, _ = re.findall(r"<(\w+)(?![\w-])", env.env_method("__str__", indices=0)[0])
            if set(layers) <= PASSIVE_WRAPPERS:
                found = found.replace(wrapper_layers=(), needs_wrapper=False)
    return found


def _saw_changed_entries(model: Any, devices: bool) -> bool | None:
    """Judged by its last observation in training."""
    last = getattr(model, "_last_obs", None)
    if last is None:
        return None
    if count := getattr(getattr(model, "action_space", None), "n", None):
        return not (DEVICES if devices else PLAIN).is_intact(last, int(count))
    if getattr(model, "_last_original_obs", None) is None or not isinstance(last, np.ndarray):
        return False  # there was no VecNormalize
    return bool((last < model.observation_space.low).any())


def _learned_phases(model: Any) -> list[str]:
    """The phases whose weights in our network have been trained."""
    if hasattr(model, "learned_phases"):  # a search, which has no gradients
        return list(model.learned_phases)
    if (network := row_network(model)) is None:
        return []
    # A phase that never came up has left no trace of a gradient in the optimiser.
    state = model.policy.optimizer.state
    return [
        phase
        for phase, layers in zip(_PHASES, network.phases, strict=True)
        if any(
            getattr(moment, "ndim", 0) and moment.any()
            for weights in layers.parameters()
            for moment in state.get(weights, {}).values()
        )
    ]
