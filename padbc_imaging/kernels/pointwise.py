"""Passes that treat each entry alone, from `start` to `stop`.

The rows are a − z = 0, given a = Σ A x̃, and y is λ/β. Arrays and numbers share one precision.
"""

from math import sqrt
from typing import Any, NamedTuple

from numba import uint64  # an unsigned index needs no check for negative values

from .jit import Switch, inline, kernel

_RUN = 4096  # entries that are summed in the arrays' own precision


class Separable(NamedTuple):
    """θ(z) = Σ weight·|z|, unless a switch is on.

    `squared` is ½ Σ |weight|·(z − target)², and `poisson` Σ |weight|·(z − target·log z). In both,
    a negative weight marks a term that counts only below its target. The `box` is
    weight ≤ z ≤ target.
    """

    weight: Any
    target: Any
    squared: Switch
    poisson: Switch
    box: Switch


@inline
def _errors(a: Any, z: Any, y: Any, theta: Separable, penalty: Any, rho: Any, n: int) -> Any:
    """Return the steps z − z̃ of a split and y − ỹ of its multiplier, with the relaxation ρ."""
    v, weight = z[n] + rho * (a[n] - z[n]) - y[n], theta.weight[n]
    if len(theta.squared):
        removed = abs(weight) / (abs(weight) + penalty) * (v - theta.target[n])
        removed = min(removed, penalty - penalty) if weight < 0 else removed
    elif len(theta.poisson):  # as in `functions.Poisson.prox`
        reach, zero = abs(weight) / penalty, penalty - penalty
        half, product = (v - reach) * (penalty / (penalty + penalty)), reach * theta.target[n]
        larger = abs(half) + sqrt(half * half + product)
        removed = v - (larger if half >= 0 else product / larger) if weight != 0 else zero
        removed = zero if weight < 0 and v > theta.target[n] else removed
    elif len(theta.box):
        removed = v - min(max(v, weight), theta.target[n])
    else:
        removed = min(max(v, -weight / penalty), weight / penalty)
    return z[n] - v + removed, y[n] + removed


@kernel
def measure(
    start: int, stop: int, a: Any, z: Any, y: Any, theta: Separable, penalty: Any, rho: Any
) -> tuple[float, float]:
    """‖e_z‖² + ‖e_y‖² and e_zᵀe_y."""
    squares, cross = 0.0, 0.0
    for first in range(start, stop, _RUN):
        run_squares = run_cross = penalty - penalty
        for n in range(uint64(first), uint64(min(first + _RUN, stop))):
            ez, ey = _errors(a, z, y, theta, penalty, rho, n)
            run_squares += ez * ez + ey * ey
            run_cross += ez * ey
        squares, cross = squares + run_squares, cross + run_cross
    return squares, cross


@kernel
def correct(
    start: int,
    stop: int,
    a: Any,
    z: Any,
    y: Any,
    theta: Separable,
    penalty: Any,
    rho: Any,
    alpha: Any,
    next_penalty: Any,
    out: Any,
) -> None:
    """Move (z, y) by −α e, rescale y to the next β, and write that β times z + y to `out`."""
    rescale = penalty / next_penalty
    for n in range(uint64(start), uint64(stop)):
        ez, ey = _errors(a, z, y, theta, penalty, rho, n)
        new_z, new_y = z[n] - alpha * ez, (y[n] - alpha * ey) * rescale
        z[n], y[n], out[n] = new_z, new_y, next_penalty * (new_z + new_y)


@kernel
def middle_step_products(
    start: int, stop: int, v: Any, trial: Any, qv: Any, q_trial: Any, dual: Any
) -> tuple[float, float]:
    """eᵀQe and eᵀ`dual` for e = v − trial, given Q times each of the two."""
    square, cross = 0.0, 0.0
    for first in range(start, stop, _RUN):
        run_square = run_cross = v[0] - v[0]
        for n in range(uint64(first), uint64(min(first + _RUN, stop))):
            e = v[n] - trial[n]
            run_square += e * (qv[n] - q_trial[n])
            run_cross += e * dual[n]
        square, cross = square + run_square, cross + run_cross
    return square, cross


@kernel
def back_substitute(
    start: int, stop: int, qv: Any, q_trial: Any, dual: Any, old: Any, new: Any, alpha: Any
) -> None:
    """Correct Qv and Bᵀλ, given BᵀH(z + y) before and after. `fused.middle` derives this."""
    half = alpha / (alpha + alpha)
    for n in range(uint64(start), uint64(stop)):
        coupling = half * (old[n] - new[n] - alpha * dual[n])
        qv[n] += alpha * (q_trial[n] - qv[n]) - coupling
        dual[n] -= alpha * dual[n] + coupling


@kernel
def deconvolve(start: int, stop: int, rhs: Any, dual: Any, transfer: Any, inverse: Any) -> None:
    """Solve the linear system of a deblurring step, on Fourier modes of shape (channels, n).

    û = inverse · (rhs + K̄ dual) is written into `rhs`, and Kû into `dual`.
    `transfer` and `inverse` have one row for all channels, or one for each.
    """
    for c in range(len(rhs)):
        k, gain = transfer[c % len(transfer)], inverse[c % len(inverse)]
        image, blurred = rhs[c], dual[c]
        for n in range(uint64(start), uint64(stop)):
            mode = (image[n] + k[n].conjugate() * blurred[n]) * gain[n]
            image[n], blurred[n] = mode, k[n] * mode


@kernel
def mix(start: int, stop: int, matrix: Any, x: Any, out: Any) -> None:
    """out = matrix @ x, for a 3×3 matrix and arrays of shape (3, n)."""
    first, second, third = x[0], x[1], x[2]
    for chunk in range(start, stop, _RUN):
        for row in range(3):
            a, b, c, line = matrix[row, 0], matrix[row, 1], matrix[row, 2], out[row]
            for n in range(uint64(chunk), uint64(min(chunk + _RUN, stop))):
                line[n] = a * first[n] + b * second[n] + c * third[n]
