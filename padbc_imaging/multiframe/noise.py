"""A film's noise, read from the differences between its frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ..effects.base import Effect, Survey
from ..forward import NoiseProfile
from ..noise import Noise
from ..operators.colour import OPPONENT
from ..operators.cosines import BAND, SIDE
from . import bands

_BINS = 12  # of brightness
_BLOCKS = 20_000  # the most that are read in each channel
_TRIM = 2.5  # a block with this many times the usual variance holds a change of the scene
_WHITE = 1.25  # a spectrum whose bands differ by less than this ratio is flat


@dataclass(frozen=True, eq=False)
class TemporalNoise:
    """Noise whose variance is a curve of the brightness, with one spatial spectrum.

    Attributes
    ----------
    curves
        For each channel, rising brightnesses and the variance at each.
    spectrum
        (channels, 64), with mean about 1, as in `NoiseProfile`.
    sigmas, gains
        For each channel, the typical deviation, and the variance's slope against brightness.
    """

    curves: tuple[tuple[np.ndarray, np.ndarray], ...]
    spectrum: np.ndarray
    sigmas: np.ndarray
    gains: np.ndarray

    @classmethod
    def white(cls, sigma: float, channels: int) -> "TemporalNoise":
        """Return white noise of one level."""
        curves = ((np.zeros(1), np.array([sigma**2])),) * channels
        return cls(curves, np.ones((channels, SIDE**2)), *np.full((channels, 2), (sigma, 0.0)).T)

    @classmethod
    def of(cls, samples: np.ndarray, brightness: np.ndarray, rgb: bool) -> "TemporalNoise":
        """Measure `samples` of noise, (frames, channels, ..., rows, columns); NaN is missing."""
        blocks, means = _blocks(samples), _blocks(brightness).mean(axis=(2, 3))
        variances: Any = np.mean(blocks**2, axis=(2, 3), dtype=np.float64)
        curves, gains = zip(*map(_curve, means, variances), strict=True)
        expected = np.array([np.interp(m, *curve) for m, curve in zip(means, curves, strict=True)])
        spectrum = np.ones((len(blocks), SIDE**2))
        usable = ((variances > 0) & (variances < _TRIM * expected)).all(axis=0)
        if usable.sum() >= 100 and blocks.shape[2:] == (SIDE, SIDE):
            scaled = blocks[:, usable] / np.sqrt(expected[:, usable, None, None])
            scaled = np.tensordot(OPPONENT, scaled, 1) if rgb else scaled
            power = fft.dctn(scaled, axes=(2, 3), norm="ortho").reshape(len(blocks), -1, SIDE**2)
            spectrum = np.quantile(power**2, 0.7, axis=1)
            spectrum /= spectrum.mean(axis=None if rgb else 1, keepdims=True) + 1e-30
            for own in spectrum:
                powers = [own[band == BAND].mean() for band in range(1, BAND.max() + 1)]
                own[:] = own.mean() if max(powers) < _WHITE * min(powers) else own
                own[0] = own[BAND == 1].mean()  # the blocks' means hold the scene's changes too
        sigmas = np.sqrt(np.nanmean(np.nan_to_num(expected), axis=1))
        return cls(curves, spectrum.clip(1e-3), sigmas, np.array(gains))

    @property
    def sigma(self) -> float:
        """The standard deviation, over all channels and brightnesses."""
        return float(np.sqrt(np.mean(self.sigmas**2)))

    @property
    def coarseness(self) -> float:
        """The variance of coarse cosines over that of fine ones; 1 for white noise."""
        coarse, fine = (self.spectrum[:, b].mean() for b in (np.isin(BAND, (1, 2)), BAND >= 5))
        return float(coarse / fine)

    def variance(self, brightness: np.ndarray) -> np.ndarray:
        """Return the variance at each pixel of a frame whose channels are first."""
        least = max(1e-3 * self.sigma**2, 1e-20)
        each = [
            np.interp(plane, *curve) if len(curve[0]) > 2 else _line(plane, *curve)
            for plane, curve in zip(brightness, self.curves, strict=True)
        ]
        return np.maximum(each, least, dtype=np.float32, casting="unsafe")

    def profile(self, low: float, high: float, rgb: bool) -> NoiseProfile:
        """Return the noise as a model takes it, relative to `sigma`, between two brightnesses."""
        at = np.linspace(low, high, 64)
        factors = self.variance(np.tile(at, (len(self.curves), 1))) / np.float32(self.sigma**2)
        factors = factors.mean(axis=0, keepdims=True) if rgb else factors
        return NoiseProfile(self.spectrum, tuple((at, own) for own in factors))

    def described(self, unit: float) -> Noise:
        """Return the public description, for values that are `unit` times as large."""
        scales = BAND >= 5, np.isin(BAND, (3, 4)), np.isin(BAND, (1, 2))
        sigma = unit * self.sigma
        return Noise(
            kind="poisson" if self.gains.any() else "gaussian",
            sigma=sigma,
            channels=tuple((unit * self.sigmas).tolist()),
            scales=tuple(sigma * float(self.spectrum[:, b].mean()) ** 0.5 for b in scales),
            correlated=self.coarseness > 1.5,
            gain=unit * float(self.gains.mean()),
        )


@dataclass(frozen=True, eq=False)
class KnownSpectrum(Effect):
    """Gives the model the spectrum of noise whose level is given as `sigma`."""

    spectrum: np.ndarray

    def find(self, survey: Survey) -> "KnownSpectrum":  # type: ignore[override]
        survey.profile = NoiseProfile(self.spectrum)
        return self


def band_variances(
    sigma: float, profile: NoiseProfile, rgb: bool, means: np.ndarray, every: int = 1
) -> np.ndarray:
    """Return the noise's variance in each band of `every` so many blocks with these `means`.

    The means are (planes, rows, columns), with RGB as luma and chroma and a volume plane by plane.
    """
    means = means[:, ::every, ::every]
    means = means.reshape(len(profile.spectrum), -1, *means.shape[1:])
    brightness = means[:1] / np.float32(3**0.5) if rgb else means
    factors = profile.variance_factors(brightness).clip(1e-2)
    places = (every * bands.STEP * np.arange(n) for n in means.shape[2:])
    factors = factors * profile.map_factors(*places)[: len(factors), None]
    spectrum = (sigma**2 * profile.spectrum.clip(1e-4) @ bands.AVERAGE).astype(np.float32)
    variances = factors[..., None] * spectrum[:, None, None, None]
    return variances.reshape(-1, *variances.shape[2:])


def _line(plane: np.ndarray, at: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the variance on a straight line that stays level below its first point."""
    slope = 0.0 if len(at) == 1 else float(np.diff(variances)[0] / np.diff(at)[0])
    return float(variances[0]) + slope * np.maximum(plane - float(at[0]), 0)


