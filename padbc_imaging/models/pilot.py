"""A first estimate of the image, from which an adaptive prior reads where the signal is.

It is never returned itself. The collaborative filter needs a sharp and complete picture, so blur,
outliers and holes are first dealt with roughly.
"""

from dataclasses import replace

import numpy as np

from ..operators import Blur, LocalCosines, gram_solver
from ..operators.cosines import SIDE
from ..solvers.driver import run
from .builder import ImagingProblem
from .collaborative import collaborative_estimate
from .grain import Grain
from .prior import variation_weight
from .scene import Scene
from .tune import T
from .tv import TV

_FEW_MISSING = 0.02  # share of pixels whose first guess is good enough for denoising


def pilot(scene: Scene) -> tuple[np.ndarray, float]:
    """The estimate on the grid of u, and the level of the noise that it was made from."""
    picture, sigma, grain = scene.data, scene.sigma, scene.grain
    if scene.psf is not None or scene.fit == "impulse":
        picture, misfit = _rough_solution(scene)
        if scene.psf is None:
            picture = picture + misfit
        else:
            detail, spectrum = _deconvolved(scene, misfit)
            picture, grain = picture + detail, replace(grain, spectrum=T["ds"] ** 2 * spectrum)
            estimate = collaborative_estimate(picture, sigma, grain, scene.rgb)
            return estimate, sigma * float(np.sqrt(spectrum.mean()))
    elif scene.known is not None and (
        scene.fit == "exact" or scene.known.mean() < 1 - _FEW_MISSING
    ):
        picture = _textured_fill(scene, scene.known)
        sigma = max(sigma, T["ms"] * scene.roughness * float(np.sqrt(1 - scene.known.mean())))
    return collaborative_estimate(picture, sigma, grain, scene.rgb), sigma


def _rough_solution(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """A few steps of TV, and what they leave of the data, without holes and outliers."""
    problem = ImagingProblem(scene, TV().regulariser(scene, variation_weight(scene)))
    rough = run(problem, tol=0, max_iter=T["pit"]).step.x[0]
    misfit = scene.data - (rough if scene.blur is None else scene.blur.apply(rough))[scene.window]
    if scene.known is not None:
        misfit *= scene.known
    if scene.fit == "impulse":
        misfit[np.abs(misfit) > T["out"] * max(scene.sigma, T["outr"] * scene.roughness)] = 0
    return rough, misfit


def _deconvolved(scene: Scene, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The detail in the misfit, by a damped inverse filter, and the spectrum that noise gets."""
    assert scene.psf is not None
    blur = Blur(scene.psf, scene.shape, boundary="periodic", axes=scene.axes)
    damped = gram_solver([blur], [1.0], T["rho"] * variation_weight(scene) / len(misfit) ** 0.5)
    point = np.zeros(scene.shape, misfit.dtype)
    point[:, *(n // 16 * 8 for n in scene.shape[1:])] = 1
    response = LocalCosines(scene.shape).apply(damped(blur.adjoint(point)))
    spectrum = SIDE**2 * np.einsum("cnda,cnda->ca", response, response)
    return damped(blur.adjoint(scene.extended(misfit, scene.shape, "constant"))), spectrum


def _textured_fill(scene: Scene, known: np.ndarray) -> np.ndarray:
    """Grow edges and texture into the holes, by filtering ever more gently and restoring the rest."""
    picture, white = scene.data, Grain.white(len(scene.data))
    for sigma in np.geomspace(T["f0"] * scene.roughness, T["f1"] * scene.roughness, T["fn"]):
        if sigma > scene.sigma or scene.fit == "exact":
            filtered = collaborative_estimate(picture, sigma, white, scene.rgb)
            picture = np.where(known, scene.data, picture + T["fo"] * (filtered - picture))
    return picture
