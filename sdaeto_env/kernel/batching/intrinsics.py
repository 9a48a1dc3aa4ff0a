"""Instructions that numba does not offer: atomic access to int64 arrays, and prefetching."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sdaeto_env.support.jit import CACHE_LINE, compiled_as


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, index), generate


def _exchange(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("xchg", address, arguments[2], "acq_rel")

    return types.int64(array, index, types.int64), generate


def _fetch_line(builder: Any, address: Any) -> None:
    word = ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    pointer = builder.bitcast(address, cgutils.voidptr_t)
    builder.call(function, [pointer, word(0), word(3), word(1)])  # read, keep, data


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _fetch_line(builder, _address(context, builder, signature, arguments))

    return types.void(array, index), generate


def _prefetch_all(_typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        given, word = context.make_array(array)(context, builder, arguments[0]), cgutils.intp_t
        start = builder.ptrtoint(given.data, word)
        end = builder.add(start, builder.mul(given.nitems, given.itemsize))
        first = builder.and_(start, word(-CACHE_LINE))
        with cgutils.for_range_slice(builder, first, end, word(CACHE_LINE)) as (line, _):
            _fetch_line(builder, builder.inttoptr(line, cgutils.voidptr_t))

    return types.void(array), generate


def _float32_pointer(_typing: Any, address: Any) -> Any:
    pointer = types.CPointer(types.float32)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(types.int64), generate


@compiled_as(lambda array, index: _prefetch_entry(array, index))
def prefetch(array: Any, index: Any) -> None:
    """Ask the processor for `array[index]`; any index is safe. Plain Python has no use for it."""


@compiled_as(lambda array: _prefetch_array(array))
def prefetch_all(array: Any) -> None:
    """The same for the whole of a contiguous array."""


_prefetch_entry: Any = intrinsic(_prefetch)
_prefetch_array: Any = intrinsic(_prefetch_all)
load: Any = intrinsic(_load)  # load(array, index)
exchange: Any = intrinsic(_exchange)  # exchange(array, index, value) returns the old value
float32_pointer: Any = intrinsic(_float32_pointer)  # float32_pointer(address)
