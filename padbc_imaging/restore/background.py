"""Floors that keep deblurring from digging dark rings around lamps, and rims along edges."""

from dataclasses import dataclass

import numpy as np

_SMOOTHING = 5  # pixels
_RIM_SHARE = 0.8  # of the least light nearby, beside the strongest edges
_RIM_CONTRAST = 0.4  # the ratio of the least light to the most, from which there is no floor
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


def rim_floor(light: np.ndarray, side: int) -> np.ndarray:
    """A floor on the dark side of strong edges, for a PSF of this side that may be somewhat wrong.

    The PSF's error times the bright side's light is enough to take the dark side down to black.
    Where the blurred picture has less contrast, as over print, the floor is zero.
    """
    from scipy.ndimage import maximum_filter, minimum_filter, uniform_filter

    smooth = _smoothed(light).clip(1e-6)
    least = minimum_filter(smooth, side, axes=(-2, -1))
    most = maximum_filter(smooth, 2 * side + 1, axes=(-2, -1))
    floor = least * np.maximum(_RIM_SHARE * (1 - least / most / _RIM_CONTRAST), 0)
    return uniform_filter(floor, _SMOOTHING, axes=(-2, -1))


def _smoothed(values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, _SMOOTHING, axes=(-2, -1))
