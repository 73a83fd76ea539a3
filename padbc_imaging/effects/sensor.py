"""A raw file's samples, whose colour filters are known: the mosaic is restored as an RGB image.

The noise is first made even, and each colour is filled in by itself. The restored image is then
sampled through the same filters, for the raw developer to demosaic.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..notices import Notice
from ..observation import Observation, Region, Sample
from .base import Effect, Survey
from .noise.effect import KnownNoise
from .outliers.effect import find_outliers, outliers_notice

_WIDTH = 0.7  # pixels; the narrowest Gaussian that reaches every colour in an X-Trans cell


@dataclass(frozen=True, eq=False)
class SensorSamples(Effect):
    """A raw file's counts above black, each under one colour filter.

    Attributes
    ----------
    colours
        (1 or 3, rows, columns): 0, 1 or 2 for each sample's filter.
    balance
        The mean of each colour, by which it is divided so that a grey scene is grey.
    hot
        The number of hot or dead samples that were filled in.
    """

    colours: np.ndarray
    anscombe: "_Anscombe"
    balance: np.ndarray
    hot: int

    @classmethod
    def find(cls, survey: Survey) -> "SensorSamples | None":
        pattern, noise, counts = (
            survey.options.mosaic,
            survey.options.noise,
            survey.observation.pixels,
        )
        if not isinstance(pattern, np.ndarray):
            return None
        cell = np.moveaxis(pattern, -1, 0).astype(np.uint8)
        colours = np.tile(cell, -(np.negative(counts.shape) // cell.shape))[
            *map(slice, counts.shape)
        ]
        # Poisson's data term allows for the noise's growth itself.
        anscombe = _Anscombe(0.0, 0.0) if noise == "poisson" else _Anscombe.of(counts, pattern)
        values, hot = anscombe.forward(counts), 0
        means = [np.mean(values, where=colours == c, dtype=np.float64) for c in range(3)]
        balance = np.maximum(means, 0.1 * max(*means, 1.0)).astype(np.float32)
        rgb = values = values / balance[colours]
        if len(values) == 1:
            rgb = _interpolated(values[0], colours[0])
            if noise != "gaussian" and (
                hot := _fill_hot_pixels(values, rgb, colours, len(pattern))
            ):
                rgb = _interpolated(values[0], colours[0])
        survey.observe(replace(survey.observation, pixels=rgb, rgb=True))
        return cls(colours, anscombe, balance, hot)

    def placed(self, array: Any, region: Region) -> Any:
        colours = self.colours[:, *region]
        values = np.take_along_axis(array, colours, 0) * self.balance[colours]
        return self.anscombe.inverse(values)

    def notices(self, counts: Counter[str]) -> list[Notice]:
        return outliers_notice(self.hot)


@dataclass(frozen=True)
class _Anscombe:
    """The generalised Anscombe transform, which gives photon and read noise one level.

    See Murtagh, Starck and Bijaoui (1995).

    The variance is `gain` · (x + `offset`). With no gain, values stay as they are.
    """

    gain: float
    offset: float

    @classmethod
    def of(cls, light: np.ndarray, pattern: np.ndarray) -> "_Anscombe":
        """Measure the noise on the densest square grid of green samples."""
        rows, columns, _ = np.nonzero(green := pattern == 1)
        grids = (
            np.s_[i::n, j::n]
            for n in (1, 2, 3, len(pattern))
            for i, j in zip(rows, columns, strict=True)
            if max(i, j) < n
        )
        plane = int(np.nonzero(green)[2][0])
        samples = light[plane][next(grid for grid in grids if green[..., plane][grid].all())]
        noise = KnownNoise.of(Observation.of(samples)).noise
        if not noise.gain:
            return cls(0.0, 0.0)
        at_black = noise.sigma**2 / noise.gain - float(samples.mean(dtype=np.float64))
        # Read noise shows directly in how far the darkest samples lie below black.
        below = np.square(samples[samples < 0], dtype=np.float64)
        read = float(below.mean()) / noise.gain if below.size else 0.0
        return cls(noise.gain, max(at_black, read, noise.gain))

    def forward(self, light: np.ndarray) -> np.ndarray:
        """Transform counts. Far below black, where the root would end, it goes on as a line."""
        if not self.gain:
            return light
        shifted, knee = light + self.offset, self.offset / 4
        return np.sqrt(np.maximum(shifted, knee)) + np.minimum(shifted - knee, 0) / (2 * knee**0.5)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Turn denoised values back into counts, allowing for the bias of a root's mean."""
        return values * np.abs(values) + (self.gain / 4 - self.offset) if self.gain else values


def _interpolated(samples: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Fill in each colour of a mosaic by itself, so that none takes on another's noise."""
    from scipy.ndimage import gaussian_filter

    rgb = np.empty((3, *samples.shape), np.float32)
    for colour in range(3):
        own = colours == colour
        sums, weights = (
            gaussian_filter(a, _WIDTH, output=np.float32) for a in (samples * own, own)
        )
        rgb[colour] = np.where(own, samples, sums / weights)
    return rgb


def _fill_hot_pixels(values: np.ndarray, rgb: np.ndarray, colours: np.ndarray, period: int) -> int:
    """Fill in a mosaic's outliers in place, and count them. It is judged as grey, less its tint."""
    from scipy.ndimage import uniform_filter

    tint = uniform_filter(rgb, 2 * period + 3, axes=(1, 2))
    tint = np.take_along_axis(tint, colours, 0) - tint.mean(axis=0)
    grey = values - tint
    outliers = find_outliers(Sample(Observation.of(grey[0])), salt=False, expected=False)
    mended, hot = outliers.removed(grey) if outliers else (grey, None)
    if hot is None:
        return 0
    np.copyto(values, mended + tint, where=hot)
    return int(hot.sum())
