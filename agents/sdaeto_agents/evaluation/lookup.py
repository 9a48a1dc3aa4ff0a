"""From whatever names or is a policy to a `Policy` for an env."""

import copy
import inspect
import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from sdaeto_agents.adapters.models import model_policy
from sdaeto_agents.adapters.zips import load_zip
from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.networks.folder import SHIPPED, read_agent
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.env_facts import EnvFacts
from sdaeto_agents.policy.handmade import BaselinePolicy, FunctionPolicy
from sdaeto_env import InputError
from sdaeto_env.internal import CODE_NAME, load_code, suggestion


def make_policy(
    policy: Any, env: Any, *, network: Any = None, trust_pickle: bool = False
) -> Policy:
    """A policy for `env`, which may be wrapped or a vector env in this process.

    `policy` is a name, a trained agent's folder, a `Baseline`, a function of the observation and
    the mask, an SB3 model, or "file.py:name". An SB3 zip can run any code as it loads, so it needs
    `trust_pickle=True`. A function for the planning or multi-agent env takes the observation alone,
    and has an attribute `interface` that names that env. An agent that was trained with a network
    of your own needs its class again, as `network`.

    "file.py:name" is labelled `name`. The file may import the modules that lie beside it.
    """
    found = find_policy(policy, trust_pickle=trust_pickle).with_networks(listed(network))
    return found.bind(EnvFacts.of(env), partial(_warn, found.name))


def listed(network: Any) -> list[Any]:
    """The classes that a `network` argument gives."""
    if isinstance(network, list | tuple):
        return list(network)
    return [] if network is None else [network]


def _warn(name: str, sentence: str) -> None:
    warnings.warn(f"{name}: {sentence}", stacklevel=1)


def find_policy(policy: Any, *, trust_pickle: bool = False) -> Policy:
    """A policy that is not yet tied to an env."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, str | os.PathLike):
        return _by_name(os.fspath(policy), trust_pickle)
    if inspect.ismethod(policy) and policy.__name__ == "predict" and _takes_state(policy):
        policy = policy.__self__  # as a function it would get the mask for its state
    name = getattr(policy, "__name__", type(policy).__name__)
    if isinstance(policy, type) and issubclass(policy, Baseline):
        return BaselinePolicy(name, _instance(policy))
    if isinstance(policy, Baseline):
        return BaselinePolicy(name, policy)
    if not isinstance(policy, type) and hasattr(policy, "predict"):
        return model_policy(name, policy)
    if not isinstance(policy, type) and callable(policy):
        return FunctionPolicy(name, policy)
    raise InputError(
        f"{policy!r} is not a policy. Give a name, an agent's folder, a Baseline, a function of "
        "(observation, mask) or a model with predict()."
    )


def _by_name(name: str, trust_pickle: bool) -> Policy:
    if name in BASELINES:
        return BaselinePolicy(name, BASELINES[name]())
    if name in SHIPPED:
        return read_agent(SHIPPED[name], name)
    path = Path(name).expanduser()
    if name and path.is_dir():
        return read_agent(path, name)
    if path.suffix == ".zip" and path.is_file():
        return model_policy(name, *load_zip(path, trusted=trust_pickle))
    if parts := CODE_NAME.fullmatch(name):
        found = copy.copy(find_policy(load_code(name), trust_pickle=trust_pickle))
        found.name = parts[2]  # all functions from one factory have the same name of their own
        return found
    hint = suggestion(name, [*BASELINES, *SHIPPED])
    raise InputError(f"No policy or folder is named {name!r}. {hint}")


def _takes_state(predict: Any) -> bool:
    return "state" in inspect.signature(predict).parameters


def _instance(baseline: type[Baseline]) -> Baseline:
    try:
        inspect.signature(baseline).bind()
    except TypeError as error:
        raise InputError(
            f"{baseline.__name__} needs arguments ({error}). Give an instance, not the class."
        ) from None
    return baseline()
