"""The compiler's settings, and the glue between numba and `State`."""

import ctypes
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from optistudy.filament.kernel.linking import KernelCompiler
from optistudy.filament.kernel.state import State

# No fastmath: reordered or fused arithmetic would round differently from one CPU to the next.
# No runtime (_nrt): the kernels allocate nothing, and reference counts would cost more than a small step.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "boundscheck": False}
NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
KERNEL_OPTIONS: dict[str, Any] = OPTIONS | {"pipeline_class": KernelCompiler}

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
"""Retyped, since callers do not pass the typing context that is an intrinsic's first argument."""

Pointer = Any
"""Indexed like a C array: no bounds check, and −1 is the place before the first."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled functions call."""
    return numba.njit(**KERNEL_OPTIONS, **NO_WRAPPERS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that is always merged into its caller, which keeps its vectors in registers."""
    return numba.njit(forceinline=True, **KERNEL_OPTIONS, **NO_WRAPPERS)(function)


def _numba_type(kind: Any) -> Any:
    if issubclass(kind, ctypes.Array):
        return types.NestedArray(_numba_type(kind._type_), (kind._length_,))
    if hasattr(kind, "contents"):
        return types.CPointer(_numba_type(kind._type_))
    return numba.from_dtype(np.dtype(kind))


class _StateType(types.Record):
    """A record that may hold pointers, which NumPy cannot describe."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


extending.register_model(_StateType)(extending.models.RecordModel)
STATE = _StateType(
    [
        (name, {"type": _numba_type(kind), "offset": getattr(State, name).offset})
        for name, kind, *_ in State._fields_
    ],
    ctypes.sizeof(State),
    aligned=True,
)

SEPARATE: dict[str, tuple[Callable[..., Any], Any]] = {}
"""Each `separate` function and its signature, by its name in `state.PARTS`."""


def separate(function: Callable[..., Any]) -> Any:
    """A kernel that is compiled on its own, and called through the address that the state holds.

    It takes the state and at most one float, and returns a bool or nothing.
    """
    name = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
    kinds = {State: STATE, float: types.float64, bool: types.boolean, None: types.none}
    *parameters, result = (kinds[kind] for kind in function.__annotations__.values())
    signature = result(*parameters)
    SEPARATE[name] = function, signature

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(result), [argument.type for argument in arguments])
        field = cgutils.get_record_member(builder, arguments[0], STATE.offset(name), kind.as_pointer())
        return builder.call(builder.load(field), arguments)

    if len(parameters) == 1:
        return intrinsic(lambda _, state: (signature, generate))
    return intrinsic(lambda _, state, number: (signature, generate))


@intrinsic
def never_inline(_: Any) -> Any:
    """Keep the kernel that calls this from being inlined. In one huge function, hot loops run out of
    registers.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")  # numba passes it down from a caller
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def call_rule(_: Any, address: Any, state: Any) -> Any:
    """Call a rule through its address, so that a new rule needs no new engine."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [arguments[1].type])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [arguments[1]])
        return context.get_dummy_value()

    return types.none(address, state), generate
