"""A hand-made policy with some of its own parameters changed, such as `greedy(moves=0)`."""

import copy
import inspect
import re
from collections.abc import Mapping
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any

from sdaeto_agents.baselines.base import Baseline
from sdaeto_agents.baselines.registry import BASELINES
from sdaeto_agents.evaluation.lookup import find_policy
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.handmade import function_conditions
from sdaeto_agents.policy.interfaces import find_interface
from sdaeto_agents.support.values import described, read_value, shown, split_list
from sdaeto_env import InputError
from sdaeto_env.internal import CODE_NAME, load_code, suggestion

_CALL = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def find_entry(source: Any, *, trust_pickle: bool = False) -> Policy:
    """`find_policy`, which also reads a name with parameters in brackets."""
    call = _CALL.fullmatch(source) if isinstance(source, str) else None
    if call is None or Path(source).expanduser().exists():
        return find_policy(source, trust_pickle=trust_pickle)
    parameters = {}
    for part in split_list(call[2]):
        name, _, text = map(str.strip, part.partition("="))
        if not (name and text):
            raise InputError(
                f"Cannot read {source!r}. Write it like greedy(moves=0,by_site=false)."
            )
        parameters[name] = read_value(text)
    return with_parameters(call[1].strip(), parameters)


def with_parameters(name: str, parameters: Mapping[str, Any]) -> Policy:
    """The named policy. A parameter is an argument of its class or function, or an attribute."""
    if not parameters:
        return find_policy(name)
    source = BASELINES.get(name) or (load_code(name) if CODE_NAME.fullmatch(name) else None)
    title = name.rpartition(":")[2]
    if isinstance(source, type) and issubclass(source, Baseline):
        policy = find_policy(_instance(title, source, parameters))
    elif isinstance(source, Baseline):
        policy = find_policy(_with_attributes(title, copy.copy(source), parameters, []))
    elif inspect.isfunction(source):
        by_epoch = find_interface(function_conditions(source).interface).by_epoch
        given = 1 if by_epoch else 2  # the observation and any mask
        arguments = dict(list(_defaults(source).items())[given:])
        bound = partial(source, **_checked(title, parameters, arguments, []))
        del update_wrapper(bound, source).__wrapped__  # keeps attributes such as env_version
        policy = find_policy(bound)
    else:
        find_policy(name)  # which explains a misspelt name
        raise InputError(f"{name} has no parameters to set. Only hand-made policies have them.")
    policy.name = described(title, {key: shown(value) for key, value in parameters.items()})
    return policy


def _instance(title: str, kind: type[Baseline], parameters: Mapping[str, Any]) -> Baseline:
    defaults = _defaults(kind)
    passed = {name: value for name, value in parameters.items() if name in defaults}
    for name, default in defaults.items():
        if default is inspect.Parameter.empty and name not in passed:
            raise InputError(f"{title} needs the parameter {name!r}. Give it a value too.")
    rest = {name: value for name, value in parameters.items() if name not in defaults}
    return _with_attributes(title, kind(**_checked(title, passed, defaults, [])), rest, [*defaults])


def _with_attributes(
    title: str, baseline: Baseline, parameters: Mapping[str, Any], others: list[str]
) -> Baseline:
    public = {
        name: inspect.getattr_static(baseline, name) for name in dir(baseline) if name[0] != "_"
    }
    defaults = {name: value for name, value in public.items() if not hasattr(value, "__get__")}
    vars(baseline).update(_checked(title, parameters, defaults, others))
    return baseline


def _defaults(function: Any) -> dict[str, Any]:
    return {
        name: one.default
        for name, one in inspect.signature(function).parameters.items()
        if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
    }


def _checked(
    title: str, parameters: Mapping[str, Any], defaults: Mapping[str, Any], others: list[str]
) -> dict[str, Any]:
    """The values, if each has a parameter and suits its default."""
    checked = {}
    for name, value in parameters.items():
        if name not in defaults:
            known = [*others, *defaults]
            hint = suggestion(name, known) if known else "It has none."
            raise InputError(f"{title} has no parameter {name!r}. {hint}")
        wanted = type(defaults[name])
        if wanted is float and type(value) is int:
            value = float(value)
        elif wanted is int and type(value) is float and value.is_integer():
            value = int(value)
        # A user's default of 1 may well stand for any number. The built-in ones are counts.
        is_fraction = wanted is int and type(value) is float
        is_tolerated = title not in BASELINES and (value is None or is_fraction)
        if wanted in _KINDS and type(value) is not wanted and not is_tolerated:
            raise InputError(f"{title}'s {name} must be {_KINDS[wanted]}, not {value!r}.")
        checked[name] = value
    return checked
