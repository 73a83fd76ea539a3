"""The weighted mean of registered frames, summed one frame at a time in bands of local cosines.

Images are (planes, rows, columns), with RGB as luma and chroma, and NaN where nothing is seen. All
planes share the weights, which are read from the first plane and from the mismatch in all.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from ..observation.levels import local_mean
from . import bands, weights

# A frame may differ from a median by this share of its detail's energy, as seeing makes it do.
_SEEING = 0.03
_REJECTED = 3.3  # standard deviations
# The number of cosines in each band, within a block's mean, its coarse bands and all bands.
_TESTED = bands.MEMBERS.sum(axis=1) * (np.maximum(*np.divmod(range(16), 4)) <= [[0], [2], [3]])


class Accumulator:
    """A weighted `mean`, which starts as a `reference` with this weight and variance.

    Variances are factors on the base frame's noise, and a frame's full weight is 1 over its own.
    `means` are those of the reference's blocks.
    """

    def __init__(self, reference: np.ndarray, weight: float, variance: float) -> None:
        self.reference, self.mean, self.means = reference, reference.copy(), bands.means(reference)
        self._weights = np.full((*bands.grid_of(reference.shape[1:]), 16), weight, np.float32)
        self._squares = self._weights * np.float32(variance * weight)

    @property
    def variance(self) -> np.ndarray:
        """The variance of the mean's noise in each block and band, over that of the base frame."""
        return self._squares / self._weights**2

    def energies(self, frame: np.ndarray, every: int = 1) -> np.ndarray:
        """Return `bands.energies` of the reference and of a frame's difference from it."""
        pair = np.array([self.reference, _gap(frame, self.reference)])
        return bands.energies(bands.padded(pair), every)

    def add(self, frame: np.ndarray, weight: np.ndarray, variance: np.ndarray) -> None:
        """Add a frame with this `weight` and this `variance` of noise in each block and band."""
        self._weights += weight
        self._squares += weight**2 * variance
        self.mean += bands.filtered(_gap(frame, self.mean), weight / self._weights)


def described(
    frame: np.ndarray, energies: np.ndarray, noise: np.ndarray, variance: np.ndarray, every: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return what a network weighs a frame by, and the frame's weight if it matches the reference.

    `noise` is the reference's variance in each plane, and `variance` the frame's over that. The
    energies, the noise and the description are of `every` so many blocks.
    """
    variance = variance + weights.UNSEEN * bands.cover(np.isnan(frame[0]))[..., None] ** 2
    some = np.broadcast_to(variance[::every, ::every], noise.shape[1:])
    return weights.features(energies, [some[None]], noise, 1)[0], 1 / variance


def in_all_blocks(factors: Any, grid: Sequence[int]) -> Any:
    """Fill in (..., rows, columns, bands) of every second block, by geometric means."""
    for axis, n in zip((-3, -2), grid, strict=True):
        after = [slice(None)] * (-1 - axis)
        before, behind = np.arange(n) // 2, np.minimum(np.arange(1, n + 1) // 2, (n - 1) // 2)
        factors = (factors[..., before, *after] * factors[..., behind, *after]) ** 0.5
    return factors


def is_typical(energies: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return 1 in each block where a frame differs from a median by its `noise`, and 0 by far more.

    The test is of χ² in the block's mean, in its coarse bands, and in all. Its noise is taken to be
    at least what most blocks show.
    """
    detail = energies[0, ..., 1:].mean(axis=-1, keepdims=True)
    ratios = (energies[1] / (noise + _SEEING * detail)).mean(axis=0)
    deviations = []
    for members in _TESTED:
        mean, count = ratios @ (members / members.sum()), members.sum() * len(noise)
        # The cube root of χ² is nearly normal (Wilson and Hilferty, 1931).
        root, middle = np.cbrt(mean), 1 - 2 / (9 * count)
        root /= max(np.median(root[root > 0]) / middle, 1) if root.any() else 1
        deviations.append((root - middle) * np.sqrt(4.5 * count))
    return expit(3 * (_REJECTED - np.max(deviations, axis=0)))[..., None].astype(np.float32)


def median(frames: list[np.ndarray], is_sky: bool) -> np.ndarray:
    """Return the median of the values that are not NaN.

    Of two middle values that clearly differ it takes the one nearer to their surroundings. In a
    sky that is the lower one, since whatever passes there adds light.
    """
    ordered = np.sort(np.stack(frames, axis=-1))
    count = len(frames) - np.isnan(ordered).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, k, -1)[..., 0] for k in ((count - 1) // 2, count // 2))
    spread = local_mean(np.nan_to_num(high - low), 3)
    is_split = spread > 2 * np.quantile(spread, 0.7, axis=(1, 2), keepdims=True)
    is_split = local_mean(is_split.astype(np.float32), 5) > 0.2
    middle = (low + high) / 2
    is_high = middle < local_mean(np.where(np.isnan(middle), 0, middle), 15)
    return np.where(is_split, np.where(is_high & (not is_sky), high, low), middle)


def _gap(frame: np.ndarray, reference: np.ndarray) -> np.ndarray:
    gap = frame - reference
    gap[np.isnan(gap)] = 0
    return gap
