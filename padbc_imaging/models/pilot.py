"""A first estimate of the image, from which an adaptive prior reads where the signal is.

It is never returned itself. It comes from the first stage of BM3D, which needs a sharp and complete
picture, so blur, outliers and holes are first dealt with roughly. For a blur that is
regularised inversion, then shrinkage of the coloured noise, as in BM3D deblurring (Dabov, Foi,
Katkovnik and Egiazarian, 2008).
"""

import math
from dataclasses import replace

import numpy as np

from ..noise import NoiseProfile
from ..operators import LocalCosines, gram_solver
from ..operators.cosines import SIDE
from ..patches import collaborative_filter
from .reweighting import WRAP_PADDING, tv_estimate
from .rules import tv_weight
from .scene import Scene

_TIKHONOV = 2.5  # the damping of the inverse filter, in units of TV's weight
_SIGMA_INFLATION = 1.3  # similar patches share the noise that this filter leaves
_FEW_MISSING = 0.02  # share of pixels whose first guess is good enough for denoising
_FILL_SIGMAS = np.geomspace(3.0, 0.5, 6)  # each filtering step's σ, in units of the mean gradient
_FILL_RELAXATION = 1.8  # those steps are over-relaxed, since holes fill slowly


def pilot_estimate(scene: Scene) -> tuple[np.ndarray, float]:
    """The estimate on the grid of u, and the level of the errors that it was made from."""
    forward = scene.forward
    if forward.has_blur:
        return _deblurring_pilot(scene)
    picture, input_sigma = scene.data, scene.sigma
    if forward.likelihood.robust:
        picture = np.add(*_tv_estimate(scene))
    elif forward.likelihood.exact or forward.missing_share > _FEW_MISSING:
        if forward.known is not None:
            picture = _fill_by_filtering(scene, forward.known)
        input_sigma = max(input_sigma, scene.mean_gradient * math.sqrt(forward.missing_share) / 2)
    return collaborative_filter(picture, input_sigma, forward.profile, scene.rgb), input_sigma


def _deblurring_pilot(scene: Scene) -> tuple[np.ndarray, float]:
    """The filter works on encoded values, where the noise is about the same everywhere."""
    shape, encoding = scene.shape, scene.forward.encoding
    if scene.estimate is None:
        scene = scene.with_forward(blur=scene.forward.blur.with_wrap_padding(WRAP_PADDING))
    smooth, residual = _tv_estimate(scene)
    detail, spectrum = _tikhonov_inverse(scene, residual)
    profile = replace(scene.forward.profile, spectrum=spectrum * scene.forward.profile.spectrum)
    noisy, sigma = encoding.encode(smooth) + detail, _SIGMA_INFLATION * scene.sigma
    estimate = encoding.decode(collaborative_filter(noisy, sigma, profile, scene.rgb))
    return estimate[tuple(map(slice, shape))].copy(), scene.sigma * math.sqrt(spectrum.mean())


def _tv_estimate(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """A few steps of TV, and what they leave of the data, without holes and outliers."""
    estimate = scene.estimate
    if estimate is None:
        estimate = tv_estimate(scene, tv_weight(scene.forward))
    residual = scene.forward.residual(scene.data, estimate)
    if scene.forward.likelihood.robust:
        residual[np.abs(residual) > 3 * scene.sigma] = 0
    return estimate, residual


def _tikhonov_inverse(scene: Scene, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residual through a damped inverse filter, and that filter's power gain by frequency."""
    forward = scene.forward
    blur = forward.blur.periodic_operator(forward.grid)
    solve = gram_solver([blur], [1.0], _TIKHONOV * tv_weight(forward) / len(residual) ** 0.5)
    point = np.zeros(scene.shape, residual.dtype)
    for channel in point:  # at a corner of a block, so that all tiles get the same answer
        channel[tuple(n // (2 * SIDE) * SIDE for n in channel.shape)] = 1
    response = LocalCosines(scene.shape).apply(solve(blur.adjoint(point)))
    spectrum = SIDE**2 * np.einsum("cnda,cnda->ca", response, response)
    return solve(blur.adjoint(forward.grid.pad(residual, "constant"))), spectrum


def _fill_by_filtering(scene: Scene, known: np.ndarray) -> np.ndarray:
    """Fill holes by iterated denoising with a falling threshold (Guleryuz, 2006)."""
    picture, white = scene.data, NoiseProfile.white(len(scene.data))
    for sigma in scene.mean_gradient * _FILL_SIGMAS:
        if sigma > scene.sigma or scene.forward.likelihood.exact:
            filtered = collaborative_filter(picture, sigma, white, scene.rgb)
            picture = np.where(known, scene.data, picture + _FILL_RELAXATION * (filtered - picture))
    return picture
