"""The linear step of deblurring a plane, with its four FFTs fused and kept in cache.

SciPy's wheels have 128-bit FFTs that take one array at a time through memory, and on AVX2 they need
over twice as long for this step. Here two real planes are one complex plane. Its columns are
transformed eight at a time and transposed into `tiles`, whose rows are transformed, solved and
transformed back in place. Frequencies stay in the order that the passes leave them in.

`tiles` is (bands, 4, columns, 8): for each band of eight vertical frequencies, the real and the
imaginary part of the first plane and then of the second. Nothing here checks bounds.
"""

from math import cos, pi, sin, sqrt
from typing import Any, NamedTuple

from .jit import Switch, inline, kernel
from .lanes import SIDE, load_row, store
from .patches import scratch_like, transpose

#: How many strips of eight columns are moved together, so that whole cache lines are used.
STRIPS = 4

_COS = cos(2 * pi / 5), cos(4 * pi / 5)
_SIN = sin(2 * pi / 5), sin(4 * pi / 5)


class Plan(NamedTuple):
    """An FFT of length n, by decimation in frequency."""

    #: The factors of n, each from 2 to 5.
    radices: Any
    #: (n, 2): the real and the imaginary part of exp(−2πik/n).
    twiddles: Any
    #: Where the passes leave each frequency.
    places: Any


@inline
def _add(a: Any, b: Any, factor: float = 1.0) -> Any:
    return a[0] + factor * b[0], a[1] + factor * b[1]


@inline
def _times(a: Any, real: Any, imaginary: Any) -> Any:
    return a[0] * real - a[1] * imaginary, a[0] * imaginary + a[1] * real


@inline
def _pair(a: Any, b: Any) -> Any:
    """Return a − ib and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inline
def _get(job: Any, q: int) -> Any:
    """Read a butterfly's input q. The inverse swaps the two parts, and has its twiddles here."""
    lines, twiddles, first, gap, turn, inverse = job
    at = first + q * gap
    z = load_row(lines, (len(inverse), at)), load_row(lines, (1 - len(inverse), at))
    return _times(z, twiddles[q * turn, 0], twiddles[q * turn, 1]) if len(inverse) and q else z


@inline
def _put(job: Any, q: int, z: Any) -> None:
    lines, twiddles, first, gap, turn, inverse = job
    z = z if len(inverse) or not q else _times(z, twiddles[q * turn, 0], twiddles[q * turn, 1])
    store(lines, (len(inverse), first + q * gap), z[0])
    store(lines, (1 - len(inverse), first + q * gap), z[1])


@inline
def _butterfly(job: Any, radix: int) -> None:
    a, b = _get(job, 0), _get(job, 1)
    if radix == 2:
        _put(job, 0, _add(a, b))
        _put(job, 1, _add(a, b, -1.0))
    elif radix == 3:
        c = _get(job, 2)
        both = _add(b, c)
        up, down = _pair(_add(a, both, -0.5), _times(_add(b, c, -1.0), sqrt(0.75), 0.0))
        _put(job, 0, _add(a, both))
        _put(job, 1, up)
        _put(job, 2, down)
    elif radix == 4:
        c, d = _get(job, 2), _get(job, 3)
        even, odd = _add(a, c), _add(b, d)
        up, down = _pair(_add(a, c, -1.0), _add(b, d, -1.0))
        _put(job, 0, _add(even, odd))
        _put(job, 1, up)
        _put(job, 2, _add(even, odd, -1.0))
        _put(job, 3, down)
    else:
        c, d, e = _get(job, 2), _get(job, 3), _get(job, 4)
        sums, gaps = (_add(b, e), _add(c, d)), (_add(b, e, -1.0), _add(c, d, -1.0))
        _put(job, 0, _add(a, _add(sums[0], sums[1])))
        for q in range(2):
            middle = _add(_add(a, sums[0], _COS[q]), sums[1], _COS[1 - q])
            side = _add(_times(gaps[0], _SIN[q], 0.0), gaps[1], (1 - 2 * q) * _SIN[1 - q])
            up, down = _pair(middle, side)
            _put(job, 1 + q, up)
            _put(job, 4 - q, down)


