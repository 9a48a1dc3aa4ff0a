"""A layer's weighted sums in vector registers. numba alone keeps each partial sum in memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sdaeto_env.internal import Array, compiled_as, inlined

LANES = 16


@inlined
def add_weighted(out: Array, start: Array, weights: Array, inputs: Array, values: Array) -> None:
    """Set `out` to `start` plus each value times the row of `weights` that `inputs` names for it.

    `weights` is a flat [input, len(out)] matrix. The sums are rounded in the same order on every
    processor, so an agent acts alike on all.
    """
    width = len(out)
    in_lanes = width - width % LANES
    for unit in range(0, in_lanes, LANES):
        _add_lanes(out[unit:], start[unit:], weights[unit:], inputs, values, width)
    for unit in range(in_lanes, width):
        total = start[unit]
        for index in range(len(inputs)):
            total += values[index] * weights[inputs[index] * width + unit]
        out[unit] = total


@compiled_as(
    lambda out, start, weights, inputs, values, width: _instructions(
        out, start, weights, inputs, values, width
    )
)
def _add_lanes(
    out: Array, start: Array, weights: Array, inputs: Array, values: Array, width: int
) -> None:
    """The same for the first `LANES` entries. Compiled code gets `_generate`'s instructions."""
    out[:LANES] = start[:LANES]
    for index, row in enumerate(inputs.tolist()):
        out[:LANES] += values[index] * weights[row * width : row * width + LANES]


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    out, start, weights, inputs, values = (
        context.make_array(kind)(context, builder, array)
        for kind, array in zip(signature.args[:-1], arguments, strict=False)
    )
    vector, word, width = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32), arguments[-1]

    def lanes_at(address: Any) -> Any:
        return builder.bitcast(address, vector.as_pointer())

    total = cgutils.alloca_once_value(builder, builder.load(lanes_at(start.data), align=4))
    with cgutils.for_range(builder, inputs.nitems) as loop:
        row, value = (builder.load(builder.gep(of.data, [loop.index])) for of in (inputs, values))
        address = builder.gep(weights.data, [builder.mul(builder.zext(row, width.type), width)])
        first = builder.insert_element(vector(None), value, word(0))
        spread = builder.shuffle_vector(first, vector(None), ir.VectorType(word, LANES)(None))
        product = builder.fmul(spread, builder.load(lanes_at(address), align=4))
        builder.store(builder.fadd(builder.load(total), product), total)
    builder.store(builder.load(total), lanes_at(out.data), align=4)


def _typed(
    _typing: Any, out: Any, start: Any, weights: Any, inputs: Any, values: Any, width: Any
) -> Any:
    floats, indices = types.float32[::1], types.uint32[::1]
    return types.void(floats, floats, floats, indices, floats, types.int64), _generate


_instructions: Any = intrinsic(_typed)
