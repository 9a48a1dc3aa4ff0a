"""Handing compiled code a batch as one pointer. Unpacking its arrays costs more than a step."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from sdaeto_env.support.jit import COMPILING, compiled_lean
from sdaeto_env.support.records import Array

_WORDS_PER_ARRAY = 16  # enough for numba's record of an array with five axes


def pin(batch: Any) -> tuple[Any, Any]:
    """The arguments for `unpin`. They hold no reference, so keep the batch for as long as them."""
    if not COMPILING:
        return batch, None
    arrays = len(batch.worlds) + len(batch.states) + len(batch)
    memory = np.zeros(arrays * _WORDS_PER_ARRAY, np.int64)
    _write(memory, batch)
    return memory, numba.typeof(batch)


def unpin(memory: Any, kind: Any) -> Any:
    """The batch again."""
    return memory


def _place(context: Any, builder: Any, memory_type: Any, memory: Any, kind: Any) -> Any:
    data = context.make_array(memory_type)(context, builder, memory).data
    return builder.bitcast(data, context.get_value_type(kind).as_pointer())


def _storing(_typing: Any, memory: Any, batch: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[1], _place(context, builder, memory, arguments[0], batch))

    return types.void(memory, batch), generate


def _loading(_typing: Any, memory: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, memory, arguments[0], kind.instance_type))

    return kind.instance_type(memory, kind), generate


_store: Any = intrinsic(_storing)
_load: Any = intrinsic(_loading)
_INLINED: Any = {"forceinline": True, "_nrt": False}


@compiled_lean
def _write(memory: Array, batch: Any) -> None:
    _store(memory, batch)


@overload(unpin, jit_options=_INLINED)
def _compile_unpin(memory, kind):  # type: ignore[no-untyped-def]  # numba compares signatures
    return lambda memory, kind: _load(memory, kind)
