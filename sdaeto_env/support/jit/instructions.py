"""Instructions that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sdaeto_env.support.jit.decorators import compiled_as
from sdaeto_env.support.records import Array


@compiled_as(lambda source, target: _copy(source, target))
def copy_into(source: Array, target: Array) -> None:
    """Copy between two contiguous arrays of one size and type, without any check."""
    target[:] = source


def _memcpy(_typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        given = context.make_array(source)(context, builder, arguments[0])
        out = context.make_array(target)(context, builder, arguments[1])
        cgutils.raw_memcpy(builder, out.data, given.data, out.nitems, out.itemsize)

    return types.void(source, target), generate


@compiled_as(lambda condition: float(_hidden(condition)))
def one_if(condition: bool) -> float:
    """1 or 0, without a branch. A branch on which servers hold a copy cannot be predicted."""
    return 1.0 if condition else 0.0


def _hide(_typing: Any, condition: Any) -> Any:
    """LLVM converts a boolean to a float by a branch, so hide from it that this is a boolean."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        number = builder.zext(arguments[0], word)
        return builder.asm(ir.FunctionType(word, [word]), "", "=r,0", [number], False)

    return types.int32(types.boolean), generate


_copy: Any = intrinsic(_memcpy)
_hidden: Any = intrinsic(_hide)
