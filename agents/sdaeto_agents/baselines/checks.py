"""Mistakes in a hand-made policy that would otherwise show only as a poor score."""

import inspect
from collections.abc import Iterator
from difflib import get_close_matches
from types import CodeType
from typing import Any

import numpy as np

from sdaeto_env import InputError, View
from sdaeto_env.internal import Array

_DECISIONS = ("plan", "dispatch", "act")
_HOOKS = (*_DECISIONS, "reset", "cannot_follow")
_UNUSED_UNDER = {"offloading": "plan", "deployment": "dispatch"}
_ROUNDING_MB = 1e-6


def checked_plan(given: Any, view: View, owner: str) -> Array:
    """A plan as booleans, if it says yes or no for each server and microservice."""
    shape = view.placement.shape
    wanted = f"{owner}.plan must return booleans by [server, microservice]"
    try:
        plan = np.asarray(given)
    except ValueError:
        raise InputError(f"{wanted}, and its rows differ in length.") from None
    if plan.shape != shape:
        found = "None" if given is None else plan.shape
        raise InputError(f"{wanted}, of shape {shape}, not {found}.")
    if plan.dtype != bool and (odd := plan[(plan != 0) & (plan != 1)]).size:
        raise InputError(
            f"{wanted}, and its plan holds {odd.item(0)!r}. Decide each entry, as in plan > 0.5."
        )
    return plan.astype(bool)


def overfills(plan: Array, view: View) -> bool:
    """Whether a server lacks room for its part of a plan. Only what a service uses is offered."""
    catalog = view.catalog
    offered_mb = np.zeros(plan.shape[1])
    offered_mb[catalog.chain] = catalog.size_mb[catalog.chain]
    return bool((plan @ offered_mb > view.servers["capacity_mb"] + _ROUNDING_MB).any())


def uncalled_methods(baseline: object, control: str) -> Iterator[str]:
    """A sentence for each method that a user wrote for the env to call, and that it never calls."""
    classes = [one for one in type(baseline).__mro__[:-1] if not _is_ours(one)]
    methods = {
        name: inspect.unwrap(value)
        for one in reversed(classes)
        for name, value in vars(one).items()
        if inspect.isfunction(value)
    }
    written = [name for name in _DECISIONS if name in methods or name in vars(baseline)]
    if written == [_UNUSED_UNDER.get(control)]:
        yield (
            f"Its {written[0]} is never called, as the env plays that phase itself under "
            f"control={control!r}. Set control='joint' to score it."
        )
    mentioned = {name for method in methods.values() for name in _names_in(method.__code__)}
    inherited = {name for one in type(baseline).__mro__ if _is_ours(one) for name in vars(one)}
    missing = [name for name in _HOOKS if name not in methods]
    for name in sorted(methods.keys() - mentioned - inherited):
        near = get_close_matches(name.lower().strip("_"), missing, n=1, cutoff=0.7)
        takes_view = "view" in inspect.signature(methods[name]).parameters
        leaves_a_phase = written in (["plan"], ["dispatch"])
        may_decide = not written or (takes_view and leaves_a_phase)
        if not name.startswith("__") and (near or may_decide):
            hint = f"Did you mean {near[0]!r}?" if near else "Name it 'plan' or 'dispatch'."
            yield f"Its method {name!r} is never called, so the inherited rule plays. {hint}"


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("sdaeto_agents.")


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):  # for getattr
            yield constant
