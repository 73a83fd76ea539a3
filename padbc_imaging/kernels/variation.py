"""The row ∇u − z = 0 of total variation, fused into single passes over memory.

The image is flattened, so the neighbour along axis k lies ``offsets[k]`` further on, and bit k of
``flags`` says whether there is one. All arrays share one `state` of shape (fields, channels,
length), with `margin` zeros at both ends. The fields are the iterate u, the trial image, the
data, and then z and y = λ/β in turn for each axis.

`grid` is ``(flags, offsets, 1 / spacing, margin, channels, spaced)`` and `norm` is ``(group,
weight, knee, masked)``. The function on z is `weight` times a sum of Euclidean norms, each over
all channels and `group` axes, and rounded as by Huber below `knee`. If `masked`, it counts only
the differences whose flags also have the bit ``COUNTED << k``. Unless `spaced`, the spacing is 1.

`channels`, `spaced`, `group` and `masked` are given as the lengths of tuples. Those are known when
a kernel is compiled, so loops unroll and what is not needed costs nothing.
"""

from math import sqrt
from typing import Any

from .jit import inline, kernel
from .lanes import LANES, flagged, load, store, total, zeros

U, TRIAL, DATA, Z, Y = range(5)
COUNTED = 1 << 4
_TINY = 1e-30
_STRETCH = 16 * LANES  # pixels that one stage of a sweep does before the next takes over


@inline
def _per_length(grid: Any, k: int, change: Any) -> Any:
    return grid[2][k] * change if len(grid[5]) else change


@inline
def _difference(state: Any, grid: Any, field: int, k: int, c: int, n: int) -> Any:
    flags, offsets = grid[0], grid[1]
    change = load(state, (field, c, n + offsets[k])) - load(state, (field, c, n))
    return flagged(flags, (n,), 1 << k, _per_length(grid, k, change))


@inline
def _adjoint(state: Any, grid: Any, field: int, c: int, n: int) -> Any:
    """∇ᵀz or ∇ᵀy. Both are zero where there is no neighbour, so no flags are needed."""
    offsets = grid[1]
    result = zeros(state)
    for k in range(len(offsets)):
        at = field + 2 * k
        result += _per_length(
            grid, k, load(state, (at, c, n - offsets[k])) - load(state, (at, c, n))
        )
    return result


@inline
def _argument(state: Any, grid: Any, relaxation: float, k: int, c: int, n: int) -> Any:
    """The v with z̃ = prox(v) and ỹ = z̃ − v."""
    z, y = load(state, (Z + 2 * k, c, n)), load(state, (Y + 2 * k, c, n))
    return z + relaxation * (_difference(state, grid, TRIAL, k, c, n) - z) - y


@inline
def _counted(grid: Any, norm: Any, k: int, n: int, value: Any) -> Any:
    """`value` where the norm counts the difference along axis k, and zero where it is free."""
    return flagged(grid[0], (n,), COUNTED << k, value) if len(norm[3]) else value


@inline
def _removed(
    state: Any, grid: Any, norm: Any, penalty: float, relaxation: float, first: int, n: int
) -> Any:
    """The share of v that the prox removes, in the group of axes that starts at `first`."""
    group, weight, knee, _ = norm
    squares = zeros(state) + _TINY
    for k in range(first, first + len(group)):
        for c in range(len(grid[4])):
            v = _counted(grid, norm, k, n, _argument(state, grid, relaxation, k, c, n))
            squares += v * v
    return min((weight / penalty) / sqrt(squares), weight / (weight + knee * penalty + _TINY))


@inline
def _errors(
    state: Any, grid: Any, norm: Any, relaxation: float, removed: Any, k: int, c: int, n: int
) -> Any:
    """z − z̃ and y − ỹ."""
    v = _argument(state, grid, relaxation, k, c, n)
    z, y = load(state, (Z + 2 * k, c, n)), load(state, (Y + 2 * k, c, n))
    cut = _counted(grid, norm, k, n, removed * v)
    return z - v + cut, y + cut


