"""Compilation with numba, cached where it can be written and never stale.

numba notices a change to a function's own file, but not to a callee or a constant in another.
So the cache folder is named after a hash of all our source.
"""

import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import register_jitable

from sdaeto_env.support.source import source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("sdaeto_env", "sdaeto_agents")
_njit: Any = numba.njit  # its stubs lack the options used here
_entry_points: dict[Any, Any] = {}
_jitable: Any = register_jitable
COMPILING = not cast(Any, numba.config).DISABLE_JIT  # NUMBA_DISABLE_JIT=1 is for debugging


def compiled(function: Function) -> Function:
    """Compile a function that Python and compiled code may both call."""
    return _cached(function)


def compiled_lean(function: Function) -> Function:
    """Like `compiled`, for hot code that allocates nothing and so needs no reference counts."""
    return _cached(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper that allocates nothing. Compiled callers inline it, and Python runs it as it is."""
    return cast(Function, _jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


def entry_point(function: Function, *example: object) -> Function:
    """The machine code of `function` for arguments typed like its first `example` ever.

    It skips numba's check of the argument types, which costs more than a step does.
    """
    if COMPILING and function not in _entry_points:
        types = tuple(numba.typeof(value) for value in example)
        _entry_points[function] = cast(Any, function).compile(types)
    return cast(Function, _entry_points.get(function, function))


def _cached(function: Function, **options: bool) -> Function:
    root = _cache_root()
    settings: Any = numba.config
    previous = settings.CACHE_DIR
    if root is not None:
        settings.CACHE_DIR = str(root / source_hash())
    try:
        decorate = _njit(
            cache=root is not None,
            nogil=True,
            error_model="numpy",
            no_cfunc_wrapper=True,
            **options,
        )
        return cast(Function, decorate(function))
    finally:
        settings.CACHE_DIR = previous


@cache
def _cache_root() -> Path | None:
    """A folder that we can write to, or None to compile anew in each process."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen, "sdaeto") if chosen else platformdirs.user_cache_path("sdaeto")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


class _CompileNotice(event.Listener):
    """Logs once that the pause which follows is compilation."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith(_PACKAGES):
            self.given = True
            kept = "cached for later runs" if _cache_root() else "set NUMBA_CACHE_DIR to keep it"
            logging.getLogger("sdaeto").warning("Compiling the simulator (%s)...", kept)

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
