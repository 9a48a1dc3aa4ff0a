"""Compilation with numba. Only this folder and the intrinsics use numba's private API."""

from sdaeto_env.support.jit.decorators import (
    COMPILING,
    compiled,
    compiled_as,
    compiled_lean,
    entry_point,
    inlined,
)

__all__ = ["COMPILING", "compiled", "compiled_as", "compiled_lean", "entry_point", "inlined"]
