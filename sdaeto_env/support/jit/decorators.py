"""The ways in which a function can be compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from sdaeto_env.support.jit.cache import MachineCodeCache, cache_folder
from sdaeto_env.support.jit.notice import CompileNotice
from sdaeto_env.support.jit.pipelines import HelperCompiler, ShortLoopCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = not cast(Any, numba.config).DISABLE_JIT  # NUMBA_DISABLE_JIT=1 is for debugging
_njit: Any = numba.njit  # its stubs lack the options used here
_INLINED: Any = {
    "forceinline": True,
    "error_model": "numpy",
    "_nrt": False,
    "pipeline_class": HelperCompiler,
}
_entry_points: dict[Any, Any] = {}

event.register("numba:compile", CompileNotice())


def compiled(function: Function) -> Function:
    """Compile a function that Python and compiled code may both call."""
    return _cached(function)


def compiled_lean(function: Function) -> Function:
    """Like `compiled`, for hot code that allocates nothing and so needs no reference counts."""
    return _cached(function, _nrt=False, pipeline_class=ShortLoopCompiler)


def inlined(function: Function) -> Function:
    """A helper that allocates nothing. Compiled callers inline it, and Python runs it as it is."""
    return compiled_as(function)(function)


def compiled_as(body: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `inlined`, but compiled callers get `body`, which may use an intrinsic."""

    def register(function: Function) -> Function:
        vars(function)["compiled_body"] = body
        overload(function, jit_options=_INLINED, strict=False)(lambda *types, **named: body)
        return function

    return register


def entry_point(function: Function, *example: object) -> Function:
    """The machine code of `function` for arguments typed like its first `example` ever.

    It skips numba's check of the argument types, which costs more than a step does.
    """
    if COMPILING and function not in _entry_points:
        types = tuple(numba.typeof(value) for value in example)
        _entry_points[function] = cast(Any, function).compile(types)
    return cast(Function, _entry_points.get(function, function))


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = _njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if COMPILING and (folder := cache_folder()):
        dispatcher._cache = MachineCodeCache(dispatcher, folder)
    return cast(Function, dispatcher)
