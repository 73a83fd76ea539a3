"""Denoising a camera's raw file before it is developed.

There the noise is still that of photons and of the amplifier, and reaches below black. Developing
would clip it, which tints the shadows, and then spread it between pixels and colours.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import io
from ..estimate import Observation, Sample
from ..estimate.outliers import find_outliers
from ..io.formats.camera_raw import Frame, RawFile, tiled
from ..notices import warn
from ..restore import Restoration, denoise, estimate_noise
from ..restore.reporting import noise_parameters, outliers_notice

_WIDTH = 0.7  # pixels; the narrowest Gaussian that reaches every colour in an X-Trans cell


def denoise_raw(raw: RawFile, part: io.Part, options: dict[str, Any]) -> Restoration:
    """The outcome has the developed picture, and describes the noise that this had."""
    outcomes = []

    def clean(frame: Frame) -> np.ndarray:
        if frame.colours is None:
            outcome = denoise(frame.counts, channel_axis=-1, **options)
        else:
            outcome = _denoise_colours(frame, frame.colours, options)
        outcomes.append(replace(outcome, image=None, components={}))
        return outcome.image

    pixels = raw.develop(clean)
    noise = estimate_noise(part.image, channel_axis=part.channel_axis)
    (outcome,), image = outcomes, pixels if part.channel_axis else pixels[..., 0]
    # What was measured in the sensor's units means nothing in those of the result.
    inner, found = outcome.parameters, noise_parameters(noise, part.full_scale)
    weight = inner["weight"] * noise.sigma / (inner["sigma"] or math.inf)
    parameters = inner | found | {"weight": weight, "before_developing": True}
    return replace(outcome, image=image, error_bound=None, parameters=parameters)


def _denoise_colours(frame: Frame, pattern: np.ndarray, options: dict[str, Any]) -> Restoration:
    """Even out the noise, fill in each colour, denoise that picture, and sample it again."""
    shape, colours = frame.counts.shape, tiled(pattern.astype(np.uint8), frame.counts.shape)
    values = frame.counts - tiled(frame.black, shape)
    counted = options.get("noise") == "poisson"  # that data term allows for the growth itself
    anscombe = _Anscombe(0.0, 0.0) if counted else _Anscombe.of(values, pattern)
    values = anscombe.forward(values)
    # Each colour gets the same mean, so that a grey scene is grey.
    means = [np.mean(values, where=colours == c, dtype=np.float64) for c in range(3)]
    balance = np.maximum(means, 0.1 * max(*means, 1.0)).astype(np.float32)
    values /= balance[colours]
    if shape[2] == 3:
        outcome = denoise(values, channel_axis=-1, **options)
        values = outcome.image
    else:
        rgb = _interpolated(values[..., 0], colours[..., 0])
        if options.get("noise") != "gaussian" and _fill_hot_pixels(
            values, rgb, colours, len(pattern)
        ):
            rgb = _interpolated(values[..., 0], colours[..., 0])
        outcome = denoise(rgb, channel_axis=-1, **options)
        del rgb
        values = np.take_along_axis(outcome.image, colours, -1)
    values *= balance[colours]
    return replace(outcome, image=anscombe.inverse(values) + tiled(frame.black, shape))


@dataclass(frozen=True)
class _Anscombe:
    """The root that gives photon and read noise one level (Murtagh, Starck and Bijaoui, 1995).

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
        samples = light[..., plane][next(grid for grid in grids if green[..., plane][grid].all())]
        noise = estimate_noise(samples)
        if not noise.gain:
            return cls(0.0, 0.0)
        at_black = noise.sigma**2 / noise.gain - float(samples.mean(dtype=np.float64))
        # Read noise shows directly in how far the darkest samples lie below black.
        below = np.square(samples[samples < 0], dtype=np.float64)
        read = float(below.mean()) / noise.gain if below.size else 0.0
        return cls(noise.gain, max(at_black, read, noise.gain))

    def forward(self, light: np.ndarray) -> np.ndarray:
        """Far below black, where the root would end, it goes on as a straight line."""
        if not self.gain:
            return light
        shifted, knee = light + self.offset, self.offset / 4
        return np.sqrt(np.maximum(shifted, knee)) + np.minimum(shifted - knee, 0) / (2 * knee**0.5)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """For denoised values. The mean of a root lies under the root of the mean."""
        return values * np.abs(values) + (self.gain / 4 - self.offset) if self.gain else values


def _interpolated(samples: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Each colour by itself, so that none takes on another's noise."""
    from scipy.ndimage import gaussian_filter

    rgb = np.empty((*samples.shape, 3), np.float32)
    for colour in range(3):
        own = colours == colour
        sums, weights = (
            gaussian_filter(a, _WIDTH, output=np.float32) for a in (samples * own, own)
        )
        rgb[..., colour] = np.where(own, samples, sums / weights)
    return rgb


def _fill_hot_pixels(values: np.ndarray, rgb: np.ndarray, colours: np.ndarray, period: int) -> bool:
    """Judge the mosaic as a grey picture, with the local tint taken out. Tells if it had any."""
    from scipy.ndimage import uniform_filter

    tint = uniform_filter(rgb, 2 * period + 3, axes=(0, 1))
    tint = (np.take_along_axis(tint, colours, -1) - tint.mean(axis=-1, keepdims=True))[..., 0]
    grey = values[..., 0] - tint
    outliers = find_outliers(Sample(Observation.of(grey)), salt=False, expected=False)
    mended, hot = outliers.removed(grey[None]) if outliers else (grey[None], None)
    if hot is not None:
        np.copyto(values[..., 0], mended[0] + tint, where=hot[0])
        warn(outliers_notice(int(hot.sum())))
    return hot is not None
