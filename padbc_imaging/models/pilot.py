"""A first estimate of the image, from which an adaptive prior reads where the signal is.

It is never returned itself. It comes from the first stage of BM3D, which needs a sharp and complete
picture, so blur, outliers and holes are first dealt with roughly.
"""

import math
from dataclasses import replace

import numpy as np

from ..noise import NoiseProfile
from ..operators import LocalCosines, gram_solver
from ..operators.cosines import SIDE
from ..patches import collaborative_filter
from ..solvers.driver import run
from .builder import ImagingProblem
from .rules import tv_weight
from .scene import Scene
from .tv import TV

_TV_STEPS = 20
_GUARD = 32  # pixels that keep a border from seeing the opposite one, which differs in a tile
_TIKHONOV = 2.5  # the damping of the inverse filter, in units of TV's weight
_CORRELATION_FACTOR = 1.3  # on the noise after that filter, which similar patches share
_FEW_MISSING = 0.02  # share of pixels whose first guess is good enough for denoising
_FILL_LEVELS = np.geomspace(3.0, 0.5, 6)  # of filtering, in units of the mean gradient
_FILL_RELAXATION = 1.8  # on each of those steps, since holes fill slowly


def pilot_estimate(scene: Scene) -> tuple[np.ndarray, float]:
    """The estimate on the grid of u, and the level of the errors that it was made from."""
    forward = scene.forward
    if forward.blurs:
        return _deblurring_pilot(scene)
    picture, error = scene.data, scene.sigma
    if forward.likelihood.robust:
        picture = np.add(*_tv_estimate(scene))
    elif forward.likelihood.exact or forward.missing_share > _FEW_MISSING:
        if forward.known is not None:
            picture = _fill_by_filtering(scene, forward.known)
        error = max(error, scene.mean_gradient * math.sqrt(forward.missing_share) / 2)
    return collaborative_filter(picture, error, forward.profile, scene.rgb), error


def _deblurring_pilot(scene: Scene) -> tuple[np.ndarray, float]:
    guarded = scene.with_forward(blurring=scene.forward.blurring.with_guard(_GUARD))
    smooth, residual = _tv_estimate(guarded)
    detail, spectrum = _tikhonov_inverse(guarded, residual)
    profile = replace(scene.forward.profile, spectrum=spectrum)
    sigma = _CORRELATION_FACTOR * scene.sigma
    estimate = collaborative_filter(smooth + detail, sigma, profile, scene.rgb)
    return estimate[tuple(map(slice, scene.shape))].copy(), scene.sigma * math.sqrt(spectrum.mean())


def _tv_estimate(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """A few steps of TV, and what they leave of the data, without holes and outliers."""
    forward = scene.forward
    problem = ImagingProblem(scene, TV().regulariser(scene, tv_weight(forward)))
    estimate = run(problem, tol=0, max_iter=_TV_STEPS).step.x[0]
    residual = scene.data - forward.predict(estimate)
    if forward.known is not None:
        residual *= forward.known
    if forward.likelihood.robust:
        residual[np.abs(residual) > 3 * scene.sigma] = 0
    return estimate, residual


def _tikhonov_inverse(scene: Scene, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The detail in the residual, by a damped inverse filter, and the spectrum that noise gets."""
    forward = scene.forward
    blur = forward.blurring.periodic_operator(forward.grid)
    solve = gram_solver([blur], [1.0], _TIKHONOV * tv_weight(forward) / len(residual) ** 0.5)
    point = np.zeros(scene.shape, residual.dtype)
    for channel in point:  # at a corner of a block, so that all tiles get the same answer
        channel[tuple(n // (2 * SIDE) * SIDE for n in channel.shape)] = 1
    response = LocalCosines(scene.shape).apply(solve(blur.adjoint(point)))
    spectrum = SIDE**2 * np.einsum("cnda,cnda->ca", response, response)
    return solve(blur.adjoint(forward.grid.pad(residual, "constant"))), spectrum


def _fill_by_filtering(scene: Scene, known: np.ndarray) -> np.ndarray:
    """Grow edges and texture into the holes: filter ever more gently, and keep what is known."""
    picture, white = scene.data, NoiseProfile.white(len(scene.data))
    for sigma in scene.mean_gradient * _FILL_LEVELS:
        if sigma > scene.sigma or scene.forward.likelihood.exact:
            filtered = collaborative_filter(picture, sigma, white, scene.rgb)
            picture = np.where(known, scene.data, picture + _FILL_RELAXATION * (filtered - picture))
    return picture
