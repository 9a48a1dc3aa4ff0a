"""Handing one compiled function to another, which then calls it by its address.

numba compiles a function again inside each caller that names it. This way it compiles once, and a
caller serves every function of the same signature.
"""

from typing import Any, cast

import numba
from numba import extending, types
from numba.core import cgutils, typing

from sdaeto_env.support.jit.decorators import COMPILING, Function


def by_address(function: Function, *example: object) -> Function:
    """An argument for compiled code, which may call it with arguments typed like `example`."""
    if not COMPILING:
        return function
    dispatcher, arguments = cast(Any, function), tuple(numba.typeof(value) for value in example)
    dispatcher.compile(arguments)
    result = dispatcher.overloads[arguments]
    code = _MachineCode(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    code.kind = _MachineCodeType(result.signature.return_type, arguments)
    return cast(Function, code)


class _MachineCode(int):
    """The address itself, as reading an attribute would slow a step."""

    kind: "_MachineCodeType"


class _MachineCodeType(types.Callable):
    def __init__(self, result: Any, arguments: tuple[Any, ...]) -> None:
        self.result, self.arguments = result, arguments
        super().__init__(f"MachineCode({arguments} -> {result})")

    def get_call_type(self, _context: Any, _arguments: Any, _named: Any) -> Any:
        return typing.signature(self.result, *self.arguments, recvr=self)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, _signature: Any) -> Any:
        return _MachineCodeType


extending.typeof_impl.register(_MachineCode)(lambda code, _context: code.kind)
extending.register_model(_MachineCodeType)(extending.models.OpaqueModel)


@extending.unbox(_MachineCodeType)
def _unbox(_kind: _MachineCodeType, code: Any, unboxing: Any) -> Any:
    return extending.NativeValue(unboxing.pyapi.long_as_voidptr(code))


@extending.lower_builtin(_MachineCodeType, _MachineCodeType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, convention = signature.args[0], context.call_conv
    shape = convention.get_function_type(kind.result, kind.arguments)
    callee = builder.bitcast(values[0], shape.as_pointer())
    status, result = convention.call_function(
        builder, callee, kind.result, kind.arguments, values[1:]
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
