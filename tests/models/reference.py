"""The models' objectives, written again with sparse matrices for CVXPY.

An image is a matrix with a row for each pixel and a column for each channel.
"""

import math
from functools import reduce

import cvxpy as cp
import numpy as np
from scipy import sparse


class Grid:
    """The unknown image `u`, and its forward differences."""

    def __init__(self, shape, spacing=None, periodic=False):
        self.shape, self.size = tuple(shape), tuple(shape[1:])
        self.u = self.variable()
        self.partials = []
        for axis, n in enumerate(self.size):
            ahead = (np.arange(n) + 1) % n if periodic else np.minimum(np.arange(n) + 1, n - 1)
            factors = [sparse.eye_array(m) for m in self.size]
            factors[axis] = sparse.csr_array(np.eye(n)[ahead] - np.eye(n))
            self.partials.append(reduce(sparse.kron, factors) / (spacing[axis] if spacing else 1))

    def variable(self):
        return cp.Variable((math.prod(self.size), self.shape[0]))

    def gradient(self, x):
        return [partial @ x for partial in self.partials]

    def picture(self, x):
        return x.value.T.reshape(self.shape)


def columns(image):
    return image.reshape(len(image), -1).T


def lengths(parts):
    """At each pixel, the Euclidean norm over all parts and channels."""
    return cp.norm(cp.hstack(parts), axis=1)


def tv(grid, x=None):
    return cp.sum(lengths(grid.gradient(grid.u if x is None else x)))


def tv_aniso(grid):
    return sum(cp.sum(lengths([part])) for part in grid.gradient(grid.u))


def huber_tv(grid, delta):
    return cp.sum(cp.huber(lengths(grid.gradient(grid.u)), delta)) / (2 * delta)


def tgv(grid, ratio, weights=1.0):
    field = [grid.variable() for _ in grid.partials]
    jacobian, axes = [grid.gradient(p) for p in field], range(len(field))
    strain = [(jacobian[a][b] + jacobian[b][a]) / 2 for a in axes for b in axes]
    excess = [slope - p for slope, p in zip(grid.gradient(grid.u), field, strict=True)]
    return cp.sum(cp.multiply(weights, lengths(excess) + ratio * lengths(strain)))


def sparsity(frame, thresholds, x, centres=0.0):
    """Σ t|Wx − c|. The frame has tests of its own, and is only read out as a matrix here."""
    units = np.eye(x.size).reshape(-1, *frame.input_shape)
    rows = np.stack([(thresholds * frame.apply(unit)).ravel() for unit in units], axis=1)
    rows[np.abs(rows) < 1e-13] = 0
    used, offsets = rows.any(axis=1), np.broadcast_to(thresholds * centres, frame.output_shape)
    return cp.norm1(sparse.csr_array(rows[used]) @ cp.vec(x, order="F") - offsets.ravel()[used])


def convolution(psf, size, boundary):
    """The matrix of (Ku)[i] = Σ psf[j] u[i + centre − j], for data of this size."""
    margins = [((k - 1) // 2, k // 2) for k in psf.shape]
    if boundary == "unknown":
        outer = np.add(size, psf.shape) - 1
        source = np.arange(outer.prod()).reshape(outer)
    else:
        mode = {"reflect": "symmetric", "periodic": "wrap"}[boundary]
        source = np.pad(np.arange(math.prod(size)).reshape(size), margins, mode)
    matrix = np.zeros((math.prod(size), source.max() + 1))
    for row, pixel in enumerate(np.ndindex(*size)):
        for tap in np.ndindex(*psf.shape):
            matrix[row, source[tuple(np.add(pixel, psf.shape) - 1 - tap)]] += psf[tap] / psf.sum()
    return sparse.csr_array(matrix)


def misfit(noise, seen, data):
    if noise == "poisson":
        return cp.sum(seen) - data @ cp.log(seen)
    return cp.norm1(seen - data) if noise == "impulse" else cp.sum_squares(seen - data) / 2


def minimise(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    assert problem.status == cp.OPTIMAL
    return problem.value


def denoised(image, weight, prior=tv, spacing=None):
    """The minimiser of ½‖u − f‖² + weight · prior, for an image with its channels first."""
    grid = Grid(image.shape, spacing)
    minimise(cp.sum_squares(grid.u - columns(image)) / 2 + weight * prior(grid))
    return grid.picture(grid.u)
