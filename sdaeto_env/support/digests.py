"""Telling whether a user's function is still the one that it was.

A digest covers the function's code, its bound arguments, and the user's own functions and data that
it refers to. It describes what is loaded, so neither the function's name and place nor comments
count. Installed libraries count by name.
"""

import hashlib
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sdaeto_env.support.functions import NamedFunction


def function_digest(function: Callable[..., Any]) -> str:
    """It starts with Python's release, as another one compiles the same source otherwise."""
    return f"{sys.implementation.cache_tag}:{_describe(function, {})[:16]}"


def same_digest(one: str | None, other: str | None) -> bool | None:
    """Whether two digests are of the same function; None if they cannot tell."""
    if one is None or other is None or one.partition(":")[0] != other.partition(":")[0]:
        return None
    return one == other


def _describe(value: Any, known: dict[int, tuple[Any, str]]) -> str:
    """Text that is the same in every process. `known` keeps each object, so that its id holds."""
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, int | float | str | range | PurePath | np.generic | None):
        return repr(value)
    if id(value) not in known:
        known[id(value)] = value, "itself"
        try:
            parts = [_describe(part, known) for part in _parts(value)]
        except Exception:  # the user's objects can raise anything, and then count by their kind
            parts = [type(value).__name__]
        if isinstance(value, set | frozenset):
            parts.sort()
        known[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
    return known[id(value)][1]


def _parts(value: Any) -> Any:
    """What decides how an object behaves."""
    if isinstance(value, tuple | list | set | frozenset):
        return value
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, NamedFunction):
        return _parts(value.function)
    if isinstance(value, partial):
        return value.func, value.args, sorted(value.keywords.items())
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, FunctionType) and _is_users(value.__globals__.get("__name__")):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, _globals_of(value)
    if isinstance(value, type):
        if not _is_users(value.__module__):
            return [value.__name__]
        own = {name: one for name, one in vars(value).items() if callable(one) or name[:2] != "__"}
        return value.__bases__, own
    if hasattr(value, "__wrapped__"):  # such as a cached or a compiled function
        return [value.__wrapped__]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return array.shape, array.tolist() if array.dtype == object else array.tobytes()
    if _is_users(type(value).__module__):
        return type(value), getattr(value, "__dict__", None)
    return [getattr(value, "__name__", type(value).__name__)]


def _globals_of(function: FunctionType) -> list[Any]:
    """What a function names in its own module, and in the user's other modules."""
    names, waiting = set[str](), [function.__code__]
    while waiting:
        code = waiting.pop()
        names.update(code.co_names)
        waiting += [one for one in code.co_consts if isinstance(one, CodeType)]

    def named_in(scope: dict[str, Any]) -> list[Any]:
        return [scope[name] for name in sorted(names & scope.keys()) if name[:2] != "__"]

    found = named_in(function.__globals__)
    modules = [one for one in found if isinstance(one, ModuleType) and _is_users(one.__name__)]
    return [found, [named_in(vars(module)) for module in modules]]


def _is_users(module: str | None) -> bool:
    if module in (None, "__main__"):
        return True
    if str(module).partition(".")[0] in {*sys.stdlib_module_names, "sdaeto_env", "sdaeto_agents"}:
        return False
    file = getattr(sys.modules.get(str(module)), "__file__", None) or ""
    return {"site-packages", "dist-packages"}.isdisjoint(PurePath(file).parts)
