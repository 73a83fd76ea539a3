"""A first estimate of the image, from which an adaptive prior reads where the signal is.

It is never returned itself. The collaborative filter needs a sharp and complete picture, so blur,
outliers and holes are first dealt with roughly.
"""

import math
from dataclasses import replace

import numpy as np

from ..operators import Blur, LocalCosines, gram_solver
from ..operators.cosines import SIDE
from ..solvers.driver import run
from .builder import ImagingProblem
from .collaborative import collaborative_estimate
from .grain import Grain
from .rules import variation_weight
from .scene import Scene
from .tv import TV

_ROUGH_STEPS = 20
_GAP = 32  # pixels that keep a border from seeing the opposite one, which differs in a tile
_DAMPING = 2.5  # of the inverse filter, in units of TV's weight
_CAUTION = 1.3  # on the noise after that filter, which similar patches share
_FEW_MISSING = 0.02  # share of pixels whose first guess is good enough for denoising
_FILLING = np.geomspace(3.0, 0.5, 6)  # levels of filtering, in units of the roughness
_OVERSHOOT = 1.8  # on each of those steps, since holes fill slowly


def pilot(scene: Scene) -> tuple[np.ndarray, float]:
    """The estimate on the grid of u, and the level of the errors that it was made from."""
    picture, spread = scene.data, scene.sigma
    if scene.psf is not None:
        roomy = replace(scene, gap=_GAP)
        rough, misfit = _rough_solution(roomy)
        detail, spectrum = _deconvolved(roomy, scene.psf, misfit)
        grain = replace(scene.grain, spectrum=spectrum)
        estimate = collaborative_estimate(rough + detail, _CAUTION * spread, grain, scene.rgb)
        return estimate[tuple(map(slice, scene.shape))].copy(), spread * math.sqrt(spectrum.mean())
    if scene.fit == "impulse":
        picture = np.add(*_rough_solution(scene))
    elif scene.fit == "exact" or scene.missing > _FEW_MISSING:
        if scene.known is not None:
            picture = _textured_fill(scene, scene.known)
        spread = max(spread, scene.roughness * math.sqrt(scene.missing) / 2)
    return collaborative_estimate(picture, spread, scene.grain, scene.rgb), spread


def _rough_solution(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """A few steps of TV, and what they leave of the data, without holes and outliers."""
    problem = ImagingProblem(scene, TV().regulariser(scene, variation_weight(scene)))
    rough = run(problem, tol=0, max_iter=_ROUGH_STEPS).step.x[0]
    misfit = scene.data - (rough if scene.blur is None else scene.blur.apply(rough))[scene.window]
    if scene.known is not None:
        misfit *= scene.known
    if scene.fit == "impulse":
        misfit[np.abs(misfit) > 3 * scene.sigma] = 0
    return rough, misfit


def _deconvolved(
    scene: Scene, psf: np.ndarray, misfit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The detail in the misfit, by a damped inverse filter, and the spectrum that noise gets."""
    blur = Blur(psf, scene.shape, boundary="periodic", axes=scene.axes)
    damped = gram_solver([blur], [1.0], _DAMPING * variation_weight(scene) / len(misfit) ** 0.5)
    point = np.zeros(scene.shape, misfit.dtype)
    for channel in point:  # at a corner of a block, so that all tiles get the same answer
        channel[tuple(n // (2 * SIDE) * SIDE for n in channel.shape)] = 1
    response = LocalCosines(scene.shape).apply(damped(blur.adjoint(point)))
    spectrum = SIDE**2 * np.einsum("cnda,cnda->ca", response, response)
    return damped(blur.adjoint(scene.extended(misfit, scene.shape, "constant"))), spectrum


def _textured_fill(scene: Scene, known: np.ndarray) -> np.ndarray:
    """Grow edges and texture into the holes: filter ever more gently, and keep what is known."""
    picture, white = scene.data, Grain.white(len(scene.data))
    for sigma in scene.roughness * _FILLING:
        if sigma > scene.sigma or scene.fit == "exact":
            filtered = collaborative_estimate(picture, sigma, white, scene.rgb)
            picture = np.where(known, scene.data, picture + _OVERSHOOT * (filtered - picture))
    return picture
