"""The rows ∇x − z = 0 of total variation and its relatives, in single passes over memory.

The image is flattened, and all arrays share one `state` of shape (fields, channels, length). The
fields are the iterate, the trial image, the data, then z and y = λ/β in turn for each axis, and
last any vector field that is subtracted from the gradient.
"""

from math import sqrt
from typing import Any, NamedTuple

from .jit import Switch, inline, kernel
from .lanes import FEW_LANES as LANES
from .lanes import few_zeros as zeros
from .lanes import flagged, store, total
from .lanes import load_few as load

U, TRIAL, DATA, Z, Y = range(5)
_TINY = 1e-30
#: The pixels that one stage of a sweep does before the next takes over.
CHUNK = 1024


class Layout(NamedTuple):
    """Where a pixel's neighbours are. Loops over the tuples unroll when a kernel is compiled."""

    #: A row of bytes for each axis: −1 where a pixel has a neighbour along it, and else 0. If the
    #: norm is masked, as many rows follow for the differences that it counts.
    flags: Any
    #: How much further on that neighbour lies.
    offsets: tuple[int, ...]
    inverse_spacing: tuple[Any, ...]
    #: The number of zeros at both ends of the state.
    margin: int
    #: Anything with an item for each channel.
    channels: Any
    #: Whether any spacing differs from 1.
    spaced: Switch


class Norm(NamedTuple):
    """The function on z: `weight` times a sum of Euclidean norms, each over all channels."""

    #: An item for each axis that one norm also runs over.
    axes: tuple[int, ...]
    weight: float
    #: Below this length the norm is rounded to a parabola, as by Huber.
    delta: float
    #: Whether only the differences that are flagged for it count.
    masked: Switch
    #: Whether the rows are ∇x − p − z, as in TGV's first term.
    shifted: Switch
    #: Whether x is a vector field, its components one after another in the channels, and only the
    #: symmetric part of its gradient counts, as in TGV's second term.
    symmetric: Switch
    #: Whether `weight` is multiplied by `local`, which has a value for each pixel.
    varying: Switch
    local: Any


class Correction(NamedTuple):
    """(z, y) ← (z, y) − α e, with e found at `penalty`; then y is rescaled to `next_penalty`."""

    penalty: float
    relaxation: float
    alpha: float
    next_penalty: float


@inline
def _per_length(layout: Layout, k: int, change: Any) -> Any:
    return layout.inverse_spacing[k] * change if len(layout.spaced) else change


@inline
def _difference(state: Any, layout: Layout, field: int, k: int, c: int, n: int) -> Any:
    change = load(state, (field, c, n + layout.offsets[k])) - load(state, (field, c, n))
    return flagged(layout.flags, (k, n), _per_length(layout, k, change))


@inline
def _adjoint(state: Any, layout: Layout, norm: Norm, field: int, c: int, n: int) -> Any:
    """∇ᵀz or ∇ᵀy. Except in TGV both are zero where there is no neighbour, and need no flags."""
    result = zeros(state)
    for k in range(len(layout.offsets)):
        at, back = field + 2 * k, n - layout.offsets[k]
        behind, here = load(state, (at, c, back)), load(state, (at, c, n))
        if len(norm.shifted) or len(norm.symmetric):
            behind = flagged(layout.flags, (k, back), behind)
            here = flagged(layout.flags, (k, n), here)
        result += _per_length(layout, k, behind - here)
    return result


@inline
def _prox_argument(
    state: Any, layout: Layout, norm: Norm, relaxation: float, k: int, c: int, n: int
) -> Any:
    """The v with z̃ = prox(v) and ỹ = z̃ − v."""
    z, y = load(state, (Z + 2 * k, c, n)), load(state, (Y + 2 * k, c, n))
    a = _difference(state, layout, TRIAL, k, c, n)
    if len(norm.shifted):
        a -= load(state, (Z + 2 * len(layout.offsets) + k, c, n))
    return a - y + (relaxation - 1) * (a - z)  # so that a constant relaxation of 1 costs nothing


