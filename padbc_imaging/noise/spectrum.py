"""The noise of one channel, or of RGB, by frequency.

Noise is measured in the DCT blocks of least energy (Ponomarenko and others, 2007), in bins of
brightness (Colom and Buades, 2013). A picture that is textured all over has no smooth block. So the
spectrum of the smoothest ones is believed only if it is as stationary as Gaussian noise, or if JPEG
has found it too faint to code. Otherwise only white noise is reported, at the level that texture
cannot explain.
"""

from dataclasses import dataclass, replace

import numpy as np

from .blocks import BAND, MID_BANDS, PatchSpectra, band_means, lowest_scoring
from .brightness import CONSTANT, noise_level_function

_SMOOTH_SHARE = 0.12  # of the blocks gives the spectrum's shape
_FLAT_SHARE = 0.3  # of them gives the white level; they are chosen on other bands, to avoid bias
_TEXTURE_LEAKAGE = 0.07  # texture's energy in the finest band, over that in band 3
_WHITE_RATIO = 1.5  # in white noise, band 4 has at most this many times the finest band's energy
_STATIONARY_SCATTER = (0.4, 0.55)  # surely noise under the first, and surely texture over the last
_TEXTURE_SCATTER = (0.55, 0.7)  # over these, even the white level may be texture
#: How much is removed of noise that may be the picture's own grain.
GRAIN_SHARE = 0.48
_QUANTISED_SHARE = (0.4, 0.6)  # surely not JPEG under the first, and surely JPEG over the last
_MAX_RISE = 40.0  # over the smoothest blocks' variance; more than this is texture
_MIN_AREA = 40_000  # pixels
_BINS = 12  # of brightness

