"""The noise of one channel, or of RGB, by frequency.

Noise is what remains in the smoothest parts of a picture. A picture that is textured all over has
no smooth part, so what remains is believed only if it is as stationary as Gaussian noise, or if
JPEG has found it too faint to code. Otherwise only the white part is kept that texture cannot
explain.
"""

from dataclasses import dataclass, replace

import numpy as np

from .blocks import BAND, MID_BANDS, BlockSpectra, band_means, lowest_scoring
from .brightness import CONSTANT, noise_level_function

_SMOOTH_SHARE = 0.12  # share of the blocks that gives the spectrum's shape
_FLAT_SHARE = 0.3  # share that gives the white level; chosen on other bands, so without bias
_TEXTURE_LEAKAGE = 0.07  # texture's energy in the finest band, over that in band 3
_WHITE_RATIO = 1.5  # most that band 4 may exceed the finest band by, in white noise
_STATIONARY_SCATTER = (0.4, 0.55)  # up to which it is surely noise, and from which it is not
_QUANTISED_SHARE = (0.4, 0.6)  # up to which JPEG is not the cause, and from which it is
_BINS = 12  # of brightness

# Similar patches overlap, and so share correlated noise, most of all at the lowest frequencies.
# A denoiser must assume this much more variance to remove it.
_CORRELATION_FACTOR = np.where(BAND <= 1, 4.0, 2.0)


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """Noise variances, (channels, 64), and their factor `factors` at brightness `levels`.

    `variance` is the best estimate of the noise itself, and `effective` what a model should assume.
    `covariance` is that of the channels, up to a factor.
    """

    variance: np.ndarray
    effective: np.ndarray
    levels: np.ndarray
    factors: np.ndarray
    covariance: np.ndarray
    compressed: bool = False
    ringing: float = 0.0

    @classmethod
    def white(cls, variance: np.ndarray) -> "NoiseSpectrum":
        """White noise with this variance in each channel."""
        spectrum = np.repeat(variance[:, None], len(BAND), axis=1)
        return cls(spectrum, spectrum, *CONSTANT, np.diag(variance))


def measure_spectrum(
    blocks: BlockSpectra, quantised: float, kind: str, blurred: bool
) -> NoiseSpectrum:
    """Measure the noise. `kind` is "auto", or what the user says that it is."""
    everywhere, leakage = np.arange(len(blocks)), 0.0 if blurred else _TEXTURE_LEAKAGE
    texture = blocks.energy[0] @ np.isin(BAND, (1, 2, 4)).astype(np.float32)
    flat = lowest_scoring(everywhere, texture, _FLAT_SHARE)
    white = NoiseSpectrum.white(_white_variance(_band_energies(blocks, flat), leakage))
    covariance = blocks.covariance(flat)
    if kind == "gaussian":
        return replace(white, covariance=covariance)

    smooth = blocks.smoothest(everywhere, _SMOOTH_SHARE)
    spectrum = _robust_spectrum(blocks.energy[:, smooth])
    is_white = _is_white(band_means(spectrum))
    stationary = 1 - _ramp(blocks.activity_scatter(smooth), *_STATIONARY_SCATTER)
    compressed = _ramp(quantised, *_QUANTISED_SHARE)

    points = []
    if is_white[0] or kind == "poisson":
        for members in blocks.by_brightness(_BINS, least=60):
            chosen = lowest_scoring(members, texture, _FLAT_SHARE)
            by_band = _band_energies(blocks, chosen)
            if _is_white(by_band)[0] or kind == "poisson":
                variance = _white_variance(by_band, leakage)[0]
                points.append((blocks.brightness[chosen].mean(), variance))
    elif stationary > 0.5 and not blurred:
        for members in blocks.by_brightness(_BINS, least=200):
            chosen = blocks.smoothest(members, _SMOOTH_SHARE)
            if blocks.activity_scatter(chosen) < _STATIONARY_SCATTER[0]:
                points.append((blocks.brightness[chosen].mean(), blocks.activity[chosen].mean()))
    levels, factors = noise_level_function(points, blocks.brightness)

    floor = white.variance / np.interp(blocks.brightness[flat], levels, factors).mean()
    spectrum /= np.interp(blocks.brightness[smooth], levels, factors).mean()
    spectrum *= np.where(is_white, 0, max(stationary, compressed))[:, None]
    rest = levels, factors, covariance, compressed > 0.5
    if blurred:  # blurred texture is as stationary as noise, but does not reach band 4
        variance = np.maximum(floor, band_means(spectrum)[:, 4:5] - _WHITE_RATIO * floor)
        return NoiseSpectrum(variance, variance.copy(), *rest)
    ringing = compressed * (1 - stationary)
    spectrum += ringing * _hidden_by_jpeg(spectrum)
    effective = np.maximum(_CORRELATION_FACTOR * spectrum, floor)
    return NoiseSpectrum(np.maximum(spectrum, floor), effective, *rest, ringing)


def _band_energies(blocks: BlockSpectra, chosen: np.ndarray) -> np.ndarray:
    return band_means(blocks.energy[:, chosen].mean(axis=1, dtype=np.float64))


def _is_white(by_band: np.ndarray) -> np.ndarray:
    """For each channel, whether the finer half of the spectrum is that of white noise."""
    return (by_band[:, 4] < _WHITE_RATIO * by_band[:, 6]) & (by_band[:, 6] < 3 * by_band[:, 3])


def _white_variance(by_band: np.ndarray, leakage: float) -> np.ndarray:
    """The finest band's energy in each channel, less what texture leaks into it."""
    return np.maximum(by_band[:, 6] - leakage * by_band[:, 3], 0) / (1 - leakage)


def _robust_spectrum(energy: np.ndarray) -> np.ndarray:
    """The mean spectrum of some blocks, without their rare strong features and their shading."""
    ceiling = 15 * np.median(energy, axis=1, keepdims=True)
    spectrum = np.minimum(energy, ceiling).mean(axis=1, dtype=np.float64) + 1e-30
    # Shading fills the lowest band, where noise can rise no faster than it did before.
    first, second, third = band_means(spectrum).T[1:4, :, None]
    spectrum[:, BAND <= 1] = np.minimum(first, second * np.clip(second / third, 1, 4))
    return spectrum


def _hidden_by_jpeg(spectrum: np.ndarray) -> np.ndarray:
    """The noise that the rest of a picture has, beyond what JPEG left of it in the smooth parts.

    There JPEG erases the fine frequencies and most of the chroma; elsewhere it keeps them.
    """
    typical = spectrum[:, MID_BANDS].mean(axis=1, keepdims=True)
    hidden = 0.75 * spectrum + typical
    hidden[1:] += 3 * (spectrum + hidden)[1:] + typical[0]
    return hidden


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