@inline
def _transposed(layout: Layout, k: int, c: int) -> tuple[int, int]:
    """The axis and the channel of ∂_j p_k, given those of ∂_k p_j."""
    colours = len(layout.channels) // len(layout.offsets)
    return c // colours, k * colours + c % colours


@inline
def _penalised(
    state: Any, layout: Layout, norm: Norm, relaxation: float, k: int, c: int, n: int
) -> Any:
    """The part of v that the norm counts."""
    v = _prox_argument(state, layout, norm, relaxation, k, c, n)
    if len(norm.symmetric):
        j, other = _transposed(layout, k, c)
        v = 0.5 * (v + _prox_argument(state, layout, norm, relaxation, j, other, n))
        v = flagged(layout.flags, (len(layout.offsets) + j, n), v) if len(norm.masked) else v
    return flagged(layout.flags, (len(layout.offsets) + k, n), v) if len(norm.masked) else v


@inline
def _shrinkage(
    state: Any, layout: Layout, norm: Norm, penalty: float, relaxation: float, first: int, n: int
) -> Any:
    """The share of v that the prox removes, in the group of axes that starts at `first`."""
    squares = zeros(state) + _TINY
    for k in range(first, first + len(norm.axes)):
        for c in range(len(layout.channels)):
            v = _penalised(state, layout, norm, relaxation, k, c, n)
            squares += v * v
    if len(norm.varying):
        local = (norm.weight / penalty) * load(norm.local, (n,))
        return min(local / sqrt(squares), local / (local + (norm.delta + _TINY)))
    most = norm.weight / (norm.weight + norm.delta * penalty + _TINY)
    return min((norm.weight / penalty) / sqrt(squares), most)


@inline
def _errors(
    state: Any, layout: Layout, norm: Norm, relaxation: float, shrinkage: Any, at: Any
) -> Any:
    """z − z̃ and y − ỹ, `at` an axis, a channel and a pixel."""
    k, c, n = at
    v = _prox_argument(state, layout, norm, relaxation, k, c, n)
    z, y = load(state, (Z + 2 * k, c, n)), load(state, (Y + 2 * k, c, n))
    removed = shrinkage * _penalised(state, layout, norm, relaxation, k, c, n)
    return z - v + removed, y + removed


@inline
def _update(state: Any, correction: Correction, errors: Any, k: int, c: int, n: int) -> None:
    z, y = load(state, (Z + 2 * k, c, n)), load(state, (Y + 2 * k, c, n))
    rescale = correction.penalty / correction.next_penalty
    store(state, (Z + 2 * k, c, n), z - correction.alpha * errors[0])
    store(state, (Y + 2 * k, c, n), (y - correction.alpha * errors[1]) * rescale)


@inline
def _correct(state: Any, layout: Layout, norm: Norm, correction: Correction, n: int) -> None:
    relaxation = correction.relaxation
    for first in range(0, len(layout.offsets), len(norm.axes)):
        shrinkage = _shrinkage(state, layout, norm, correction.penalty, relaxation, first, n)
        for k in range(first, first + len(norm.axes)):
            for c in range(len(layout.channels)):
                j, other = _transposed(layout, k, c) if len(norm.symmetric) else (k, c)
                if j < k:  # done with its transpose, since each needs the other's old value
                    continue
                errors = _errors(state, layout, norm, relaxation, shrinkage, (k, c, n))
                if j > k:
                    mirrored = _errors(state, layout, norm, relaxation, shrinkage, (j, other, n))
                    _update(state, correction, mirrored, j, other, n)
                _update(state, correction, errors, k, c, n)


