"""Instructions that numba does not offer: atomic access to int64 arrays, and prefetching."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sdaeto_env.support.jit import compiled_as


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


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, byte_pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        shape = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, arguments), byte_pointer)
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data

    return types.void(array, index), generate


def _float32_pointer(_typing: Any, address: Any) -> Any:
    pointer = types.CPointer(types.float32)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(types.int64), generate


@compiled_as(lambda array, index: _prefetch_instruction(array, index))
def prefetch(array: Any, index: Any) -> None:
    """Ask the processor for `array[index]`; any index is safe. Plain Python has no use for it."""


_prefetch_instruction: Any = intrinsic(_prefetch)
load: Any = intrinsic(_load)  # load(array, index)
exchange: Any = intrinsic(_exchange)  # exchange(array, index, value) returns the old value
float32_pointer: Any = intrinsic(_float32_pointer)  # float32_pointer(address)
