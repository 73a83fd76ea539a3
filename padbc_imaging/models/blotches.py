"""Noise that is wider than a block, such as a camera's blotches of colour.

Neither patches nor blocks of 8×8 pixels can tell it from shading. In a smaller copy of the picture
it is fine-grained, and can be thresholded like any other (Facciolo, Pierazzo and Morel, 2017).
"""

import numpy as np
from PIL import Image

from ..noise.blocks import band_means
from ..operators import LocalCosines
from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE
from .scene import Scene

_FACTOR = 4
_THRESHOLDS = (1.2, 4.0)  # for luma and for chroma, in noise levels of the lowest band


def period(scene: Scene) -> int:
    """The shift under which the filter repeats, and how far it reaches; 1 if it is not needed."""
    return _FACTOR * SIDE if len(scene.axes) == 2 and scene.forward.profile.coarseness.any() else 1


def without_blotches(scene: Scene, picture: np.ndarray) -> np.ndarray:
    """The picture, less that noise if the scene has any."""
    profile, (*_, rows, columns) = scene.forward.profile, picture.shape
    if period(scene) == 1 or min(rows, columns) < _FACTOR * SIDE:
        return picture
    lowest = profile.coarseness * band_means(profile.spectrum)[:, 1]
    margins = [(0, 0), (0, -rows % _FACTOR), (0, -columns % _FACTOR)]
    padded = np.pad(picture.astype(np.float32, copy=False), margins, "symmetric")
    small = mix(OPPONENT if scene.rgb else None, _resized(padded, 1 / _FACTOR))
    frame = LocalCosines(small.shape)
    coefficients = frame.apply(small)
    limits = np.where(scene.rgb & (np.arange(len(small)) > 0), *_THRESHOLDS[::-1])
    limits = limits * frame.noise_gain * scene.sigma * np.sqrt(lowest) / _FACTOR
    coefficients *= np.abs(coefficients) < limits.reshape(-1, 1, 1, 1).astype(np.float32)
    coefficients[..., 0] = 0
    noise = mix(OPPONENT.T if scene.rgb else None, frame.adjoint(coefficients))
    return picture - _resized(noise, _FACTOR)[:, :rows, :columns]


def _resized(image: np.ndarray, factor: float) -> np.ndarray:
    size = round(factor * image.shape[2]), round(factor * image.shape[1])
    planes = (Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC) for plane in image)
    return np.stack([np.asarray(plane) for plane in planes])
