"""Cosine transforms of overlapping blocks, alone and fused with a solver's passes.

Images are ``(channels, planes, rows, columns)`` and coefficients ``(channels, blocks, depth,
64)``. A row of `blocks` holds a block's first plane, row and column, then which basis it uses
along each of the three. ``bases[i]`` is an 8×8 matrix followed by its transpose, and
``depth_bases[i]`` a ``depth × depth`` matrix. Each kernel does the blocks `start` to `stop`.
"""

from typing import Any, NamedTuple

from .jit import Switch, inline, kernel
from .lanes import AREA, LANES, load, prefetch, store, total, zeros
from .patches import add_from_image, add_to_image, copy_from_image, multiply, scratch_like

_AHEAD = 8  # blocks


@inline
def gather(image: Any, corner: Any, weights: Any, out: Any, at: Any) -> None:
    """Write the weighted sum of the patches in consecutive planes to ``out[at]``."""
    c, plane, top, left = corner
    copy_from_image(image, corner, weights[0], out, at)
    for k in range(1, len(weights)):
        add_from_image(image, (c, plane + k, top, left), weights[k], out, at)


@inline
def transform(image: Any, tables: Any, c: int, n: int, d: int, out: Any, at: Any) -> None:
    """Write the cosines of block n to ``out[at]``. `tables` are the blocks and both bases."""
    blocks, bases, depth_bases = tables
    corner = c, blocks[n, 0], blocks[n, 1], blocks[n, 2]
    gather(image, corner, depth_bases[blocks[n, 3], d], out, at)
    multiply(bases, (blocks[n, 4], 0), out, at, out, at)
    multiply(out, at, bases, (blocks[n, 5], 1), out, at)


@inline
def add_inverse(image: Any, tables: Any, c: int, n: int, d: int, values: Any, at: Any) -> None:
    """Add the patch with the cosines ``values[at]`` to block n of the image."""
    (blocks, bases, depth_bases), patch = tables, scratch_like(image)
    multiply(bases, (blocks[n, 4], 1), values, at, patch, (0,))
    multiply(patch, (0,), bases, (blocks[n, 5], 0), patch, (0,))
    for k in range(depth_bases.shape[1]):
        corner = (c, blocks[n, 0] + k, blocks[n, 1], blocks[n, 2])
        add_to_image(patch, (0,), depth_bases[blocks[n, 3], d, k], image, corner)


@kernel
def analyse(
    blocks: Any, bases: Any, depth_bases: Any, start: int, stop: int, image: Any, out: Any
) -> None:
    """out = W image."""
    for c in range(len(image)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                transform(image, (blocks, bases, depth_bases), c, n, d, out, (c, n, d))


@kernel
def synthesise(
    blocks: Any, bases: Any, depth_bases: Any, start: int, stop: int, coefficients: Any, out: Any
) -> None:
    """out += Wᵀ coefficients."""
    for c in range(len(out)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                add_inverse(out, (blocks, bases, depth_bases), c, n, d, coefficients, (c, n, d))


class WeightedL1(NamedTuple):
    """θ(z) = Σ weight·|z − centre|, where `centre` is read only if it is `centred`."""

    weight: Any
    centre: Any
    centred: Switch


@inline
def _fetch_ahead(state: Any, norm: WeightedL1, c: int, n: int, d: int) -> None:
    """Ask for a later block's values, so that they arrive during the transforms."""
    prefetch(state, (0, c, n + _AHEAD, d))
    prefetch(state, (1, c, n + _AHEAD, d))
    prefetch(norm.weight, (c, n + _AHEAD, d))
    if len(norm.centred):
        prefetch(norm.centre, (c, n + _AHEAD, d))


@inline
def _trial(
    a: Any, state: Any, norm: WeightedL1, step: float, relaxation: float, at: Any
) -> tuple[Any, Any, Any, Any]:
    """z, y, z − z̃ and y − ỹ for the row a − z = 0, with y = λ/β."""
    z, y = load(state, (0, *at)), load(state, (1, *at))
    threshold = step * load(norm.weight, at)
    v = deviation = z + relaxation * (a - z) - y
    if len(norm.centred):
        deviation = v - load(norm.centre, at)
    clipped = min(max(deviation, -threshold), threshold)
    return z, y, z - v + clipped, y + clipped


@kernel
def measure(
    blocks: Any,
    bases: Any,
    depth_bases: Any,
    start: int,
    stop: int,
    image: Any,
    state: Any,
    norm: WeightedL1,
    step: float,
    relaxation: float,
) -> tuple[float, float]:
    """‖e_z‖² + ‖e_y‖² and e_zᵀe_y at the trial image. `state` is (z, y) and `step` 1/β."""
    squares, cross, a = 0.0, 0.0, scratch_like(image)
    for c in range(len(image)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                _fetch_ahead(state, norm, c, n, d)
                transform(image, (blocks, bases, depth_bases), c, n, d, a, (0,))
                own_squares, own_cross = zeros(image), zeros(image)
                for k in range(0, AREA, LANES):
                    at = c, n, d, k
                    _, _, ez, ey = _trial(load(a, (0, k)), state, norm, step, relaxation, at)
                    own_squares += ez * ez + ey * ey
                    own_cross += ez * ey
                squares, cross = squares + total(own_squares), cross + total(own_cross)
    return squares, cross


@kernel
def correct(
    blocks: Any,
    bases: Any,
    depth_bases: Any,
    start: int,
    stop: int,
    image: Any,
    state: Any,
    norm: WeightedL1,
    step: float,
    relaxation: float,
    alpha: float,
    penalty: float,
    out: Any,
) -> None:
    """Move (z, y) by −α e, rescale y to the next `penalty`, and add β Wᵀ(z + y) to `out`."""
    rescale, tables, a = 1 / (step * penalty), (blocks, bases, depth_bases), scratch_like(image)
    for c in range(len(image)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                _fetch_ahead(state, norm, c, n, d)
                transform(image, tables, c, n, d, a, (0,))
                for k in range(0, AREA, LANES):
                    at = c, n, d, k
                    z, y, ez, ey = _trial(load(a, (0, k)), state, norm, step, relaxation, at)
                    z, y = z - alpha * ez, (y - alpha * ey) * rescale
                    store(state, (0, *at), z)
                    store(state, (1, *at), y)
                    store(a, (0, k), penalty * (z + y))
                add_inverse(out, tables, c, n, d, a, (0,))
