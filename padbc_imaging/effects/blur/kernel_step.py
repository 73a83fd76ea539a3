"""The convex step for the kernel: ridge regression on gradients, over the simplex."""

import numpy as np
from scipy import fft

from ...functions import ConvexSet, Function
from ...operators import Identity
from ...solvers import PADBC, Block, Problem
from ...solvers.driver import run
from .directions import direction_weights

_PENALTY = 0.3  # the Hessian's diagonal is 1
_STEPS = 10


class Simplex(ConvexSet):
    """The set of kernels: arrays that are not negative, sum to 1, and lie in the first `corner`."""

    def __init__(self, corner: tuple[int, ...]) -> None:
        self._corner = tuple(map(slice, corner))

    def project(self, v: np.ndarray) -> np.ndarray:
        inside = v[self._corner]
        falling = np.sort(inside, axis=None)[::-1]
        level = np.max((np.cumsum(falling) - 1) / np.arange(1, falling.size + 1))
        projection = np.zeros_like(v)
        projection[self._corner] = np.maximum(inside - level, 0)
        return projection


class Circulant(Function):
    """The quadratic θ(x) = ½ xᵀCx − bᵀx, with C a circular convolution of this real `spectrum`."""

    def __init__(self, spectrum: np.ndarray, b: np.ndarray) -> None:
        self._spectrum, self._b = spectrum, b

    def __call__(self, x: np.ndarray) -> float:
        return float(np.vdot(x, self.gradient(x) - self._b) / 2)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return fft.irfft2(self._spectrum * fft.rfft2(x), x.shape) - self._b

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return fft.irfft2(fft.rfft2(v + step * self._b) / (1 + step * self._spectrum), v.shape)


def fit_kernel(
    gradients: np.ndarray, residual: np.ndarray, kernel: np.ndarray, ridge: float, sparsity: float
) -> np.ndarray:
    """Minimise ½‖residual − (k − kernel) ∗ gradients‖² + ½ ridge ‖k‖² over the simplex.

    `gradients` and `residual` are (2, rows, columns) on a periodic grid, and `kernel` has odd
    sides. The normal equations need the gradients' autocorrelation only out to the kernel's size,
    so the problem is posed on a grid twice that, however large the image is. `sparsity` is the
    share by which the kernel's sum is held under its best value, which acts as an ℓ1 penalty.
    """
    shape, modes = gradients.shape[1:], fft.rfft2(gradients)
    power = np.sum(modes.real**2 + modes.imag**2, axis=0)
    weights = direction_weights(power, shape)
    autocorrelation = fft.irfft2(weights * power, shape)
    energy = float(autocorrelation[0, 0])
    if energy == 0:
        return kernel
    correlation = fft.irfft2(weights * np.sum(modes.conj() * fft.rfft2(residual), axis=0), shape)
    grid, corner = (
        [fft.next_fast_len(2 * n, real=True) for n in kernel.shape],
        np.s_[: len(kernel), : kernel.shape[1]],
    )
    lags = (np.r_[: (m + 1) // 2, -(m // 2) : 0] % n for m, n in zip(grid, shape, strict=True))
    spectrum = fft.rfft2(autocorrelation[np.ix_(*lags)].astype(np.float64) / energy).real.clip(0)

    start, b = np.zeros((2, *grid))
    start[corner] = kernel
    taps = np.ix_(*(np.arange(n) - n // 2 for n in kernel.shape))
    b[corner] = fft.irfft2(spectrum * fft.rfft2(start), grid)[corner] + correlation[taps] / energy
    ridge *= float(weights.mean())
    spectrum += ridge / energy
    # The gradients' own scale is unsure. Were it left to the simplex, a sum that fell short would
    # be made up with haze all over the support.
    gain = np.vdot(start, b) / np.vdot(start, fft.irfft2(spectrum * fft.rfft2(start), grid))
    if not gain > 0:
        return kernel
    quadratic, same = Circulant(spectrum, (1 + sparsity) / gain * b), Identity(grid)
    problem = Problem([Block(quadratic, same), Block(Simplex(kernel.shape), -same)], np.zeros(grid))
    multiplier = quadratic.gradient(start)  # where the kernel is zero, this is what holds it there
    multiplier[corner] = np.where(kernel > 0, 0, multiplier[corner].clip(0))
    solver, point = PADBC(penalty=_PENALTY + ridge / energy), ([start, start], multiplier)
    return run(problem, solver, start=point, tol=0, max_iter=_STEPS).x[1][corner]
