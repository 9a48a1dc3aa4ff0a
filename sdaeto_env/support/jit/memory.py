"""Instructions for memory that numba does not offer."""

from typing import Any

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


_copy: Any = intrinsic(_memcpy)
