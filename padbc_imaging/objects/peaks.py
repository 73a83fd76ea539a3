"""Objects of any size and shape, read from a denoised image."""

import math

import numpy as np

from .shapes import Shapes

# A peak ends where its area is this many times that in which its flux is concentrated, which for a
# Gaussian is at 3% of its height. So a vesicle is an object apart from the cell that it lies on.
_SPREAD = 2.5
_FLATTEST = (
    0.15  # the least height of an object, in noise levels; under it lies the estimate's error
)


def peaks_of(
    image: np.ndarray, variance: np.ndarray, least_snr: float, floor: float = -np.inf
) -> Shapes:
    """Return the height of each peak above its own base, which falls to zero at its outline.

    `variance` is that of the data's noise, in which a peak must reach the `least_snr` under a
    matched filter. Pixels under the `floor` are not looked at.

    The peaks are the leaves of a max-tree, as in Teeninga and others (2016).
    """
    from ..kernels import peaks

    padded, precision = (np.pad(a.astype(np.float32), 1) for a in (image, 1 / variance))
    inner = np.arange(padded.size).reshape(padded.shape)[(slice(1, -1),) * image.ndim].ravel()
    steps = np.array([math.prod(padded.shape[axis + 1 :]) for axis in range(image.ndim)])
    values, precision = padded.ravel(), precision.ravel()
    roots, bases = np.full(padded.size, peaks.DRY), np.full(padded.size, peaks.OPEN)
    arguments = values, precision, least_snr**2, _SPREAD, roots, np.zeros((padded.size, peaks.SUMS))
    pixels = np.flatnonzero(image > floor)
    inner = inner[pixels]
    peaks.flood(inner[np.argsort(-values[inner])], np.r_[steps, -steps], *arguments, bases)

    roots = roots[inner]
    heights = np.maximum(values[inner] - bases[roots], 0)
    in_noise_levels = np.bincount(roots, heights**2 * np.sqrt(precision[inner]))
    is_kept = in_noise_levels > _FLATTEST * np.bincount(roots, heights)
    kept = is_kept[roots] & (heights > 0)
    return Shapes((np.cumsum(is_kept) - 1)[roots[kept]], pixels[kept], heights[kept])