@kernel
def measure(
    start: int, stop: int, state: Any, layout: Layout, norm: Norm, penalty: float, relaxation: float
) -> tuple[float, float]:
    """‖e_z‖² + ‖e_y‖² and e_zᵀe_y at the trial image."""
    squares, cross = zeros(state), zeros(state)
    for n in range(start, stop, LANES):
        for first in range(0, len(layout.offsets), len(norm.axes)):
            shrinkage = _shrinkage(state, layout, norm, penalty, relaxation, first, n)
            for k in range(first, first + len(norm.axes)):
                for c in range(len(layout.channels)):
                    ez, ey = _errors(state, layout, norm, relaxation, shrinkage, (k, c, n))
                    squares += ez * ez + ey * ey
                    cross += ez * ey
    return total(squares), total(cross)


@kernel
def correct(
    start: int, stop: int, state: Any, layout: Layout, norm: Norm, correction: Correction
) -> None:
    """Apply a correction."""
    for n in range(start, stop, LANES):
        _correct(state, layout, norm, correction, n)


@kernel
def adjoint(start: int, stop: int, state: Any, layout: Layout, norm: Norm, penalty: float) -> None:
    """Leave β∇ᵀ(z + y) in the field U.

    A vector field that was subtracted is replaced by its own part of that adjoint, −β(z + y).
    """
    for n in range(start, stop, LANES):
        for c in range(len(layout.channels)):
            both = _adjoint(state, layout, norm, Z, c, n) + _adjoint(state, layout, norm, Y, c, n)
            store(state, (U, c, n), penalty * both)
            for k in range(len(layout.offsets) * len(norm.shifted)):
                both = load(state, (Z + 2 * k, c, n)) + load(state, (Y + 2 * k, c, n))
                store(state, (Z + 2 * len(layout.offsets) + k, c, n), -penalty * both)


@inline
def _laplacian(state: Any, layout: Layout, field: int, c: int, n: int) -> Any:
    """∇ᵀ∇ of a field."""
    result = zeros(state)
    for k in range(len(layout.offsets)):
        behind = _difference(state, layout, field, k, c, n - layout.offsets[k])
        result += _per_length(layout, k, behind - _difference(state, layout, field, k, c, n))
    return result


@kernel
def richardson(
    state: Any, layout: Layout, shift: float, penalty: float, step: float, pairs: int
) -> None:
    """Solve (shift + β ∇ᵀ∇) u = data by pairs of Richardson steps, from the u that is there."""
    for turn in range(2 * pairs):
        old, new = (TRIAL, U) if turn % 2 else (U, TRIAL)
        for c in range(len(layout.channels)):
            for n in range(layout.margin, state.shape[2] - layout.margin, LANES):
                u = load(state, (old, c, n))
                left = shift * u + penalty * _laplacian(state, layout, old, c, n)
                store(state, (new, c, n), u + step * (load(state, (DATA, c, n)) - left))


@inline
def _trial_image(
    state: Any, layout: Layout, norm: Norm, penalty: float, r: float, c: int, n: int
) -> Any:
    """Scheme A's step for ½‖u − f‖²: (f + r u + β ∇ᵀ(z + y − ∇u)) / (1 + r)."""
    descent = _adjoint(state, layout, norm, Z, c, n) + _adjoint(state, layout, norm, Y, c, n)
    descent -= _laplacian(state, layout, U, c, n)
    data, u = load(state, (DATA, c, n)), load(state, (U, c, n))
    return (data + r * u + penalty * descent) * (1 / (1 + r))


@inline
def _image_error(state: Any, c: int, n: int) -> Any:
    return load(state, (U, c, n)) - load(state, (TRIAL, c, n))


@inline
def _chunk(first: int, start: int, stop: int) -> range:
    return range(max(first, start), min(first + CHUNK, stop), LANES)