@inline
def _correct(state: Any, grid: Any, norm: Any, move: Any, n: int) -> None:
    penalty, relaxation, alpha, next_penalty = move
    for first in range(0, len(grid[1]), len(norm[0])):
        removed = _removed(state, grid, norm, penalty, relaxation, first, n)
        for k in range(first, first + len(norm[0])):
            for c in range(len(grid[4])):
                ez, ey = _errors(state, grid, norm, relaxation, removed, k, c, n)
                z, y = load(state, (Z + 2 * k, c, n)), load(state, (Y + 2 * k, c, n))
                store(state, (Z + 2 * k, c, n), z - alpha * ez)
                store(state, (Y + 2 * k, c, n), (y - alpha * ey) * (penalty / next_penalty))


@kernel
def measure(
    state: Any, grid: Any, norm: Any, penalty: float, relaxation: float
) -> tuple[float, float]:
    """‖e_z‖² + ‖e_y‖² and e_zᵀe_y at the trial image."""
    squares, cross = zeros(state), zeros(state)
    for n in range(grid[3], state.shape[2] - grid[3], LANES):
        for first in range(0, len(grid[1]), len(norm[0])):
            removed = _removed(state, grid, norm, penalty, relaxation, first, n)
            for k in range(first, first + len(norm[0])):
                for c in range(len(grid[4])):
                    ez, ey = _errors(state, grid, norm, relaxation, removed, k, c, n)
                    squares += ez * ez + ey * ey
                    cross += ez * ey
    return total(squares), total(cross)


@kernel
def correct(state: Any, grid: Any, norm: Any, move: Any) -> None:
    """Move (z, y) by −α e, and leave β ∇ᵀ(z + y) in the field U.

    `move` is (β, relaxation, α, the next β).
    """
    for n in range(grid[3], state.shape[2] - grid[3], LANES):
        _correct(state, grid, norm, move, n)
    for n in range(grid[3], state.shape[2] - grid[3], LANES):
        for c in range(len(grid[4])):
            pull = _adjoint(state, grid, Z, c, n) + _adjoint(state, grid, Y, c, n)
            store(state, (U, c, n), move[3] * pull)


@inline
def _laplacian(state: Any, grid: Any, field: int, c: int, n: int) -> Any:
    """∇ᵀ∇ of a field."""
    result = zeros(state)
    for k in range(len(grid[1])):
        behind = _difference(state, grid, field, k, c, n - grid[1][k])
        result += _per_length(grid, k, behind - _difference(state, grid, field, k, c, n))
    return result


@kernel
def solve(state: Any, grid: Any, shift: float, penalty: float, step: float, pairs: int) -> None:
    """Solve (shift + β ∇ᵀ∇) u = data by pairs of Richardson steps, from the u that is there."""
    for turn in range(2 * pairs):
        old, new = (TRIAL, U) if turn % 2 else (U, TRIAL)
        for c in range(len(grid[4])):
            for n in range(grid[3], state.shape[2] - grid[3], LANES):
                u = load(state, (old, c, n))
                left = shift * u + penalty * _laplacian(state, grid, old, c, n)
                store(state, (new, c, n), u + step * (load(state, (DATA, c, n)) - left))


@inline
def _trial_image(state: Any, grid: Any, penalty: float, r: float, c: int, n: int) -> Any:
    """Scheme A's step for ½‖u − f‖²: (f + r u + β ∇ᵀ(z + y − ∇u)) / (1 + r)."""
    pull = _adjoint(state, grid, Z, c, n) + _adjoint(state, grid, Y, c, n)
    pull -= _laplacian(state, grid, U, c, n)
    data, u = load(state, (DATA, c, n)), load(state, (U, c, n))
    return (data + r * u + penalty * pull) * (1 / (1 + r))


@inline
def _image_error(state: Any, c: int, n: int) -> Any:
    return load(state, (U, c, n)) - load(state, (TRIAL, c, n))


@inline
def _stretch(first: int, start: int, stop: int) -> range:
    return range(max(first, start), min(first + _STRETCH, stop), LANES)


