"""The constraint that each of a picture's objects keeps the light that the data gives it."""

import numpy as np

from .base import Function

_WIDEST = 11  # pixels; anything wider is ground
_FAINTEST = 0.35  # the least height of an object above its ground, in noise levels


class ObjectLight(Function):
    """The indicator of ⟨g_k, u − f⟩ = 0 for each object k, where f is the `data`.

    g_k is the `profile` on the pixels whose entry of `labels` is k. Objects do not overlap, so
    the projection is exact in one step.
    """

    def __init__(self, data: np.ndarray, profile: np.ndarray, labels: np.ndarray) -> None:
        self._at = np.nonzero(profile)
        self._labels = np.unique(labels[self._at], return_inverse=True)[1]
        self._profile, self._data = profile[self._at].astype(np.float64), data[self._at]
        self._norms = np.bincount(self._labels, self._profile**2)

    def __call__(self, x: np.ndarray) -> float:
        return 0.0 if np.allclose(self.prox(x, 1.0), x, atol=1e-3 * np.abs(x).max()) else np.inf

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        lost = np.bincount(self._labels, self._profile * (self._data - v[self._at]))
        x = v.copy()
        x[self._at] += self._profile * (lost / self._norms)[self._labels]
        return x


def objects_in(estimate: np.ndarray, noise: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Find the bright objects of a denoised image whose channels are first.

    Return their height above the ground, which is a grey opening, and each pixel's label. An object
    is the basin of one peak. `noise` is the deviation of the data, not of the estimate.
    """
    from scipy import ndimage

    height = estimate - ndimage.grey_opening(estimate, (_WIDEST, _WIDEST), axes=(-2, -1))
    at = np.flatnonzero(height > _FAINTEST / 3 * noise)
    ranks, order = np.zeros(height.shape, np.int32), np.argsort(estimate.ravel()[at])
    at = at[order]
    ranks.ravel()[at] = np.arange(1, len(at) + 1)
    # Each pixel points to the brightest one nearby, and the pointers are followed to a peak.
    reach = (1, *[3] * (height.ndim - 3), 5, 5)
    peaks = ndimage.maximum_filter(ranks, reach).ravel()[at] - 1
    while not np.array_equal(further := peaks[peaks], peaks):
        peaks = further
    heights = height.ravel()[at]
    visible = (heights > _FAINTEST * np.broadcast_to(noise, height.shape).flat[at])[peaks]
    profile, labels = np.zeros(height.shape, height.dtype), np.zeros(height.shape, np.int64)
    profile.ravel()[at], labels.ravel()[at] = heights * visible, peaks
    return profile, labels