# Similar patches overlap, and so share correlated noise, most of all at the lowest frequencies.
# A denoiser must assume this much more variance, beyond the white part, to remove it.
_VARIANCE_INFLATION = np.where(BAND <= 1, 4.0, 2.0)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Noise variances, (channels, 64), and `factors` on them at some `intensities`.

    `variance` is the best estimate of the noise itself, and `assumed_variance` is for models.
    `covariance` is that of the channels, up to a factor.
    """

    variance: np.ndarray
    assumed_variance: np.ndarray
    intensities: np.ndarray
    factors: np.ndarray
    covariance: np.ndarray
    compressed: bool = False
    ringing: float = 0.0
    certainty: float = 1.0

    @classmethod
    def white(cls, variance: np.ndarray) -> "Measurement":
        """White noise with this variance in each channel."""
        spectrum = np.repeat(variance[:, None], len(BAND), axis=1)
        return cls(spectrum, spectrum, *CONSTANT, np.diag(variance))


def measure_spectrum(
    blocks: PatchSpectra, quantised: float, kind: str, blurred: bool, enlarged: bool = False
) -> Measurement:
    """Measure the noise. `kind` is "auto", or what the user says that it is.

    `enlarged` says that the picture has shown stationary noise at a smaller size.
    """
    everywhere, leakage = np.arange(len(blocks)), 0.0 if blurred else _TEXTURE_LEAKAGE
    texture = blocks.texture()
    flat = lowest_scoring(everywhere, texture, _FLAT_SHARE)
    white = Measurement.white(_white_variance(_band_energies(blocks, flat), leakage))
    covariance = blocks.covariance(flat)
    if kind == "gaussian":
        return replace(white, covariance=covariance)

    smooth = blocks.smoothest(everywhere, _SMOOTH_SHARE)
    jpeg_confidence = _ramp(quantised, *_QUANTISED_SHARE)
    if not (blurred or jpeg_confidence or _is_stationary(blocks, smooth)):
        # Where a tone curve flattens the highlights, the smoothest blocks show too little noise.
        bins = _stationary_bins(blocks)
        smooth = np.concatenate(bins) if 2 * len(bins) > _BINS else smooth
    spectrum = _robust_spectrum(blocks.energy[:, smooth])
    if blocks.area < _MIN_AREA:  # too small to tell noise that is wider than a block from shading
        spectrum[:, BAND <= 1] = np.minimum(spectrum[:, :1], 1.2 * band_means(spectrum)[:, 2:3])
    is_white = _is_white(band_means(spectrum))
    is_white &= is_white[0]  # demosaicing can leave a chroma flat at its finest frequencies alone
    scatter = blocks.activity_scatter(smooth)
    stationary = max(1 - _ramp(scatter, *_STATIONARY_SCATTER), enlarged)

    points = []
    if is_white[0] or kind == "poisson":
        for members in blocks.by_brightness(_BINS, least=60):
            chosen = lowest_scoring(members, texture, _FLAT_SHARE)
            by_band = _band_energies(blocks, chosen)
            if _is_white(by_band)[0] or kind == "poisson":
                variance = _white_variance(by_band, leakage)[0]
                points.append((blocks.brightness[chosen].mean(), variance))
    elif stationary > 0.5 and not blurred:
        points = [
            (blocks.brightness[b].mean(), blocks.activity[b].mean())
            for b in _stationary_bins(blocks)
        ]
        most = _MAX_RISE * blocks.activity[smooth].mean()
        points = [point for point in points if point[1] < most]
    intensities, factors = noise_level_function(points, blocks.brightness)

    floor = white.variance / np.interp(blocks.brightness[flat], intensities, factors).mean()
    spectrum /= np.interp(blocks.brightness[smooth], intensities, factors).mean()
    spectrum *= np.where(is_white, 0, max(stationary, jpeg_confidence))[:, None]
    rest = intensities, factors, covariance, jpeg_confidence > 0.5
    if blurred:  # blurred texture is as stationary as noise, but does not reach band 4
        variance = np.maximum(floor, band_means(spectrum)[:, 4:5] - _WHITE_RATIO * floor)
        return Measurement(variance, variance.copy(), *rest)
    ringing = jpeg_confidence * (1 - stationary)
    spectrum += ringing * _hidden_by_jpeg(spectrum)
    textured = _ramp(scatter, *_TEXTURE_SCATTER) * (1 - max(jpeg_confidence, enlarged))
    certainty = 1 - textured * (1 - GRAIN_SHARE)
    assumed_variance = floor + _VARIANCE_INFLATION * np.maximum(spectrum - floor, 0)
    return Measurement(np.maximum(spectrum, floor), assumed_variance, *rest, ringing, certainty)


def shows_noise(blocks: PatchSpectra) -> bool:
    """Whether the smoothest of these blocks are as stationary as Gaussian noise."""
    smooth = blocks.smoothest(np.arange(len(blocks)), _SMOOTH_SHARE)
    return _is_stationary(blocks, smooth)


def _is_stationary(blocks: PatchSpectra, chosen: np.ndarray) -> bool:
    return blocks.activity_scatter(chosen) < _STATIONARY_SCATTER[0]


def _stationary_bins(blocks: PatchSpectra) -> list[np.ndarray]:
    """The smoothest blocks of each brightness, where those are stationary."""
    bins = (blocks.smoothest(b, _SMOOTH_SHARE) for b in blocks.by_brightness(_BINS, least=200))
    return [chosen for chosen in bins if _is_stationary(blocks, chosen)]


def _band_energies(blocks: PatchSpectra, chosen: np.ndarray) -> np.ndarray:
    return band_means(np.einsum("cnf->cf", blocks.energy.take(chosen, 1)) / np.float64(len(chosen)))


def _is_white(by_band: np.ndarray) -> np.ndarray:
    """For each channel, whether the finer half of the spectrum is that of white noise."""
    return (by_band[:, 4] < _WHITE_RATIO * by_band[:, 6]) & (by_band[:, 6] < 3 * by_band[:, 3])


def _white_variance(by_band: np.ndarray, leakage: float) -> np.ndarray:
    """The finest band's energy in each channel, less what texture leaks into it."""
    return np.maximum(by_band[:, 6] - leakage * by_band[:, 3], 0) / (1 - leakage)


def _robust_spectrum(energy: np.ndarray) -> np.ndarray:
    """The mean spectrum of some blocks, without their rare strong features and their shading."""
    ceiling = 15 * np.median(energy[:, :: 1 + energy.shape[1] // 300], axis=1, keepdims=True)
    spectrum = np.minimum(energy, ceiling).mean(axis=1, dtype=np.float64) + 1e-30
    # Shading fills the lowest band, so noise is extrapolated into it from the next two.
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
