"""A Numba value of 64 floats that lives in vector registers.

Kernels written with it are vectorised by construction, on any processor: LLVM cuts the 64 lanes
to the machine's width. The lanes are 64 neighbours in memory (`load`, `store`) or an 8×8 patch
(`load_patch`, `add_patch`). ``+ - * / >``, `abs`, `min`, `max` and `sqrt` work lane by lane, with
plain numbers broadcast in the lanes' precision; ``@`` multiplies two patches as matrices.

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

SIDE = 8
LANES = SIDE * SIDE
TAGS = 1024
_FAST = ("fast",)
_INT = ir.IntType(32)


def whole_lanes(count: int) -> int:
    """Round a count up to a multiple of the lanes."""
    return -(-count // LANES) * LANES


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
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _pick(builder: Any, lanes: Iterable[int], a: Any, b: Any = None) -> Any:
    order = list(lanes)
    mask = ir.Constant(ir.VectorType(_INT, len(order)), order)
    return builder.shuffle_vector(a, a if b is None else b, mask)


def _broadcast(builder: Any, number: Any) -> Any:
    one = ir.Constant(ir.VectorType(number.type, 1), None)
    return _pick(builder, [0] * LANES, builder.insert_element(one, number, _INT(0)))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    if isinstance(kind, _Lanes):
        return value
    return _broadcast(builder, context.cast(builder, value, kind, lanes.dtype))


def _pointer(context: Any, builder: Any, signature: Any, args: Any, width: int, row: int) -> Any:
    """The address of ``args[0][args[1]]``, `row` rows further down, as one of `width` lanes."""
    kind, index_kinds = signature.args[:2]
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
    address = cgutils.get_item_pointer(context, builder, kind, array, index)
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(address, vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 64 values from ``array[index]`` on; `index` is a tuple, padded with zeros."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, LANES, 0), align=1)

    return _Lanes(array.dtype)(array, index), build


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write 64 values from ``array[index]`` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, LANES, 0), align=1)

    return types.void(array, index, value), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching the 64 values from ``array[index]`` on. Any index is safe."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.bitcast(
            _pointer(context, builder, signature, args, 1, 0), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [first.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for byte in range(0, LANES * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(first, [_INT(byte)]), _INT(0), _INT(3), _INT(1)])

    return types.void(array, index), build


@intrinsic
def load_patch(_: Any, array: Any, index: Any) -> Any:
    """The 8×8 patch whose top left corner is ``array[index]``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [
            builder.load(_pointer(context, builder, signature, args, SIDE, row), align=1)
            for row in range(SIDE)
        ]
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [_pick(builder, both, *parts[i : i + 2]) for i in range(0, len(parts), 2)]
        return parts[0]

    return _Lanes(array.dtype)(array, index), build


@intrinsic
def add_patch(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to the 8×8 patch whose top left corner is ``array[index]``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for row in range(SIDE):
            address = _pointer(context, builder, signature, args, SIDE, row)
            line = _pick(builder, range(row * SIDE, (row + 1) * SIDE), args[2])
            builder.store(builder.fadd(builder.load(address, align=1), line), address, align=1)

    return types.void(array, index, value), build


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """Zero in every lane, in the precision of `array`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(array.dtype)(array), build


@intrinsic
def flagged(_: Any, flags: Any, index: Any, bit: Any, value: Any) -> Any:
    """`value` in the lanes where the bytes from ``flags[index]`` on have `bit` set, else zero."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bytes_ = builder.load(_pointer(context, builder, signature, args, LANES, 0), align=1)
        mask = _broadcast(builder, context.cast(builder, args[2], bit, types.uint8))
        isset = builder.icmp_unsigned("!=", builder.and_(bytes_, mask), bytes_.type(None))
        return builder.select(isset, args[3], args[3].type(None))

    return value(flags, index, bit, value), build


@intrinsic
def tagged(_: Any, value: Any, tag: Any) -> Any:
    """float32 lanes with their lowest bits set to `tag`, under `TAGS`, so that it sorts along."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT, LANES))
        bits = builder.and_(bits, _broadcast(builder, _INT(-TAGS)))
        low = _broadcast(builder, context.cast(builder, args[1], tag, types.int32))
        return builder.bitcast(builder.or_(bits, low), args[0].type)

    return value(value, tag), build


@intrinsic
def rough_log2(_: Any, value: Any) -> Any:
    """log₂ of positive float32 lanes: exact at the powers of two, and straight between them."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT, LANES))
        bits = builder.sub(bits, _broadcast(builder, _INT(127 << 23)))
        unit = _broadcast(builder, ir.FloatType()(2.0**-23))
        return builder.fmul(builder.sitofp(bits, args[0].type), unit, flags=_FAST)

    return value(value), build


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest = args[0]
        while (half := rest.type.count // 2) > 0:
            low, high = (_pick(builder, range(at, at + half), rest) for at in (0, half))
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
    return lambda builder, *operands: getattr(builder, name)(*operands, flags=_FAST)


def _builtin(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        bits = 32 if vector.element == ir.FloatType() else 64
        kind = ir.FunctionType(vector, [vector] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{LANES}f{bits}")
        return builder.call(function, operands, fastmath=_FAST)

    return emit


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(">", a, b), a.type)


def _matrix_product(builder: Any, a: Any, b: Any) -> Any:
    product = a.type(None)
    for k in range(SIDE):
        column = _pick(builder, (lane // SIDE * SIDE + k for lane in range(LANES)), a)
        row = _pick(builder, (k * SIDE + lane % SIDE for lane in range(LANES)), b)
        product = builder.fadd(product, builder.fmul(column, row, flags=_FAST), flags=_FAST)
    return product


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
_define(operator.matmul, 2, _matrix_product)
_define(abs, 1, _builtin("llvm.fabs"))
_define(min, 2, _builtin("llvm.minnum"))
_define(max, 2, _builtin("llvm.maxnum"))
_define(math.sqrt, 1, _builtin("llvm.sqrt"))
