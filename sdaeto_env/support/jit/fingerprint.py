"""A digest of all that decides a function's machine code, and of little else.

It follows the names in the function's bytecode to its callees and constants. So it describes the
code that is loaded, whatever the files say by now, and comments and docstrings do not count.
"""

import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types

_LIBRARIES = {*sys.stdlib_module_names, "numba", "numpy", "llvmlite"}  # known by their versions
_settings: Any = numba.config
_TupleType: Any = types.BaseTuple
_TOOLS = (
    sys.version,
    [library.__version__ for library in (numba, llvmlite, np)],
    [getattr(_settings, name) for name in ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE")],
    int(_settings.OPT),
    [
        hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
        if path.name != "notice.py"
    ],
)


def fingerprint(function: Any, context: tuple[Any, ...]) -> str:
    """The digest of a function, of all that it reaches, and of a context such as its signature."""
    parts = (_TOOLS, _describe(context, []), [_as_first_seen(one)[0] for one in _reach(function)])
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def is_unchanged(function: Any) -> bool:
    """False if something that it reaches was replaced in this process, as autoreload does."""
    return all(_as_first_seen(one) == _as_it_is(one) for one in _reach(function))


def _reach(function: Any) -> list[Any]:
    reached = {function: None}
    waiting = [function]
    while waiting:
        for callee in _as_first_seen(waiting.pop())[1]:
            if callee not in reached:
                reached[callee] = None
                waiting.append(callee)
    return list(reached)


def _as_it_is(function: Any) -> tuple[str, list[Any]]:
    """A function's own description, and the functions that it names."""
    callees: list[Any] = []
    options = sorted(getattr(function, "targetoptions", {}).items())
    plain = _python_function(function)
    names = dict.fromkeys(_names(plain.__code__))
    cells = [cell.cell_contents for cell in plain.__closure__ or ()]
    used = [(name, plain.__globals__[name]) for name in names if name in plain.__globals__]
    for module in [value for _, value in used if isinstance(value, ModuleType)]:
        if not _in_library(module.__name__):
            used += [(name, vars(module)[name]) for name in names if name in vars(module)]
    code = _describe_code(plain.__code__, plain.__doc__)
    values = _describe((options, plain.__defaults__, plain.__kwdefaults__, cells, used), callees)
    return f"{plain.__module__}.{plain.__qualname__} {code} {values}", callees


# numba keeps the code that it first compiled for a callee, so the first description holds.
_as_first_seen = cache(_as_it_is)


def _python_function(value: Any) -> Any:
    """What numba compiles for a dispatcher, an intrinsic or an inlined function."""
    for attribute in ("py_func", "_defn", "compiled_body"):
        if isinstance(inner := getattr(value, attribute, None), FunctionType):
            return inner
    return value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe_code(code: CodeType, docstring: str | None = None) -> str:
    constants = code.co_consts
    if docstring is not None and constants[:1] == (docstring,):
        constants = constants[1:]
    arguments = (code.co_varnames, code.co_argcount, code.co_flags)
    return repr((code.co_code, code.co_names, arguments, _describe(constants, [])))


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _describe(value: Any, callees: list[Any]) -> str:
    """A text that is the same in every process. Functions are added to `callees`."""
    if isinstance(value, _TupleType):  # its name leaves out a named tuple's fields
        return _describe((getattr(value, "instance_class", None), list(value)), callees)
    if isinstance(value, tuple | list):
        return f"{_describe(type(value), callees)}{[_describe(one, callees) for one in value]}"
    if isinstance(value, dict):
        return _describe(list(value.items()), callees)
    if isinstance(value, frozenset | set):
        return repr(sorted(_describe(one, callees) for one in value))
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape, value.tobytes()))
    if isinstance(value, np.generic | np.dtype | Enum | int | float | str | bytes | slice | None):
        return repr(value)
    if isinstance(value, types.Type):
        return str(value)
    if isinstance(value, CodeType):
        return _describe_code(value)
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        members = [getattr(value, name, None) for name in ("_fields", "_field_defaults")]
        members += list(value) if issubclass(value, Enum) else []
        return f"{value.__module__}.{value.__qualname__}{members}"
    plain = _python_function(value)
    if isinstance(plain, FunctionType) and not _in_library(plain.__module__):
        callees.append(value)
    named = plain if hasattr(plain, "__name__") else type(plain)
    return f"{getattr(named, '__module__', '')}.{named.__name__}"
