"""What is mended in a sharp picture before it is denoised, when its noise is measured."""

from dataclasses import dataclass, replace

import numpy as np

from ..noise import Noise
from ..noise.impulses import find_impulses
from ..noise.levels import fill_values, mean_overshoot, quantisation_step
from ..noise.specks import Specks
from .survey import Survey

_MIN_CLIPPED = 0.002  # share of the samples
_MIN_STEPS = 2.5  # of the quantisation in σ; zeros among a few photons are not clipped
_WINDOW = 5


@dataclass(frozen=True, eq=False)
class Repairs:
    """All in the user's units. The default mends nothing.

    Attributes
    ----------
    padding
        Values that stand for no measurement. They stay as they are.
    limits, sigma
        The values at which noise was clipped, or infinities; and its level in each channel.
    """

    specks: Specks | None = None
    padding: tuple[float, ...] = ()
    limits: tuple[float, float] = (-np.inf, np.inf)
    sigma: tuple[float, ...] = ()

    @classmethod
    def of(cls, survey: Survey, expected: bool) -> tuple["Repairs", Survey]:
        """Look for padding, and for specks, which may be `expected`. Gives the survey without."""
        padding = tuple(fill_values(survey.known_values()))
        sample = _with_nan(survey.pixels, survey.missing)
        planes = sample.reshape(len(sample), -1, *sample.shape[-2:])
        specks = Specks.among(planes, expected)
        # Salt and pepper is better found by its value, since that also works beside edges.
        if specks is None or find_impulses(planes, np.isfinite(planes))[0]:
            return cls(padding=padding), survey
        return cls(specks, padding), survey.with_pixels(specks.removed(sample)[0])

    def with_clipping(self, survey: Survey, noise: Noise) -> "Repairs":
        """Also look for white noise of one level that was cut off at black or white."""
        if noise.kind != "gaussian" or noise.correlated or noise.compressed or self.padding:
            return self
        values = survey.known_values()
        values = values[:: values.size // 50_000 | 1]
        if survey.extremes is None or noise.sigma <= _MIN_STEPS * quantisation_step(values, 2):
            return self
        low, high = (
            end if np.mean(values == end) > max(_MIN_CLIPPED, 4 / values.size) else free
            for end, free in zip(survey.extremes, self.limits, strict=True)
        )
        return replace(self, limits=(low, high), sigma=noise.channels)

    def apply(
        self, pixels: np.ndarray, missing: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The pixels to denoise, and where specks were."""
        specks = None
        if self.specks is not None:
            pixels, specks = self.specks.removed(_with_nan(pixels, missing))
        for limit, sign in zip(self.limits, (-1, 1), strict=True):
            if np.isfinite(limit):
                pixels = self._unclipped(_with_nan(pixels, missing), limit, sign)
        return pixels, specks

    def finish(self, image: np.ndarray, pixels: np.ndarray) -> None:
        """Keep a result within the limits, and give it the padding of the `pixels`."""
        if np.isfinite(self.limits).any():
            np.clip(image, *self.limits, out=image)
        for value in self.padding:
            np.copyto(image, value, where=pixels == value)

    def _unclipped(self, pixels: np.ndarray, limit: float, sign: int) -> np.ndarray:
        """Clipped samples where they would have been on average, so that shadows stay dark."""
        from scipy.ndimage import uniform_filter

        clipped = pixels == limit
        inside = np.nan_to_num(sign * (limit - pixels))
        mean, share = (
            uniform_filter(a.astype(pixels.dtype), _WINDOW, axes=(-2, -1))[clipped]
            for a in (inside, clipped)
        )
        sigma = np.array(self.sigma)[np.nonzero(clipped)[0]].clip(1e-300)
        result = pixels.copy()
        # Where nearly all are clipped there is no noise, only a burnt-out sky or a black border.
        result[clipped] += (
            sign * sigma * mean_overshoot(mean / sigma) * np.clip(8 - 8 * share, 0, 1)
        )
        return result


def _with_nan(pixels: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    floats = pixels.astype(np.result_type(pixels.dtype, np.float32), copy=False)
    return floats if missing is None else np.where(missing, np.nan, floats)
