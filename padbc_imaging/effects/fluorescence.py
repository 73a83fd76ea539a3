"""Whether a blurred volume is a stack of light, such as a fluorescence microscope records."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..forward.convolutions import ShortBoundary, short_margins
from ..models import ReweightedTV
from ..notices import Notice, by_sides
from ..observation.levels import smoothed
from .base import Effect, Survey

_DARK, _BRIGHT = 0.001, 0.999  # quantiles
_DROP = 8.0  # how far the haze of a stack without skew lies under its darkest part


@dataclass(frozen=True, eq=False)
class Fluorescence(Effect):
    """A microscope's stack: Poisson's data term above a floor, a short margin and reweighted TV.

    A microscope passes nothing of some frequencies along Z. They come back only through what else
    is known: that photons were counted, that objects add light to a background, and that they are
    few. `psf` is the PSF as it was given, and `used` the shape that it was cropped to.
    """

    psf: np.ndarray
    used: tuple[int, ...]

    @classmethod
    def find(cls, survey: Survey) -> "Fluorescence | None":
        options, psf, sample = survey.options, survey.psf, survey.cleaned
        if psf is None or options.noise == "impulse" or options.encoding == "srgb":
            return None
        slopes = np.array(survey.profile.slopes if survey.profile else [0.0])
        if not (psf.ndim == 4 and psf.shape[1] > 1 and (slopes.all() or _has_long_tails(psf))):
            return None
        values = sample.pixels.astype(np.float64)
        if sample.missing is not None:
            values[sample.missing] = np.mean(sample.known_values(), dtype=np.float64)
        smooth = smoothed(values).reshape(len(values), -1)[:, ::3]
        dark, median, bright = np.quantile(smooth, [_DARK, 0.5, _BRIGHT], axis=1)
        if np.any(dark < -0.05 * bright):  # more than noise about a background that was subtracted
            return None
        lowest, survey.data_term, survey.prior = np.minimum(dark, 0), options.noise, ReweightedTV()
        if slopes.all() and options.noise != "gaussian" and options.leaves_floor_free:
            # Counted from where the line of variance against brightness ends, the values are
            # Poisson's up to a gain, read noise included (Snyder, Hammoud and White, 1993).
            least = np.quantile(values.reshape(len(values), -1)[:, ::3], _DARK, axis=1)
            survey.zero = np.minimum(smooth.mean(axis=1) - 1 / slopes, least)
            lowest, survey.data_term = np.maximum(survey.zero, lowest), "poisson"
        # Where the image falls as far as it rises, deblurring must be free to deepen the gaps.
        skew = np.minimum((median - dark) / np.maximum(bright - median, 1e-300), 1)
        survey.background = np.maximum(dark - _DROP * skew**2 * (median - dark), lowest)
        if options.boundary != "unknown":
            return cls(psf, psf.shape)
        survey.physics = short = ShortBoundary.of(psf, survey.observation.size)
        return cls(psf, short.psf.shape)

    def notices(self, counts: Counter[str]) -> list[Notice]:
        change = f"from {by_sides(self.psf.shape[1:])} to {by_sides(self.used[1:])}"
        notice = Notice(f"the PSF was cropped {change}, which is all that this stack can use")
        return [notice] * (self.used != self.psf.shape)


def _has_long_tails(psf: np.ndarray) -> bool:
    return bool(np.any(np.subtract(psf.shape[1:], 1) > 1.5 * np.array(short_margins(psf))))
