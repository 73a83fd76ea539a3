"""The floor that keeps deblurring from digging dark rings around stars, beads and lamps."""

from dataclasses import dataclass

import numpy as np

_SMOOTHING = 5  # pixels
_MIN_SKEW = 8.0  # how much further the picture rises above its median than it falls below


@dataclass(frozen=True)
class DarkGround:
    """A picture of bright objects on a ground. The objects add light to it, and take none away.

    Attributes
    ----------
    ceiling
        For each channel, the most that the ground may be. Higher minima lie within an object.
    side
        That of the square in which the least smoothed value is taken for the ground.
    """

    ceiling: np.ndarray
    side: int

    @classmethod
    def of(cls, sample: np.ndarray, psf: np.ndarray) -> "DarkGround | None":
        """Judge a finite sample with its channels first; None if it is no such picture."""
        smooth = _smoothed(sample).reshape(len(sample), -1)
        low, median, high = np.quantile(
            smooth[:, :: 1 + smooth.size // 400_000], [0.005, 0.5, 0.9995], axis=1
        )
        if not np.all(high - median > _MIN_SKEW * (median - low)):
            return None
        return cls(2 * median - low, max(psf.shape[-2:]) + 2 * _SMOOTHING)

    def floor(self, data: np.ndarray, sigma: float) -> np.ndarray:
        """The least value that u may take at each pixel of the data."""
        from scipy.ndimage import minimum_filter, uniform_filter

        least = _smoothed(data).min(axis=tuple(range(1, data.ndim - 2)), keepdims=True)
        for operation in (minimum_filter, uniform_filter):
            least = operation(least, self.side, axes=(-2, -1))
        ceiling = self.ceiling.reshape(-1, *[1] * (data.ndim - 1)).astype(data.dtype)
        return np.broadcast_to(np.minimum(least, ceiling) - sigma, data.shape)


def _smoothed(values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, _SMOOTHING, axes=(-2, -1))
