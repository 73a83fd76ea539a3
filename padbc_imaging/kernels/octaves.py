"""The cosines of 8×8 blocks that overlap by half, measured and scaled in 4×4 bands of octaves.

`images` is (images, planes, rows, columns), and block (r, c) starts at its pixel (4r, 4c). `basis`
is the DCT and its transpose, followed by their inverses with a taper in them.
"""

from typing import Any

from .jit import inline, kernel
from .lanes import AREA, SIDE
from .patches import add_to_image, copy_from_image, multiply, scratch_like

STEP = SIDE // 2


@inline
def _transform(images: Any, corner: Any, basis: Any, out: Any, k: int) -> None:
    copy_from_image(images, corner, 1.0, out, (k,))
    multiply(basis, (0,), out, (k,), out, (k,))
    multiply(out, (k,), basis, (1,), out, (k,))


@inline
def _pool(squares: Any, out: Any) -> None:
    """Average 64 values over the bands. An axis's octaves are the cosines 0, 1, 2–3 and 4–7."""
    for v in range(SIDE):
        fine = squares[32 + v] + squares[40 + v] + squares[48 + v] + squares[56 + v]
        squares[16 + v] = (squares[16 + v] + squares[24 + v]) / 2
        squares[24 + v] = fine / 4
    for u in range(4):
        row = squares[SIDE * u :]
        out[4 * u], out[4 * u + 1], out[4 * u + 2] = row[0], row[1], (row[2] + row[3]) / 2
        out[4 * u + 3] = (row[4] + row[5] + row[6] + row[7]) / 4


@kernel
def energies(images: Any, basis: Any, plane: int, step: int, out: Any) -> None:
    """Write the mean squares of up to three images to `out`, (images, planes, rows, columns, 16).

    The first image's first band gets the block's mean instead. With three images, a fourth entry
    gets the energy of the difference between the last two. The blocks lie `step` pixels apart.
    """
    cosines = scratch_like(images)
    for r in range(out.shape[2]):
        for c in range(out.shape[3]):
            for k in range(len(images)):
                _transform(images, (k, plane, step * r, step * c), basis, cosines, k)
            mean = cosines[0, 0] / SIDE
            for n in range(AREA if len(out) > len(images) else 0):
                cosines[3, n] = cosines[2, n] - cosines[1, n]
            for k in range(len(out)):
                for n in range(AREA):
                    cosines[k, n] *= cosines[k, n]
                _pool(cosines[k], out[k, plane, r, c])
            out[0, plane, r, c, 0] = mean


@kernel
def add_scaled(images: Any, basis: Any, band: Any, plane: int, shares: Any, out: Any) -> None:
    """Add up the images, each times its `shares` in each `band`, into a plane of `out`."""
    cosines = scratch_like(images)
    for r in range(shares.shape[2]):
        for c in range(shares.shape[3]):
            cosines[1] = 0
            for k in range(len(images)):
                _transform(images, (k, plane, STEP * r, STEP * c), basis, cosines, 0)
                own = shares[k, plane, r, c]
                for n in range(AREA):
                    cosines[1, n] += own[band[n]] * cosines[0, n]
            multiply(basis, (2,), cosines, (1,), cosines, (1,))
            multiply(cosines, (1,), basis, (3,), cosines, (1,))
            add_to_image(cosines, (1,), 1.0, out, (plane, STEP * r, STEP * c))
