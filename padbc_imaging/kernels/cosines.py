"""Cosine transforms of overlapping blocks, alone and fused with a solver's passes.

Images are ``(channels, planes, rows, columns)`` and coefficients ``(channels, blocks, depth,
64)``. A row of `blocks` holds a block's first plane, row and column, then which basis it uses
along each of the three. ``bases[i]`` is an 8×8 matrix followed by its transpose, and
``depth_bases[i]`` a ``depth × depth`` matrix. Each kernel does the blocks `start` to `stop`.
"""

from typing import Any, NamedTuple

from .jit import Switch, inline, kernel
from .lanes import add_patch, load, load_patch, prefetch, store, total, zeros

_AHEAD = 8  # blocks


@inline
def transform(image: Any, c: int, blocks: Any, n: int, d: int, bases: Any, depth_bases: Any) -> Any:
    patch = zeros(image)
    for k in range(depth_bases.shape[1]):
        corner = (c, blocks[n, 0] + k, blocks[n, 1], blocks[n, 2])
        patch += depth_bases[blocks[n, 3], d, k] * load_patch(image, corner)
    return load(bases, (blocks[n, 4], 0)) @ patch @ load(bases, (blocks[n, 5], 1))


@inline
def add_inverse(
    image: Any, c: int, blocks: Any, n: int, d: int, bases: Any, depth_bases: Any, value: Any
) -> None:
    patch = load(bases, (blocks[n, 4], 1)) @ value @ load(bases, (blocks[n, 5], 0))
    for k in range(depth_bases.shape[1]):
        corner = (c, blocks[n, 0] + k, blocks[n, 1], blocks[n, 2])
        add_patch(image, corner, depth_bases[blocks[n, 3], d, k] * patch)


@kernel
def analyse(
    blocks: Any, bases: Any, depth_bases: Any, start: int, stop: int, image: Any, out: Any
) -> None:
    """out = W image."""
    for c in range(len(image)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                store(out, (c, n, d), transform(image, c, blocks, n, d, bases, depth_bases))


@kernel
def synthesise(
    blocks: Any, bases: Any, depth_bases: Any, start: int, stop: int, coefficients: Any, out: Any
) -> None:
    """out += Wᵀ coefficients."""
    for c in range(len(out)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                value = load(coefficients, (c, n, d))
                add_inverse(out, c, blocks, n, d, bases, depth_bases, value)


class WeightedL1(NamedTuple):
    """θ(z) = Σ weight·|z − centre|, where `centre` is read only if it is `centred`."""

    weight: Any
    centre: Any
    centred: Switch


@inline
def _trial(
    a: Any, state: Any, norm: WeightedL1, step: float, relaxation: float, c: int, n: int, d: int
) -> tuple[Any, Any, Any, Any]:
    """z, y, z − z̃ and y − ỹ for the row a − z = 0, with y = λ/β.

    A later block's values are asked for too, so that they arrive during the transforms.
    """
    prefetch(state, (0, c, n + _AHEAD, d))
    prefetch(state, (1, c, n + _AHEAD, d))
    prefetch(norm.weight, (c, n + _AHEAD, d))
    z, y = load(state, (0, c, n, d)), load(state, (1, c, n, d))
    threshold = step * load(norm.weight, (c, n, d))
    v = deviation = z + relaxation * (a - z) - y
    if len(norm.centred):
        prefetch(norm.centre, (c, n + _AHEAD, d))
        deviation = v - load(norm.centre, (c, n, d))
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
    squares, cross = zeros(image), zeros(image)
    for c in range(len(image)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                a = transform(image, c, blocks, n, d, bases, depth_bases)
                _, _, ez, ey = _trial(a, state, norm, step, relaxation, c, n, d)
                squares += ez * ez + ey * ey
                cross += ez * ey
    return total(squares), total(cross)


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
    rescale = 1 / (step * penalty)
    for c in range(len(image)):
        for n in range(start, stop):
            for d in range(depth_bases.shape[1]):
                a = transform(image, c, blocks, n, d, bases, depth_bases)
                z, y, ez, ey = _trial(a, state, norm, step, relaxation, c, n, d)
                z, y = z - alpha * ez, (y - alpha * ey) * rescale
                store(state, (0, c, n, d), z)
                store(state, (1, c, n, d), y)
                add_inverse(out, c, blocks, n, d, bases, depth_bases, penalty * (z + y))
