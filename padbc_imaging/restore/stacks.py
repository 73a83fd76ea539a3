"""What is known of a blurred stack of light, such as a fluorescence microscope records.

A microscope passes nothing of some frequencies along Z. They come back only through what else is
known: that photons were counted, that objects add light to a background, and that they are few.
"""

from dataclasses import dataclass

import numpy as np

from ..forward.blurs import short_margins
from ..noise import NoiseProfile
from ..noise.brightness import slope
from .options import Options
from .survey import Survey

_SMOOTHING = 5  # pixels
_DARK, _BRIGHT = 0.001, 0.999  # quantiles
_DROP = 8.0  # how far the floor of a picture without skew lies under its darkest part


@dataclass(frozen=True, eq=False)
class Stack:
    """In the user's units, with an entry for each channel.

    Attributes
    ----------
    floor
        The least value of u: the camera's offset, and most of the haze that lies over everything.
    zero
        Where the line of variance against brightness reaches zero, if the noise is that of photons.
        Counted from there, the values are Poisson's up to a gain, with the read noise taken in
        (Snyder, Hammoud and White, 1993).
    """

    floor: np.ndarray
    zero: np.ndarray | None

    @classmethod
    def of(
        cls, survey: Survey, psf: np.ndarray | None, options: Options, profile: NoiseProfile
    ) -> "Stack | None":
        """Judge a picture. None if it is no such stack, or if the options state the objective."""
        from scipy.ndimage import uniform_filter

        stated = options.weight is not None or options.unregularised or options.encoding == "srgb"
        if psf is None or stated or survey.extremes is None or options.noise == "impulse":
            return None
        slopes = np.array([slope(*curve) for curve in profile.curves] or [0.0])
        if not (_is_3d(psf) and (slopes.all() or _has_long_tails(psf))):
            return None
        values = survey.pixels.astype(np.float64)
        if survey.missing is not None:
            values[survey.missing] = np.mean(survey.known_values(), dtype=np.float64)
        rows = len(values), -1
        smooth = uniform_filter(values, _SMOOTHING, axes=(-2, -1)).reshape(rows)[:, ::3]
        dark, median, bright = np.quantile(smooth, [_DARK, 0.5, _BRIGHT], axis=1)
        if np.any(dark < -0.05 * bright):  # more than noise about a background that was subtracted
            return None
        zero, lowest = None, np.minimum(dark, 0)
        if slopes.all() and options.noise != "gaussian" and options.leaves_floor_free:
            least = np.quantile(values.reshape(rows)[:, ::3], _DARK, axis=1)
            lowest = zero = np.minimum(smooth.mean(axis=1) - 1 / slopes, least)
        # Where the picture falls as far as it rises, deblurring must be free to deepen the gaps.
        skew = (median - dark) / np.maximum(bright - median, 1e-300)
        floor = dark - _DROP * np.minimum(skew, 1) ** 2 * (median - dark)
        return cls(np.maximum(floor, np.maximum(lowest, np.minimum(dark, 0))), zero)


def _is_3d(psf: np.ndarray) -> bool:
    """Whether a PSF, with its channels first, blurs across planes."""
    return psf.ndim == 4 and psf.shape[1] > 1


def _has_long_tails(psf: np.ndarray) -> bool:
    return bool(np.any(np.subtract(psf.shape[1:], 1) > 1.5 * np.array(short_margins(psf))))
