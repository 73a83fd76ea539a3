"""Optical flow by dense inverse search (Kroeger and others, 2016), and warping by it."""

from typing import Any

import numpy as np

from .jit import kernel

PATCH, STRIDE = 8, 4  # pixels
PHASES, TAPS = 64, 6  # of the table of Lanczos weights
_STEPS = 4  # of Gauss-Newton, for each patch
_AREA = PATCH * PATCH


@kernel
def _misfit(fixed: Any, moving: Any, top: int, left: int, dy: float, dx: float, out: Any) -> Any:
    """Write a moved patch less the fixed one to `out`. Return their squared error, mean aside."""
    y = min(max(top + dy, 0.0), moving.shape[0] - PATCH - 1.0)
    x = min(max(left + dx, 0.0), moving.shape[1] - PATCH - 1.0)
    i, j = int(y), int(x)
    down, right = np.float32(y - i), np.float32(x - j)
    total = squares = np.float32(0)
    for row in range(PATCH):
        upper, lower, own = moving[i + row, j:], moving[i + row + 1, j:], fixed[top + row, left:]
        for k in range(PATCH):
            a = upper[k] + right * (upper[k + 1] - upper[k])
            b = lower[k] + right * (lower[k + 1] - lower[k])
            out[row, k] = error = a + down * (b - a) - own[k]
            total += error
            squares += error * error
    return squares - total * total / _AREA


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
            zero: Any = np.float32(0)
            yy = xy = xx = by = bx = sy = sx = mean = zero
            for row in range(PATCH):
                down, across = slopes[0, top + row, left:], slopes[1, top + row, left:]
                for k in range(PATCH):
                    gy, gx, error = down[k], across[k], scratch[row, k]
                    yy, xy, xx = yy + gy * gy, xy + gy * gx, xx + gx * gx
                    by, bx = by + gy * error, bx + gx * error
                    sy, sx, mean = sy + gy, sx + gx, mean + error
            a, d = yy - sy * sy / _AREA + damping, xx - sx * sx / _AREA + damping
            b, p, q = xy - sy * sx / _AREA, by - sy * mean / _AREA, bx - sx * mean / _AREA
            determinant = max(a * d - b * b, damping * damping)
            y = dy - min(max((d * p - b * q) / determinant, -2.0), 2.0)
            x = dx - min(max((a * q - b * p) / determinant, -2.0), 2.0)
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


@kernel
def warp(planes: Any, flow: Any, table: Any, out: Any, inside: Any) -> None:
    """Read `planes`, which have a margin of `TAPS`, at each pixel plus its `flow`, by Lanczos.

    `inside` becomes False where that place is outside the picture.
    """
    count, rows, columns = len(out), planes.shape[1] - 2 * TAPS, planes.shape[2] - 2 * TAPS
    for row in range(out.shape[1]):
        for column in range(out.shape[2]):
            y, x = row + flow[0, row, column], column + flow[1, row, column]
            inside[row, column] = -0.5 <= y <= rows - 0.5 and -0.5 <= x <= columns - 0.5
            i, down = divmod(np.uint32((min(max(y, -1), rows) + 4) * PHASES + 0.5), PHASES)
            j, right = divmod(np.uint32((min(max(x, -1), columns) + 4) * PHASES + 0.5), PHASES)
            for plane in range(count):
                value = np.float32(0)
                for a in range(TAPS):
                    line = np.float32(0)
                    for b in range(TAPS):
                        at = plane, np.uint32(i + a), np.uint32(j + b)
                        line += table[np.uint32(right), b] * planes[at]
                    value += table[np.uint32(down), a] * line
                out[plane, row, column] = value


@kernel
def splat(values: Any, flow: Any, table: Any, planes: Any) -> None:
    """Add `values` into `planes` at each pixel plus its `flow`. This is the adjoint of `warp`."""
    rows, columns = planes.shape[1] - 2 * TAPS, planes.shape[2] - 2 * TAPS
    for row in range(values.shape[1]):
        for column in range(values.shape[2]):
            y, x = row + flow[0, row, column], column + flow[1, row, column]
            i, down = divmod(np.uint32((min(max(y, -1), rows) + 4) * PHASES + 0.5), PHASES)
            j, right = divmod(np.uint32((min(max(x, -1), columns) + 4) * PHASES + 0.5), PHASES)
            for plane in range(len(values)):
                for a in range(TAPS):
                    line = table[np.uint32(down), a] * values[plane, row, column]
                    for b in range(TAPS):
                        at = plane, np.uint32(i + a), np.uint32(j + b)
                        planes[at] += table[np.uint32(right), b] * line
