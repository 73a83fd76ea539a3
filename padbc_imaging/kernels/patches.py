"""Operations on 8×8 patches, from memory to memory, so that no patch has to fit in the registers.

A patch is named by an array and the index of its first value. It is *flat* if its 64 values follow
one another, and otherwise lies in the last two axes of an image. Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .jit import intrinsic
from .lanes import AREA, FAST, SIDE, address, broadcast, pick
from .machine import MACHINE

#: Whether a register holds two rows. Shuffles are then quicker than a load for each entry.
_IS_WIDE = MACHINE.width > SIDE
_PIECE = AREA if _IS_WIDE else SIDE  # the values of a flat patch that are moved at a time
_SCRATCH = 4  # patches


@intrinsic
def scratch_like(_: Any, array: Any) -> Any:
    """Return (4, 64) values on the calling function's stack, in the precision of `array`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = cgutils.alloca_once(builder, context.get_data_type(array.dtype), _SCRATCH * AREA)
        pointer.align = 64
        view, size = context.make_array(kind)(context, builder), array.dtype.bitwidth // 8
        sides = {"shape": (_SCRATCH, AREA), "strides": (AREA * size, size)}
        layout = {name: [*map(cgutils.intp_t, numbers)] for name, numbers in sides.items()}
        context.populate_array(view, data=pointer, itemsize=size, meminfo=None, **layout)
        return view._getvalue()

    kind = types.Array(array.dtype, 2, "C")
    return kind(array), build


def _multiply_add(builder: Any, a: Any, b: Any, total: Any) -> Any:
    product = builder.fmul(a, b, flags=FAST)
    return product if total is None else builder.fadd(total, product, flags=("contract",))


def _barrier(builder: Any) -> None:
    """Keep the compiler from moving loads across this point, or turning them into shuffles."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)


def _at(builder: Any, first: Any, offset: int, width: int) -> Any:
    """Point at `width` values that start `offset` values after the pointer `first`."""
    element = first.type.pointee.element
    moved = builder.gep(builder.bitcast(first, element.as_pointer()), [cgutils.intp_t(offset)])
    return builder.bitcast(moved, ir.VectorType(element, width).as_pointer())


def _product_by_rows(builder: Any, a: Any, b: Any) -> list[Any]:
    """Add up the outer products of a's columns and b's rows, with one row of b in hand."""
    sums: list[Any] = [None] * SIDE
    for k in range(SIDE):
        _barrier(builder)
        row = builder.load(_at(builder, b, k * SIDE, SIDE), align=1)
        for i in range(SIDE):
            entry = builder.load(_at(builder, a, i * SIDE + k, 1), align=1)
            sums[i] = _multiply_add(builder, pick(builder, [0] * SIDE, entry), row, sums[i])
    return sums


def _product_by_shuffles(builder: Any, a: Any, b: Any) -> list[Any]:
    a, b, total = builder.load(a, align=1), builder.load(b, align=1), None
    for k in range(SIDE):
        column = pick(builder, (lane // SIDE * SIDE + k for lane in range(AREA)), a)
        row = pick(builder, (k * SIDE + lane % SIDE for lane in range(AREA)), b)
        total = _multiply_add(builder, column, row, total)
    return [total]


@intrinsic
def multiply(_: Any, a: Any, at_a: Any, b: Any, at_b: Any, out: Any, at_out: Any) -> Any:
    """Write the matrix product of two flat patches to a third, which may be either of them."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        left, right, result = (
            address(context, builder, signature.args[k:], args[k:], AREA) for k in (0, 2, 4)
        )
        parts = (_product_by_shuffles if _IS_WIDE else _product_by_rows)(builder, left, right)
        for k, part in enumerate(parts):
            builder.store(part, _at(builder, result, k * _PIECE, _PIECE), align=1)

    return types.void(a, at_a, b, at_b, out, at_out), build


@intrinsic
def transpose(_: Any, source: Any, at: Any, out: Any, at_out: Any) -> Any:
    """Write the transpose of a flat patch to another."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        old, new = (address(context, builder, signature.args[k:], args[k:], AREA) for k in (0, 2))
        rows = [builder.load(_at(builder, old, k * SIDE, SIDE), align=1) for k in range(SIDE)]
        for bit in (4, 2, 1):  # exchange the off-diagonal blocks of this side
            low = [SIDE + lane - bit if lane & bit else lane for lane in range(SIDE)]
            for k in (k for k in range(SIDE) if not k & bit):
                pair = rows[k], rows[k + bit]
                rows[k] = pick(builder, low, *pair)
                rows[k + bit] = pick(builder, [lane + bit for lane in low], *pair)
        for k, row in enumerate(rows):
            builder.store(row, _at(builder, new, k * SIDE, SIDE), align=1)

    return types.void(source, at, out, at_out), build


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [pick(builder, both, *parts[k : k + 2]) for k in range(0, len(parts), 2)]
    return parts[0]


def _mover(from_image: bool, adds: bool) -> Any:
    @intrinsic
    def move(_: Any, source: Any, at: Any, factor: Any, out: Any, at_out: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
            image, flat = (
                (signature.args[k:], args[k:]) for k in ((0, 3) if from_image else (3, 0))
            )
            scale = context.cast(builder, args[2], factor, out.dtype)
            rows = [address(context, builder, *image, SIDE, row) for row in range(SIDE)]

            def write(value: Any, place: Any) -> None:
                old = builder.load(place, align=1) if adds else None
                factors = broadcast(builder, scale, value.type.count)
                builder.store(_multiply_add(builder, value, factors, old), place, align=1)

            for k in range(0, AREA, _PIECE):
                piece = _at(builder, address(context, builder, *flat, AREA), k, _PIECE)
                own = rows[k // SIDE : (k + _PIECE) // SIDE]
                if from_image:
                    write(_joined(builder, [builder.load(row, align=1) for row in own]), piece)
                    continue
                values = builder.load(piece, align=1)
                for n, row in enumerate(own):
                    write(pick(builder, range(n * SIDE, (n + 1) * SIDE), values), row)

        return types.void(source, at, factor, out, at_out), build

    return move


#: ``(source, index, factor, out, index)``: copy a multiple of an image's patch to a flat one; add
#: it to a flat one; and add a multiple of a flat patch to an image.
copy_from_image, add_from_image = _mover(True, False), _mover(True, True)
add_to_image = _mover(False, True)
