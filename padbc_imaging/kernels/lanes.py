"""A Numba value of several neighbouring floats that lives in vector registers.

Kernels written with it are vectorised by construction, on any processor. A value takes an eighth of
the registers, so that a loop can keep about eight without spilling any: it has 64 lanes on AVX-512,
and 16 on AVX2 and NEON. ``+ - * / >``, `abs`, `min`, `max` and `sqrt` work lane by lane, with plain
numbers broadcast in the lanes' precision.

Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from .jit import intrinsic
from .machine import MACHINE

#: The side of a patch, and its number of values, which is a multiple of `LANES` on every machine.
SIDE, AREA = 8, 64

LANES = MACHINE.width * MACHINE.registers // 8
#: The lanes of a loop that keeps more than eight values, as TV's do. With AVX an operand may stay
#: in memory, and such a loop is a few percent faster with all `LANES`, in spite of its spills.
FEW_LANES = LANES if MACHINE.width >= SIDE else LANES // 2
TAGS = 1024
FAST = ("fast",)
_INT = ir.IntType(32)


def whole_lanes(count: int) -> int:
    """Round a count up to a multiple of the lanes of any machine, so that all share one layout."""
    return -(-count // AREA) * AREA


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load of whole lanes straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(array: np.ndarray) -> NDArray[np.float32]:
    """A copy in float32 that starts on a cache line."""
    copy = aligned_zeros(array.shape, np.float32)
    copy[...] = array
    return copy


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def pick(builder: Any, lanes: Iterable[int], a: Any, b: Any = None) -> Any:
    """Shuffle these lanes out of one vector, or out of two."""
    order = list(lanes)
    mask = ir.Constant(ir.VectorType(_INT, len(order)), order)
    return builder.shuffle_vector(a, a if b is None else b, mask)


def broadcast(builder: Any, number: Any, width: int = LANES) -> Any:
    """Repeat a number in every lane."""
    one = ir.Constant(ir.VectorType(number.type, 1), None)
    return pick(builder, [0] * width, builder.insert_element(one, number, _INT(0)))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    if isinstance(kind, _Lanes):
        return value
    return broadcast(builder, context.cast(builder, value, kind, lanes.dtype), lanes.count)


def address(context: Any, builder: Any, kinds: Any, args: Any, width: int, row: int = 0) -> Any:
    """Point at ``args[0][args[1]]``, `row` rows further down, as at a vector of `width` lanes."""
    kind, index_kinds = kinds[:2]
    array = context.make_array(kind)(context, builder, args[0])
    index = [
        context.cast(builder, value, value_kind, types.intp)
        for value, value_kind in zip(
            cgutils.unpack_tuple(builder, args[1]), index_kinds, strict=True
        )
    ]
    index += [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    if row:
        index[-2] = builder.add(index[-2], index[-2].type(row))
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(first, vector.as_pointer())


def _loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address(context, builder, signature.args, args, count), align=1)

        return _Lanes(array.dtype, count)(array, index), build

    return load


#: ``(array, index)``: the `LANES`, the `FEW_LANES` or the eight values from ``array[index]`` on.
#: The index is a tuple, which is padded with zeros.
load, load_few, load_row = map(_loader, (LANES, FEW_LANES, SIDE))


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the lanes from ``array[index]`` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, signature.args, args, value.count)
        builder.store(args[2], place, align=1)

    return types.void(array, index, value), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching the 64 values from ``array[index]`` on. Any index is safe."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.bitcast(
            address(context, builder, signature.args, args, 1), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [first.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for byte in range(0, AREA * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(first, [_INT(byte)]), _INT(0), _INT(3), _INT(1)])

    return types.void(array, index), build


def _zeros(count: int) -> Any:
    @intrinsic
    def zeros(_: Any, array: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return ir.Constant(context.get_value_type(signature.return_type), None)

        return _Lanes(array.dtype, count)(array), build

    return zeros


#: ``(array)``: `LANES`, `FEW_LANES` or eight zeros, in the precision of `array`.
zeros, few_zeros, row_zeros = map(_zeros, (LANES, FEW_LANES, SIDE))


@intrinsic
def flagged(_: Any, flags: Any, index: Any, value: Any) -> Any:
    """`value` in the lanes where the bytes from ``flags[index]`` on are −1, and zero where 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bytes_ = builder.load(address(context, builder, signature.args, args, value.count), align=1)
        bits = ir.VectorType(ir.IntType(value.dtype.bitwidth), value.count)
        kept = builder.and_(builder.sext(bytes_, bits), builder.bitcast(args[2], bits))
        return builder.bitcast(kept, args[2].type)

    return value(flags, index, value), build


@intrinsic
def tagged(_: Any, value: Any, tag: Any) -> Any:
    """float32 lanes with their lowest bits set to `tag`, under `TAGS`, so that it sorts along."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT, LANES))
        bits = builder.and_(bits, broadcast(builder, _INT(-TAGS)))
        low = broadcast(builder, context.cast(builder, args[1], tag, types.int32))
        return builder.bitcast(builder.or_(bits, low), args[0].type)

    return value(value, tag), build


@intrinsic
def rough_log2(_: Any, value: Any) -> Any:
    """log₂ of positive float32 lanes: exact at the powers of two, and straight between them."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT, LANES))
        bits = builder.sub(bits, broadcast(builder, _INT(127 << 23)))
        unit = broadcast(builder, ir.FloatType()(2.0**-23))
        return builder.fmul(builder.sitofp(bits, args[0].type), unit, flags=FAST)

    return value(value), build


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest = args[0]
        while (half := rest.type.count // 2) > 0:
            low, high = (pick(builder, range(at, at + half), rest) for at in (0, half))
            rest = builder.fadd(low, high)
        return builder.extract_element(rest, _INT(0))

    return value.dtype(value), build


def _define(function: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba `function` on lanes; ``emit(builder, *operands)`` writes its instructions."""

    def find(*kinds: Any) -> Any:
        return next((kind for kind in kinds if isinstance(kind, _Lanes)), None)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(
            builder, *(_as_lanes(context, builder, *p, signature.return_type) for p in pairs)
        )

    typer = (lambda a: find(a)) if arity == 1 else (lambda a, b: find(a, b))
    type_callable(function)(lambda context: typer)
    pairs = [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
    for kinds in [(_Lanes,)] if arity == 1 else pairs:
        lower_builtin(function, *kinds)(build)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *operands: getattr(builder, name)(*operands, flags=FAST)


def _builtin(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        bits = 32 if vector.element == ir.FloatType() else 64
        kind = ir.FunctionType(vector, [vector] * len(operands))
        function = cgutils.get_or_insert_function(
            builder.module, kind, f"{name}.v{vector.count}f{bits}"
        )
        return builder.call(function, operands, fastmath=FAST)

    return emit


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(">", a, b), a.type)


for _plain, _in_place, _name in [
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
]:
    _define(_plain, 2, _instruction(_name))
    _define(_in_place, 2, _instruction(_name))
_define(operator.neg, 1, _instruction("fneg"))
_define(operator.gt, 2, _greater)  # 1 where true, 0 where false
_define(abs, 1, _builtin("llvm.fabs"))
_define(min, 2, _builtin("llvm.minnum"))
_define(max, 2, _builtin("llvm.maxnum"))
_define(math.sqrt, 1, _builtin("llvm.sqrt"))