@kernel
def sweep(
    state: Any, layout: Layout, norm: Norm, correction: Correction, ratio: float, span: Any
) -> tuple[float, float]:
    """One whole iteration of denoising with scheme A on u, where r = ratio · β.

    It applies the back-substitution correction that the last call made possible, and then finds
    the next trial image. The five stages follow each other down the image, each as far behind as
    its neighbours reach, so memory is read once. Returns eᵀDe / β and (φ − eᵀDe) / β, summed over
    the pixels from ``span[0]`` to ``span[1]``. Chunks are counted from there and summed in float64,
    so that cutting an image into bands of whole chunks does not change the result.
    """
    penalty, margin, channels = correction.next_penalty, layout.margin, len(layout.channels)
    end = state.shape[2] - margin
    all_squares, all_cross = 0.0, 0.0
    for lead in range(margin + (span[0] + 2 * margin) % CHUNK - CHUNK, end + 3 * margin, CHUNK):
        # u moves by α(ũ − u) + ∇ᵀ(new z − old z) / ratio: the old z first, the new z below.
        for n in _chunk(lead, margin, end):
            for c in range(channels):
                u = load(state, (U, c, n))
                u += correction.alpha * (load(state, (TRIAL, c, n)) - u)
                store(state, (U, c, n), u - (1 / ratio) * _adjoint(state, layout, norm, Z, c, n))
        for n in _chunk(lead - margin, margin, end):
            _correct(state, layout, norm, correction, n)
        for n in _chunk(lead - margin, margin, end):
            for c in range(channels):
                u = load(state, (U, c, n))
                store(state, (U, c, n), u + (1 / ratio) * _adjoint(state, layout, norm, Z, c, n))
        for n in _chunk(lead - 2 * margin, margin, end):
            for c in range(channels):
                trial = _trial_image(state, layout, norm, penalty, ratio * penalty, c, n)
                store(state, (TRIAL, c, n), trial)
        squares, cross = zeros(state), zeros(state)
        for n in _chunk(lead - 3 * margin, span[0], span[1]):
            for first in range(0, len(layout.offsets), len(norm.axes)):
                shrinkage = _shrinkage(state, layout, norm, penalty, 1.0, first, n)
                for c in range(channels):
                    eu = _image_error(state, c, n)
                    if first == 0:
                        squares += ratio * eu * eu
                    for k in range(first, first + len(norm.axes)):
                        ez, ey = _errors(state, layout, norm, 1.0, shrinkage, (k, c, n))
                        ahead = _image_error(state, c, n + layout.offsets[k])
                        squares += ez * ez + ey * ey
                        cross += (ey - ez) * _per_length(layout, k, ahead - eu) - ez * ey
        all_squares, all_cross = all_squares + total(squares), all_cross + total(cross)
    return all_squares, all_cross


@kernel
def duality_gap(
    state: Any, layout: Layout, norm: Norm, penalty: float, slack: float, start: int, stop: int
) -> float:
    """The duality gap of ½‖u − f‖² + θ(∇u) at the trial image, summed from `start` to `stop`.

    y is first replaced by ỹ, which makes λ feasible. Every term of the sum is then 0 or more;
    a share `slack` of θ is added to cover rounding.
    """
    weight, delta = norm.weight, norm.delta
    for n in range(layout.margin, state.shape[2] - layout.margin, LANES):
        _correct(state, layout, norm, Correction(penalty, 1.0, 1.0, penalty), n)
    gap = 0.0
    for n in range(start, stop, LANES):
        terms = zeros(state)
        for c in range(len(layout.channels)):
            misfit = load(state, (TRIAL, c, n)) - load(state, (DATA, c, n))
            misfit -= penalty * _adjoint(state, layout, norm, Y, c, n)
            terms += 0.5 * misfit * misfit
        for first in range(0, len(layout.offsets), len(norm.axes)):
            squares = zeros(state)
            for k in range(first, first + len(norm.axes)):
                for c in range(len(layout.channels)):
                    slope = _difference(state, layout, TRIAL, k, c, n)
                    multiplier = penalty * load(state, (Y + 2 * k, c, n))
                    squares += slope * slope
                    terms += multiplier * (slope + (0.5 * delta / weight) * multiplier)
            length = sqrt(squares + _TINY)
            rounded = min(length, delta)
            value = length - rounded + rounded * rounded * (0.5 / (delta + _TINY))
            terms += weight * (1 + slack) * value
        gap += total(terms)
    return gap
