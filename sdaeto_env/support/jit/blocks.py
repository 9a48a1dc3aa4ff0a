"""Named arrays in one block of memory, which compiled code gets as a pointer.

A named tuple would do the same job, but numba copies all its arrays at every call. That is slow to
run, and slower to compile. A block also keeps what one env needs close together.
"""

import hashlib
import math
import operator
from collections.abc import Iterator
from functools import cache
from typing import Any, ClassVar, Generic, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typing import templates

from sdaeto_env.support.records import Array, Layout

CACHE_LINE = 64  # bytes

# A table of integers tells compiled code where everything is. After its head, it has for each array
# the place in its block, the number of items, and the length and the stride of each axis.
_FIRST_ADDRESS, _BLOCK_BYTES, _HEAD = range(3)
_MOST_AXES = 3
_PLACE, _ITEMS, _SHAPE, _STRIDES, _ENTRY = 0, 1, 2, 2 + _MOST_AXES, 2 + 2 * _MOST_AXES


class Block:
    """The base of a class that declares its arrays as annotations."""

    SHARED: ClassVar[tuple[str, ...]] = ()
    """The arrays of which there is one for all blocks."""

    def __init__(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def arrays(self) -> dict[str, Array]:
        """The arrays by name."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("A block holds addresses. Copy the Blocks that it belongs to.")


Kind = TypeVar("Kind", bound=Block)


class Blocks(Generic[Kind]):
    """One block for each env. Compiled code may index it, as Python does."""

    def __init__(self, kind: type[Kind], layout: Layout, count: int) -> None:
        self._made_from = kind, layout, count
        places, size = _arrange(layout, kind.SHARED)
        self.memory = _aligned_zeros(count * size).reshape(count, size)
        """The bytes of each block."""
        self._shared = {name: np.zeros(*layout[name]) for name in kind.SHARED}
        own = {name: _column(self.memory, place, *layout[name]) for name, place in places.items()}
        self.all = kind(**own, **self._shared)
        """For Python alone: every array that is not shared, with a leading axis for the env."""
        first = {name: array[0] for name, array in own.items()} | self._shared
        places |= {name: array.ctypes.data for name, array in self._shared.items()}
        address = self.memory.ctypes.data
        entries = [number for name in layout for number in _entry(first[name], places[name])]
        self._table = np.array([address, size, *entries], np.int64)
        self._address = self._table.ctypes.data
        fields = tuple((name, first[name].dtype, first[name].ndim) for name in layout)
        self._numba_type_ = _blocks_type(cast(Any, kind), fields)
        pointers = np.array([(self._address, address + env * size) for env in range(count)])
        self._blocks = [
            kind(
                **{name: own[name][env] for name in own},
                **self._shared,
                _address=pointers[env].ctypes.data,
                _keeps_alive=(pointers, self._table),
                _numba_type_=self._numba_type_.block,
            )
            for env in range(count)
        ]

    def __getitem__(self, env: int) -> Kind:
        return self._blocks[env]

    def __iter__(self) -> Iterator[Kind]:
        return iter(self._blocks)

    def __reduce__(self) -> tuple[Any, ...]:
        return Blocks, self._made_from, (self.memory, self._shared)

    def __setstate__(self, state: tuple[Array, dict[str, Array]]) -> None:
        self.memory[:], shared = state
        for name, array in shared.items():
            self._shared[name][:] = array


def block_bytes(layout: Layout) -> int:
    """The size of one block."""
    return _arrange(layout, ())[1]


def _arrange(layout: Layout, shared: tuple[str, ...]) -> tuple[dict[str, int], int]:
    """Where each array starts, in the layout's order, and the size of the block."""
    places, end = {}, 0
    for name, (shape, dtype) in layout.items():
        if name not in shared:
            places[name] = end
            end += math.ceil(math.prod(shape) * np.dtype(dtype).itemsize / 8) * 8
    # With an odd number of lines, the envs' blocks start in different sets of the cache.
    return places, (math.ceil(end / CACHE_LINE) | 1) * CACHE_LINE


def _aligned_zeros(size: int) -> Array:
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size]


