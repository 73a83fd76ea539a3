"""A first estimate of the image, from which an adaptive prior reads where the signal is.

It is never returned itself. It comes from the first stage of BM3D, which needs a sharp and complete
image, so blur, outliers and holes are first dealt with roughly. For a blur that is
regularised inversion, then shrinkage of the coloured noise, as in BM3D deblurring (Dabov, Foi,
Katkovnik and Egiazarian, 2008).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...forward import ForwardModel
from ...forward.noise import NoiseProfile
from ...networks import Network
from ...operators import LocalCosines
from ..reweighting import tv_estimate
from ..rules import tv_weight
from ..scene import Scene
from .blotches import without_blotches
from .patch_filter import collaborative_filter
from .plug_in import call_denoiser

_TIKHONOV = 1.6  # the damping of the inverse filter, in units of TV's weight
_SIGMA_INFLATION = 1.3  # similar patches share the noise that this filter leaves
_FEW_MISSING = 0.02  # share of pixels whose first guess is good enough for denoising
_FILL_SIGMAS = np.geomspace(3.0, 0.5, 6)  # each filtering step's σ, in units of the mean gradient
_FILL_RELAXATION = 1.8  # those steps are over-relaxed, since holes fill slowly


@dataclass(frozen=True, eq=False)
class Pilot:
    """A first estimate on the grid of u, and the noisy image that it was made from.

    Both are in the data's values, not in light.

    Attributes
    ----------
    gain
        (channels, depth, 64), or 1: by how much each cosine's noise variance has been raised.
    sigma
        The level of all its errors, those in holes included.
    """

    estimate: np.ndarray
    noisy: np.ndarray
    gain: np.ndarray | float
    sigma: float


@dataclass(frozen=True, eq=False)
class BlurredPilot(Pilot):
    """The pilot of a blurred image, with the `smooth` TV estimate behind it and its `residual`."""

    smooth: np.ndarray
    residual: np.ndarray


def make_pilot(scene: Scene, denoiser: Callable[..., np.ndarray] | None = None) -> Pilot:
    """Make the pilot, with the user's `denoiser` in place of BM3D's first stage if there is one."""
    forward = scene.forward
    if not forward.direct:
        return _deblurring_pilot(scene, denoiser)
    picture, input_sigma = scene.data, scene.sigma
    if forward.likelihood.robust:
        picture = np.add(*_tv_estimate(scene))
    elif has_holes(forward):
        if forward.known is not None:
            picture = _fill_by_filtering(scene, forward.known)
        input_sigma = max(input_sigma, scene.mean_gradient * math.sqrt(forward.missing_share) / 2)
    if denoiser is None:
        estimate = filtered(scene, picture, input_sigma, Network("pilot")["settings"])
    else:
        estimate = call_denoiser(denoiser, scene, picture, input_sigma)
    return Pilot(estimate, picture, 1.0, input_sigma)


def filtered(scene: Scene, picture: np.ndarray, sigma: float, settings: np.ndarray) -> np.ndarray:
    """Run the patch filter on a sharp image, with `settings` that were fitted on the simulator.

    Similar patches overlap, and so share correlated noise. The first setting is the power by which
    the filter therefore steepens the spectrum, the second its factor for a JPEG, and the others are
    the thresholds of `without_blotches`.
    """
    profile, (power, for_jpeg, *thresholds) = scene.forward.profile, settings
    excess = profile.spectrum / profile.spectrum.min(axis=1, keepdims=True).clip(1e-12)
    spectrum = profile.spectrum * excess.clip(1, 20) ** power * for_jpeg**profile.compressed
    picture = without_blotches(scene, picture, *thresholds)
    return collaborative_filter(picture, sigma, replace(profile, spectrum=spectrum), scene.rgb)


def has_holes(forward: ForwardModel) -> bool:
    """Tell whether filling in missing pixels is a large part of the task."""
    return forward.likelihood.exact or forward.missing_share > _FEW_MISSING


def _deblurring_pilot(scene: Scene, denoiser: Callable[..., np.ndarray] | None) -> BlurredPilot:
    """Make the pilot of a blurred image. It filters encoded values, whose noise is more even."""
    grid, profile = tuple(map(slice, scene.shape)), scene.forward.profile
    if scene.estimate is None:
        scene = scene.with_forward(physics=scene.forward.physics.unwrapped())
    smooth, residual = _tv_estimate(scene)
    detail, gain = _tikhonov_inverse(scene, residual)
    smooth = scene.forward.encoding.encode(smooth)
    noisy = smooth + detail
    input_sigma = scene.sigma * math.sqrt(gain.mean())
    if denoiser is None:
        coloured = replace(profile, spectrum=gain.mean(axis=1) * profile.spectrum)
        estimate = collaborative_filter(noisy, _SIGMA_INFLATION * scene.sigma, coloured, scene.rgb)
    else:
        estimate = call_denoiser(denoiser, scene, noisy, _SIGMA_INFLATION * input_sigma)
    estimate, noisy = (np.ascontiguousarray(image[grid]) for image in (estimate, noisy))
    return BlurredPilot(estimate, noisy, gain, input_sigma, smooth, residual)


def _tv_estimate(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Return a few steps of TV, and their residual without holes and outliers."""
    estimate = scene.estimate
    if estimate is None:
        estimate = tv_estimate(scene, tv_weight(scene.forward))
    residual = scene.forward.residual(scene.data, estimate)
    if scene.forward.likelihood.robust:
        residual[np.abs(residual) > 3 * scene.sigma] = 0
    return estimate, residual


def _tikhonov_inverse(scene: Scene, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apply a damped inverse filter to a residual. Also return its power gain on each cosine."""
    damping = _TIKHONOV * tv_weight(scene.forward) / len(residual) ** 0.5
    detail, point = scene.forward.damped_inverse(residual, damping)
    response = LocalCosines(scene.shape).apply(point)
    return detail, response[0, 0].size * np.einsum("cnda,cnda->cda", response, response)


def _fill_by_filtering(scene: Scene, known: np.ndarray) -> np.ndarray:
    """Fill holes by iterated denoising with a falling threshold (Guleryuz, 2006)."""
    picture, white = scene.data, NoiseProfile.white(len(scene.data))
    for sigma in scene.mean_gradient * _FILL_SIGMAS:
        if sigma > scene.sigma or scene.forward.likelihood.exact:
            smooth = collaborative_filter(picture, sigma, white, scene.rgb)
            picture = np.where(known, scene.data, picture + _FILL_RELAXATION * (smooth - picture))
    return picture
