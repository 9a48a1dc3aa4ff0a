"""Compilation with numba. Only this folder and the intrinsics use numba's private API."""

from sdaeto_env.support.jit.blocks import CACHE_LINE, Block, Blocks, block_bytes
from sdaeto_env.support.jit.decorators import (
    COMPILING,
    compiled,
    compiled_as,
    compiled_lean,
    entry_point,
    inlined,
)
from sdaeto_env.support.jit.instructions import copy_into, one_if
from sdaeto_env.support.jit.linking import by_address

__all__ = [
    "CACHE_LINE",
    "COMPILING",
    "Block",
    "Blocks",
    "block_bytes",
    "by_address",
    "compiled",
    "compiled_as",
    "compiled_lean",
    "copy_into",
    "entry_point",
    "inlined",
    "one_if",
]