def _column(memory: Array, place: int, shape: tuple[int, ...], dtype: Any) -> Array:
    itemsize = np.dtype(dtype).itemsize
    strides = [itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return np.ndarray((len(memory), *shape), dtype, memory, place, (memory.shape[1], *strides))


def _entry(array: Array, place: int) -> list[int]:
    unused = [0] * (_MOST_AXES - array.ndim)
    return [place, array.size, *array.shape, *unused, *array.strides, *unused]


# The rest teaches numba these two classes.


class _BlockType(types.Type):
    def __init__(self, kind: type[Block], fields: tuple[tuple[str, Any, int], ...]) -> None:
        self.arrays = {
            name: types.Array(numba.from_dtype(dtype), axes, "C") for name, dtype, axes in fields
        }
        self.shared = kind.SHARED
        # The compile cache knows a type by its name.
        digest = hashlib.sha256(repr((self.arrays, self.shared)).encode()).hexdigest()
        super().__init__(f"{kind.__name__}_{digest[:16]}")


class _BlocksType(types.Type):
    def __init__(self, block: _BlockType) -> None:
        self.block = block
        super().__init__(f"Blocks_of_{block}")


@cache
def _blocks_type(kind: Any, fields: tuple[tuple[str, Any, int], ...]) -> _BlocksType:
    return _BlocksType(_BlockType(kind, fields))


_WORD = ir.IntType(64)
_TABLE = types.CPointer(types.int64)


@extending.register_model(_BlocksType)
class _BlocksModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BlocksType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.register_model(_BlockType)
class _BlockModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: _BlockType) -> None:
        super().__init__(manager, kind, [("table", _TABLE), ("start", types.voidptr)])


def _read_address(unboxing: Any, owner: Any, pointee: Any) -> Any:
    number = unboxing.pyapi.object_getattr_string(owner, "_address")
    address = unboxing.pyapi.long_as_voidptr(number)
    unboxing.pyapi.decref(number)
    return unboxing.builder.bitcast(address, pointee.as_pointer())


@extending.unbox(_BlocksType)
def _unbox_blocks(_kind: _BlocksType, blocks: Any, unboxing: Any) -> Any:
    return extending.NativeValue(_read_address(unboxing, blocks, _WORD))


@extending.unbox(_BlockType)
def _unbox_block(kind: _BlockType, block: Any, unboxing: Any) -> Any:
    pointers = _read_address(unboxing, block, unboxing.context.get_value_type(kind))
    return extending.NativeValue(unboxing.builder.load(pointers))


@templates.infer_global(operator.getitem)
class _Indexing(templates.AbstractTemplate):
    def generic(self, arguments: Any, _named: Any) -> Any:
        blocks, env = arguments
        if isinstance(blocks, _BlocksType) and isinstance(env, types.Integer):
            return blocks.block(blocks, types.int64)
        return None


@extending.lower_builtin(operator.getitem, _BlocksType, types.int64)
def _index(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, env = arguments
    shape = context.get_value_type(signature.return_type)
    first = builder.inttoptr(_look_up(builder, table, _FIRST_ADDRESS), shape.elements[1])
    start = builder.gep(first, [builder.mul(env, _look_up(builder, table, _BLOCK_BYTES))])
    return _filled(builder, shape, [table, start])


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = _BlockType

    def generic_resolve(self, kind: _BlockType, name: str) -> Any:  # type: ignore[override]
        return kind.arrays.get(name)


@extending.lower_getattr_generic(_BlockType)
def _get_array(context: Any, builder: Any, kind: _BlockType, block: Any, name: str) -> Any:
    table, start = (builder.extract_value(block, member) for member in range(2))
    array, entry = kind.arrays[name], _HEAD + _ENTRY * list(kind.arrays).index(name)
    shape = context.get_value_type(array)
    owner, parent, _, _, pointer, axes, _ = shape.elements
    place = _look_up(builder, table, entry + _PLACE)
    if name in kind.shared:
        data = builder.inttoptr(place, pointer)
    else:
        data = builder.bitcast(builder.gep(start, [place]), pointer)
    lengths, strides = (
        _filled(
            builder, axes, [_look_up(builder, table, first + axis) for axis in range(array.ndim)]
        )
        for first in (entry + _SHAPE, entry + _STRIDES)
    )
    items = _look_up(builder, table, entry + _ITEMS)
    itemsize = _WORD(context.get_abi_sizeof(context.get_data_type(array.dtype)))
    # Without an owner, numba counts no references. The block outlives the call.
    members = [owner(None), parent(None), items, itemsize, data, lengths, strides]
    return _filled(builder, shape, members)


def _look_up(builder: Any, table: Any, index: int) -> Any:
    number = builder.load(builder.gep(table, [_WORD(index)]))
    number.set_metadata("invariant.load", builder.module.add_metadata([]))  # no store changes it
    return number


def _filled(builder: Any, shape: Any, members: list[Any]) -> Any:
    value = shape(ir.Undefined)
    for index, member in enumerate(members):
        value = builder.insert_value(value, member, index)
    return value