def _blocks(frames: np.ndarray) -> np.ndarray:
    """Cut frames into (channels, blocks, 8, 8), and keep an even spread of the blocks."""
    rows, columns = (min(n, SIDE) for n in frames.shape[-2:])
    planes = np.moveaxis(frames, 1, 0).reshape(frames.shape[1], -1, *frames.shape[-2:])
    windows = np.lib.stride_tricks.sliding_window_view(planes, (rows, columns), axis=(2, 3))  # type: ignore[call-overload]
    windows = windows[:, :, ::rows, ::columns]
    count = int(np.prod(windows.shape[1:4]))
    some = np.arange(0, count, count // _BLOCKS | 1)
    plane, row, column = np.unravel_index(some, windows.shape[1:4])
    return windows[:, plane, row, column]


def _curve(means: np.ndarray, variances: np.ndarray) -> tuple[Any, float]:
    """Fit blocks' variances against their brightness. Return the curve, and its slope if it rises.

    The curve is a constant or a rising straight line if either fits, as for a linear sensor.
    """
    usable = variances > 0  # not missing, clipped or repeated
    if usable.sum() < max(1, 0.02 * np.isfinite(variances).sum()):
        return (np.zeros(1), np.zeros(1)), 0.0
    order = np.argsort(means[usable])
    means, variances = means[usable][order], variances[usable][order]
    # Bins get narrower towards the top, where a fluorescent sample's few objects are.
    shares = 1 - np.linspace(1, 0, int(np.clip(len(means) // 60, 1, _BINS)) + 1)[1:-1] ** 1.5
    cuts, points = np.unique((shares * len(means)).astype(int)), []
    for at, values in zip(np.split(means, cuts), np.split(variances, cuts), strict=True):
        quiet = values < _TRIM * np.quantile(values, 0.35) + 1e-300
        points.append((at[quiet].mean(), values[quiet].mean(), quiet.sum()))
    x, y, counts = np.array(points).T
    level = np.average(y, weights=counts)
    if len(x) < 3 or not np.ptp(x) > 1e-6 * level**0.5 or np.abs(y / level - 1).max() < 0.1:
        return (np.zeros(1), np.array([level])), 0.0
    slope, start = np.polyfit(x - x[0], y, 1, w=np.sqrt(counts) / y)
    if slope > 0 and start > 0 and np.abs((start + slope * (x - x[0])) / y - 1).max() < 0.25:
        return (x[[0, -1]], start + slope * (x[[0, -1]] - x[0])), float(slope)
    return (x, y), max(float(slope), 0.0) * (y[-1] > 1.5 * y[0])
