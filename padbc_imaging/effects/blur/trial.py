"""Trying a PSF out, by a short TV deblurring of one grey window."""

from dataclasses import dataclass

import numpy as np

from ...forward import SRGB, Encoding, ForwardModel
from ...forward.convolutions import UnknownBoundary
from ...forward.noise import NoiseProfile
from ...models.reweighting import tv_estimate
from ...models.scene import Scene

TRIAL_WEIGHT = 0.015  # of TV, in units of the contrast, unless the noise calls for more


@dataclass(frozen=True, eq=False)
class Trial:
    """What a short TV deblurring with a PSF came to, in units of the window's contrast.

    Attributes
    ----------
    objective
        The mean over the pixels of half the squared residual plus the weighted TV of the values.
    negative_light
        The RMS of the light's part below zero. A PSF that is too wide needs a lot of it.
    """

    objective: float
    negative_light: float


def try_psf(
    window: np.ndarray, usable: np.ndarray, psf: np.ndarray, *, srgb: bool, weight: float
) -> Trial:
    """Deblur a window whose values are shares of white. `weight` is in units of its contrast."""
    offset, scale = float(window.mean()), float(window.std()) or 1.0
    data = ((window - offset) / scale).astype(np.float32)[None]
    encoding = SRGB(np.array([offset]), np.array([scale])) if srgb else Encoding()
    forward = ForwardModel(
        shape=data.shape,
        spacing=(1.0, 1.0),
        physics=UnknownBoundary(psf[None]),
        encoding=encoding,
        sigma=weight,
        profile=NoiseProfile.white(1),
        known=usable[None],
    )
    mean_gradient = max(_variation(data), 1e-3)
    scene = Scene(data=data, forward=forward, rgb=False, mean_gradient=mean_gradient, scale=scale)
    u = tv_estimate(scene, weight)
    light, black = forward.picture(u), np.full((1, 1, 1), -offset / scale, np.float32)
    values = np.maximum(encoding.encode(light), black)
    misfit = float(np.mean(forward.residual(data, u) ** 2))
    below = np.minimum(light - encoding.decode(black), 0)
    negative = np.sqrt(np.mean(below**2)) / (encoding.decode(data).std() or 1.0)
    return Trial(misfit / 2 + weight * _variation(values), float(negative))


def _variation(image: np.ndarray) -> float:
    return float(np.hypot(np.diff(image, axis=1)[:, :, 1:], np.diff(image)[:, 1:]).mean())