@inline
def sweep(
    state: Any, grid: Any, norm: Any, move: Any, ratio: float, start: int, stop: int
) -> tuple[float, float]:
    """One whole iteration of denoising with scheme A on u, where r = ratio · β.

    It applies the back-substitution correction that the last call made possible, with `move` as
    (that call's β, α, this call's β), and then finds the next trial image. The five stages follow
    each other down the image, each as far behind as its neighbours reach, so memory is read once.
    Returns eᵀDe / β and (φ − eᵀDe) / β, summed from `start` to `stop`.
    """
    previous, alpha, penalty = move
    margin, channels = grid[3], len(grid[4])
    end = state.shape[2] - margin
    squares, cross = zeros(state), zeros(state)
    for lead in range(margin, end + 3 * margin, _STRETCH):
        # u moves by α(ũ − u) + ∇ᵀ(new z − old z) / ratio: the old z first, the new z below.
        for n in _stretch(lead, margin, end):
            for c in range(channels):
                u = load(state, (U, c, n))
                u += alpha * (load(state, (TRIAL, c, n)) - u)
                store(state, (U, c, n), u - (1 / ratio) * _adjoint(state, grid, Z, c, n))
        for n in _stretch(lead - margin, margin, end):
            _correct(state, grid, norm, (previous, 1.0, alpha, penalty), n)
        for n in _stretch(lead - margin, margin, end):
            for c in range(channels):
                u = load(state, (U, c, n))
                store(state, (U, c, n), u + (1 / ratio) * _adjoint(state, grid, Z, c, n))
        for n in _stretch(lead - 2 * margin, margin, end):
            for c in range(channels):
                trial = _trial_image(state, grid, penalty, ratio * penalty, c, n)
                store(state, (TRIAL, c, n), trial)
        for n in _stretch(lead - 3 * margin, start, stop):
            for first in range(0, len(grid[1]), len(norm[0])):
                removed = _removed(state, grid, norm, penalty, 1.0, first, n)
                for c in range(channels):
                    eu = _image_error(state, c, n)
                    if first == 0:
                        squares += ratio * eu * eu
                    for k in range(first, first + len(norm[0])):
                        ez, ey = _errors(state, grid, norm, 1.0, removed, k, c, n)
                        slope = _per_length(grid, k, _image_error(state, c, n + grid[1][k]) - eu)
                        squares += ez * ez + ey * ey
                        cross += (ey - ez) * slope - ez * ey
    return total(squares), total(cross)


@kernel
def duality_gap(
    state: Any, grid: Any, norm: Any, penalty: float, slack: float, start: int, stop: int
) -> float:
    """The gap of ½‖u − f‖² + θ(∇u) at the trial image, summed from `start` to `stop`.

    y is first replaced by ỹ, which makes λ feasible. Every term of the sum is then 0 or more;
    a share `slack` of θ is added to cover rounding.
    """
    group, weight, knee, _ = norm
    for n in range(grid[3], state.shape[2] - grid[3], LANES):
        _correct(state, grid, norm, (penalty, 1.0, 1.0, penalty), n)
    gap = 0.0
    for n in range(start, stop, LANES):
        terms = zeros(state)
        for c in range(len(grid[4])):
            misfit = load(state, (TRIAL, c, n)) - load(state, (DATA, c, n))
            misfit -= penalty * _adjoint(state, grid, Y, c, n)
            terms += 0.5 * misfit * misfit
        for first in range(0, len(grid[1]), len(group)):
            squares = zeros(state)
            for k in range(first, first + len(group)):
                for c in range(len(grid[4])):
                    slope = _difference(state, grid, TRIAL, k, c, n)
                    multiplier = penalty * load(state, (Y + 2 * k, c, n))
                    squares += slope * slope
                    terms += multiplier * (slope + (0.5 * knee / weight) * multiplier)
            length = sqrt(squares + _TINY)
            rounded = min(length, knee)
            value = length - rounded + rounded * rounded * (0.5 / (knee + _TINY))
            terms += weight * (1 + slack) * value
        gap += total(terms)
    return gap