@kernel
def _transform(lines: Any, plan: Plan, inverse: Switch) -> None:
    """Take the FFT of (2, n, 8) in place along its middle axis, or n times its inverse."""
    n, count = lines.shape[1], len(plan.radices)
    length = 1 if len(inverse) else n
    for step in range(count):
        radix = plan.radices[count - 1 - step if len(inverse) else step]
        length *= radix if len(inverse) else 1
        gap, turn = length // radix, n // length
        for block in range(0, n, length):
            for j in range(gap):
                _butterfly((lines, plan.twiddles, block + j, gap, j * turn, inverse), radix)
        length //= 1 if len(inverse) else radix


@kernel
def to_tiles(left: int, a: Any, b: Any, plan: Plan, lines: Any, tiles: Any) -> None:
    """Write twice the vertical spectra of two planes, for the strips from column `left` on.

    `lines` is scratch of (`STRIPS`, 2, rows, 8).
    """
    patches = scratch_like(a)
    for part, plane in enumerate((a, b)):
        for row in range(len(a)):
            for n in range(STRIPS):
                store(lines, (n, part, row), load_row(plane, (row, left + n * SIDE)))
    for n in range(STRIPS):
        _transform(lines[n], plan, ())
    for band in range(len(tiles)):
        for n in range(STRIPS):
            for k in range(SIDE):
                here, mirror = plan.places[band * SIDE + k], plan.places[-(band * SIDE + k)]
                p, q = load_row(lines, (n, 0, here)), load_row(lines, (n, 1, here))
                r, s = load_row(lines, (n, 0, mirror)), load_row(lines, (n, 1, mirror))
                for part, value in enumerate((p + r, q - s, q + s, r - p)):
                    store(patches, (part, k * SIDE), value)
            for part in range(4):
                transpose(patches, (part,), tiles, (band, part, left + n * SIDE))


@kernel
def solve_tiles(start: int, stop: int, tiles: Any, plan: Plan, transfer: Any, inverse: Any) -> None:
    """Turn the planes r and d into u = inverse · (r + Kᵀd) and Ku, in these bands.

    `transfer` is K's spectrum as (bands, 2, columns, 8), and `inverse` is (bands, columns, 8).
    """
    for band in range(start, stop):
        own = tiles[band]
        for part in (0, 2):
            _transform(own[part : part + 2], plan, ())
        for n in range(own.shape[1]):
            real, imaginary = load_row(transfer, (band, 0, n)), load_row(transfer, (band, 1, n))
            back = _times((load_row(own, (2, n)), load_row(own, (3, n))), real, -imaginary)
            u = _add((load_row(own, (0, n)), load_row(own, (1, n))), back)
            u = _times(u, load_row(inverse, (band, n)), 0.0)
            for part, value in enumerate((*u, *_times(u, real, imaginary))):
                store(own, (part, n), value)
        for part in (0, 2):
            _transform(own[part : part + 2], plan, (0,))


@kernel
def from_tiles(left: int, a: Any, b: Any, plan: Plan, lines: Any, tiles: Any) -> None:
    """Write the two planes whose vertical spectra are in `tiles`, times their number of rows."""
    rows, patches = len(a), scratch_like(a)
    for band in range(len(tiles)):
        for n in range(STRIPS):
            for part in range(4):
                transpose(tiles, (band, part, left + n * SIDE), patches, (part,))
            for k in range(min(SIDE, rows // 2 + 1 - band * SIDE)):
                here, mirror = plan.places[band * SIDE + k], plan.places[-(band * SIDE + k)]
                p, q = load_row(patches, (0, k * SIDE)), load_row(patches, (1, k * SIDE))
                r, s = load_row(patches, (2, k * SIDE)), load_row(patches, (3, k * SIDE))
                store(lines, (n, 0, here), p - s)
                store(lines, (n, 1, here), q + r)
                store(lines, (n, 0, mirror), p + s)
                store(lines, (n, 1, mirror), r - q)
    for n in range(STRIPS):
        _transform(lines[n], plan, (0,))
    for part, plane in enumerate((a, b)):
        for row in range(rows):
            for n in range(STRIPS):
                store(plane, (row, left + n * SIDE), load_row(lines, (n, part, row)))
