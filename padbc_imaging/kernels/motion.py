"""Optical flow by dense inverse search (Kroeger and others, 2016), and warping by it."""

from typing import Any

import numpy as np

from .jit import inline, kernel
from .lanes import load_row, row_zeros, store, total

PATCH, STRIDE = 8, 4  # pixels
PHASES = 64  # places between two pixels for which interpolation weights are tabulated
_STEPS = 4  # of Gauss-Newton, for each patch
_AREA = PATCH * PATCH


@inline
def _misfit(fixed: Any, moving: Any, top: int, left: int, dy: float, dx: float, out: Any) -> Any:
    """Write a moved patch less the fixed one to `out`. Return their squared error, mean aside."""
    y = min(max(top + dy, 0.0), moving.shape[0] - PATCH - 1.0)
    x = min(max(left + dx, 0.0), moving.shape[1] - PATCH - 1.0)
    i, j = int(y), int(x)
    down, right = np.float32(y - i), np.float32(x - j)
    upper, sums, squares = _between(moving, i, j, right), row_zeros(out), row_zeros(out)
    for row in range(PATCH):
        lower = _between(moving, i + row + 1, j, right)
        error = upper + down * (lower - upper) - load_row(fixed, (top + row, left))
        store(out, (row,), error)
        upper, sums, squares = lower, sums + error, squares + error * error
    return total(squares) - total(sums) ** 2 / _AREA


@inline
def _between(plane: Any, row: int, left: int, share: float) -> Any:
    """Read a patch's row this `share` of a pixel to the right."""
    first = load_row(plane, (row, left))
    return first + share * (load_row(plane, (row, left + 1)) - first)


@inline
def _newton_step(slopes: Any, top: int, left: int, errors: Any, damping: float) -> Any:
    """Return the step down and right that best removes a patch's `errors`, their mean aside."""
    yy = xy = xx = by = bx = sy = sx = mean = row_zeros(errors)
    for row in range(PATCH):
        gy, gx = load_row(slopes, (0, top + row, left)), load_row(slopes, (1, top + row, left))
        error = load_row(errors, (row,))
        yy, xy, xx = yy + gy * gy, xy + gy * gx, xx + gx * gx
        by, bx = by + gy * error, bx + gx * error
        sy, sx, mean = sy + gy, sx + gx, mean + error
    y, x, offset = total(sy), total(sx), total(mean) / _AREA
    a, d = total(yy) - y * y / _AREA + damping, total(xx) - x * x / _AREA + damping
    b, p, q = total(xy) - y * x / _AREA, total(by) - y * offset, total(bx) - x * offset
    determinant = max(a * d - b * b, damping * damping)
    return (b * q - d * p) / determinant, (b * p - a * q) / determinant


@kernel
def search(
    fixed: Any, slopes: Any, moving: Any, margin: int, damping: float, shifts: Any, scratch: Any
) -> None:
    """Improve each patch's shift in place. `shifts` is (2, rows, columns), a `STRIDE` apart.

    A patch takes a neighbour's shift if that fits better, and then takes Gauss-Newton steps, which
    `damping` shortens where the patch is plain. `slopes` is the gradient of `fixed`, and `moving`
    has a `margin` on all sides. The patches are swept forwards and then backwards.
    """
    _, rows, columns = shifts.shape
    for turn in range(2 * rows * columns):
        way = 1 if turn < rows * columns else -1
        r, c = divmod(turn if way > 0 else 2 * rows * columns - 1 - turn, columns)
        top, left = min(r * STRIDE, len(fixed) - PATCH), min(c * STRIDE, fixed.shape[1] - PATCH)
        dy, dx = shifts[0, r, c], shifts[1, r, c]
        best = _misfit(fixed, moving, top, left, dy + margin, dx + margin, scratch)
        for i, j in ((r - way, c), (r, c - way)):
            if not (0 <= i < rows and 0 <= j < columns):
                continue
            y, x = shifts[0, i, j], shifts[1, i, j]
            if abs(y - dy) + abs(x - dx) > 0.5:
                other = _misfit(fixed, moving, top, left, y + margin, x + margin, scratch[1:])
                if other + damping < best:
                    dy, dx, best = y, x, other
                _misfit(fixed, moving, top, left, dy + margin, dx + margin, scratch)
        for _ in range(_STEPS // 2):
            y, x = _newton_step(slopes, top, left, scratch, damping)
            y, x = dy + min(max(y, -2.0), 2.0), dx + min(max(x, -2.0), 2.0)
            other = _misfit(fixed, moving, top, left, y + margin, x + margin, scratch)
            if not other < best:
                break
            dy, dx, best = y, x, other
        shifts[0, r, c], shifts[1, r, c] = dy, dx


@kernel
def misfits(fixed: Any, moving: Any, margin: int, shifts: Any, scratch: Any, out: Any) -> None:
    """Write each patch's squared error under its shift. The arguments are those of `search`."""
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            top, left = min(r * STRIDE, len(fixed) - PATCH), min(c * STRIDE, fixed.shape[1] - PATCH)
            dy, dx = shifts[0, r, c] + margin, shifts[1, r, c] + margin
            out[r, c] = _misfit(fixed, moving, top, left, dy, dx, scratch)


@inline
def _first_tap(place: float, size: int, taps: int) -> tuple[Any, Any]:
    """Return the index of a place's first tap in a line with a margin of `taps`, and its phase."""
    steps = np.uint32((min(max(place, -1), size) + taps // 2 + 1) * PHASES + 0.5)
    return np.uint32(steps // PHASES), np.uint32(steps % PHASES)


@kernel
def warp(planes: Any, flow: Any, table: Any, each_tap: Any, out: Any, inside: Any) -> None:
    """Read `planes` at each pixel plus its `flow`, with the weights in the `table`.

    `each_tap` is a tuple as long as the table's rows and the planes' margin, so that the loops are
    unrolled. `inside` becomes False where the place is outside the image.
    """
    taps = len(each_tap)
    rows, columns = planes.shape[1] - 2 * taps, planes.shape[2] - 2 * taps
    for row in range(out.shape[1]):
        for column in range(out.shape[2]):
            y, x = row + flow[0, row, column], column + flow[1, row, column]
            inside[row, column] = -0.5 <= y <= rows - 0.5 and -0.5 <= x <= columns - 0.5
            (i, down), (j, right) = _first_tap(y, rows, taps), _first_tap(x, columns, taps)
            for plane in range(len(out)):
                value = np.float32(0)
                for b in range(taps):
                    line = np.float32(0)
                    for a in range(taps):
                        line += table[down, a] * planes[plane, np.uint64(i + a), np.uint64(j + b)]
                    value += table[right, b] * line
                out[plane, row, column] = value


@kernel
def splat(values: Any, flow: Any, table: Any, each_tap: Any, planes: Any) -> None:
    """Add `values` into `planes` at each pixel plus its `flow`. This is the adjoint of `warp`."""
    taps = len(each_tap)
    rows, columns = planes.shape[1] - 2 * taps, planes.shape[2] - 2 * taps
    for row in range(values.shape[1]):
        for column in range(values.shape[2]):
            i, down = _first_tap(row + flow[0, row, column], rows, taps)
            j, right = _first_tap(column + flow[1, row, column], columns, taps)
            for plane in range(len(values)):
                for a in range(taps):
                    line = table[down, a] * values[plane, row, column]
                    for b in range(taps):
                        planes[plane, np.uint64(i + a), np.uint64(j + b)] += table[right, b] * line
