"""Refining a kernel by variational Bayes (Levin, Weiss, Durand and Freeman, 2011).

The search's networks smooth a kernel's finest turns and halts. Here every gradient
counts, each under a Gaussian prior with a variance of its own (Wipf and Zhang, 2014). With those
variances fixed, the gradients are the minimiser of a quadratic problem, and their uncertainty is
the ridge in the kernel's step.
"""

import numpy as np
from scipy import ndimage

from ...forward import ForwardModel
from ...forward.convolutions import UnknownBoundary
from ...forward.noise import NoiseProfile
from ...functions import SquaredError
from ...fused import warm_start
from ...models import Regulariser, Scene, Term
from ...models.builder import ImagingProblem
from ...operators import Identity
from ...solvers.driver import run
from . import support
from .kernel_step import fit_kernel
from .plane import Plane

_ROUNDS = 12
_STEPS = 5
_DATA_PENALTY, _PRIOR_PENALTY = 0.3, 0.1
_CUT = 0.004
_SPARSITY = -0.005  # slightly negative, which lets faint tails grow back
_MARGIN = 8
_STRONG = 0.15  # entries above this share of the peak are the kernel's core
_MIN_SIGMA = 0.012  # the least noise of a difference, which stands for the prior's own error
_SOFTNESS = 0.55  # σ of the blur that even a sharp photograph has, which is not to be removed
_FLATTENING = 0.9  # a power; a sparse prior gives the peak too much light, and the tails too little


def refine(plane: Plane, kernel: np.ndarray, noise: float, size: int) -> np.ndarray:
    """Improve a kernel, up to a side of `size`, given the plane's noise."""
    kernel, (observed, valid, unit) = support.centred(kernel, _MARGIN, size), _gradients(plane)
    sigma = max(2 * noise / unit, _MIN_SIGMA)
    found = kernel > 0
    forward = ForwardModel(
        shape=observed.shape,
        spacing=(1.0, 1.0),
        physics=UnknownBoundary(kernel[None]),
        sigma=sigma,
        profile=NoiseProfile.white(2),
        known=valid,
    )
    scene = Scene(data=observed, forward=forward, rgb=False, mean_gradient=1.0, scale=1.0)
    gradients, start = forward.grid.pad(observed, "constant"), None
    uncertainty = np.mean(observed**2)
    for count, variance in enumerate(np.geomspace(1.5 * sigma, sigma, _ROUNDS).astype("f4") ** 2):
        scene = scene.with_forward(physics=UnknownBoundary(kernel[None]))
        for _ in range(1 if count else 3):
            weights = variance / (np.mean(gradients**2, axis=0) + uncertainty + 1e-4 * variance)
            uncertainty = variance / (float(np.sum(kernel**2)) + weights)
            prior = Term(SquaredError(0.0, weights), {"u": Identity(scene.shape)}, _PRIOR_PENALTY)
            problem = ImagingProblem(scene, Regulariser([prior], gradients), None, _DATA_PENALTY)
            step = run(problem, start=start, tol=0, max_iter=_STEPS).step
            gradients, start = step.x[0], warm_start(step)
        residual = forward.grid.pad(scene.forward.residual(observed, gradients), "constant")
        ridge = float(np.sum(uncertainty[forward.grid.window[1:]] * valid))
        kernel = support.pruned(fit_kernel(gradients, residual, kernel, ridge, _SPARSITY), _CUT)
    # The scene's own correlations end up as haze all around the kernel.
    strong = kernel > _STRONG * kernel.max()
    kernel = support.thinned(kernel * ndimage.binary_dilation(found | strong), _SOFTNESS)
    return support.centred(support.pruned(kernel, _CUT) ** _FLATTENING, 0, size)


def _gradients(plane: Plane) -> tuple[np.ndarray, np.ndarray, float]:
    """Return a window's gradient, where it is usable, and its unit, which is a strong edge."""
    coarse = ndimage.gaussian_filter(plane.data, 2.2)[::5, ::5]  # which the blur hardly changes
    edges = [np.quantile(np.abs(np.diff(coarse, axis=axis)), 0.9) for axis in (0, 1)]
    scale = float(max(2.5 * np.sqrt(np.prod(edges)), 0.2 * plane.data.std())) or 1.0
    usable = np.pad(plane.usable > 0.5, (0, 1))
    valid = usable[:-1, :-1] & np.stack([usable[1:, :-1], usable[:-1, 1:]])
    steps = np.stack([np.roll(plane.data, -1, axis) - plane.data for axis in (0, 1)])
    return valid * steps / scale, valid, scale
