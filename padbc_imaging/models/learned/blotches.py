"""Noise that is wider than a block, such as a camera's blotches of colour.

Neither patches nor blocks of 8×8 pixels can tell it from shading. In a smaller copy of the image
it is fine-grained, and can be thresholded like any other (Facciolo, Pierazzo and Morel, 2017).
"""

import numpy as np
from PIL import Image

from ...operators import LocalCosines
from ...operators.colour import OPPONENT, mix
from ...operators.cosines import SIDE
from ..scene import Scene

_FACTOR = 4
_COARSE = (
    3.0  # the least variance of a block's mean, over that of its cosines, that needs the filter
)
#: The frequency of each of the small image's cosines, counted in those of the image itself.
_FREQUENCY = np.hypot(*np.divmod(np.arange(SIDE**2), SIDE)) / _FACTOR


def period(scene: Scene) -> int:
    """Return the shift in pixels under which the blotch filter repeats; 1 if it is not needed."""
    spectrum = scene.forward.profile.spectrum
    coarse = (spectrum[:, 0] > _COARSE * spectrum.mean(axis=1)).any()
    return _FACTOR * SIDE if len(scene.axes) == 2 and coarse else 1


def without_blotches(scene: Scene, picture: np.ndarray, luma: float, chroma: float) -> np.ndarray:
    """Remove noise wider than a block from an image. `luma` and `chroma` are in noise levels."""
    profile, (*_, rows, columns) = scene.forward.profile, picture.shape
    if period(scene) == 1 or min(rows, columns) < _FACTOR * SIDE:
        return picture
    margins = [(0, 0), (0, -rows % _FACTOR), (0, -columns % _FACTOR)]
    padded = np.pad(picture.astype(np.float32, copy=False), margins, "symmetric")
    small = mix(OPPONENT if scene.rgb else None, _resized(padded, 1 / _FACTOR))
    frame = LocalCosines(small.shape)
    coefficients = frame.apply(small)
    lowest = np.sqrt(profile.spectrum[:, :3] * profile.spectrum[:, : 3 * SIDE : SIDE]).clip(1e-12)
    variance = np.exp([np.interp(_FREQUENCY, range(3), logs) for logs in np.log(lowest)])
    limits = np.where(scene.rgb & (np.arange(len(small)) > 0), chroma, luma)[:, None]
    limits = (limits * frame.noise_gain * scene.sigma * np.sqrt(variance) / _FACTOR).astype("f4")
    means = frame.means(coefficients)
    corners = _FACTOR * (frame.corners + SIDE // 2) - SIDE // 2
    brightness = enumerate(means[:1] / 3**0.5 if scene.rgb else means)
    levels = np.sqrt([profile.block_factors(*pair, corners) for pair in brightness])
    coefficients *= np.abs(coefficients) < limits[:, None, None] * levels[..., None, None]
    coefficients[..., 0] = 0
    noise = mix(OPPONENT.T if scene.rgb else None, frame.adjoint(coefficients))
    return picture - _resized(noise, _FACTOR)[:, :rows, :columns]


def _resized(image: np.ndarray, factor: float) -> np.ndarray:
    size = round(factor * image.shape[2]), round(factor * image.shape[1])
    planes = (Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC) for plane in image)
    return np.stack([np.asarray(plane) for plane in planes])
