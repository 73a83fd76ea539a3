"""Atomic access to an array of int64, by which kernels in several threads keep in step."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types

from .jit import intrinsic


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, kind, array, [args[1]])


@intrinsic
def atomic_load(_: Any, array: Any, index: Any) -> Any:
    """``array[index]``, with all that was written before it was."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "seq_cst", 8)

    return types.int64(array, types.intp), build


@intrinsic
def compare_and_swap(_: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Set ``array[index]`` to `new` if it is `old`, and tell whether it was."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        outcome = builder.cmpxchg(_address(context, builder, signature, args), *args[2:], "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.intp, types.int64, types.int64), build


if sys.platform == "win32":
    _YIELD = "SwitchToThread"
    binding.add_symbol(_YIELD, ctypes.cast(ctypes.windll.kernel32[_YIELD], ctypes.c_void_p).value)
else:
    _YIELD = "sched_yield"


@intrinsic
def yield_core(_: Any) -> Any:
    """Let another thread have this core, if one is waiting."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.void(), build
