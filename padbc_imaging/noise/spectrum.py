"""The noise of one channel, or of RGB, by frequency.

Noise is what remains in the quietest parts of a picture. A picture that is textured all over has
no quiet part, so what remains is believed only if it is as even as Gaussian noise, or if JPEG has
found it too faint to code. Otherwise only the white part is kept that texture cannot explain.
"""

from dataclasses import dataclass, replace

import numpy as np

from .blocks import MIDDLE, RING, Blocks, lowest, rings
from .brightness import CONSTANT, curve

_QUIET = 0.12  # share of the blocks that gives the spectrum's shape
_FLAT = 0.3  # share that gives the white level, chosen on other frequencies and so without bias
_LEAK = 0.07  # texture's energy in the finest ring, as a share of that in ring 3
_LEVEL = 1.5  # most that ring 4 may exceed the finest ring by, in white noise
_EVEN = (0.4, 0.55)  # unevenness up to which it is surely noise, and from which it is not
_QUANTISED = (0.4, 0.6)  # quantised share up to which JPEG is not the cause, and from which it is
_BINS = 12  # of brightness

# Similar patches overlap, and so share correlated noise, most of all at the lowest frequencies.
# A denoiser must assume this much more variance to remove it.
_SHARED = np.where(RING <= 1, 4.0, 2.0)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Noise variances, (channels, 64), and their factor `gains` at brightness `levels`.

    `variance` is the best estimate of the noise itself, and `removed` what a model should assume.
    `covariance` is that of the channels, up to a factor.
    """

    variance: np.ndarray
    removed: np.ndarray
    levels: np.ndarray
    gains: np.ndarray
    covariance: np.ndarray
    compressed: bool = False
    ringing: float = 0.0

    @classmethod
    def white(cls, variance: np.ndarray) -> "Measurement":
        """White noise with this variance in each channel."""
        spectrum = np.repeat(variance[:, None], len(RING), axis=1)
        return cls(spectrum, spectrum, *CONSTANT, np.diag(variance))


def measure(blocks: Blocks, quantised: float, kind: str, blurred: bool) -> Measurement:
    """Measure the noise. `kind` is "auto", or what the user says that it is."""
    everywhere, leak = np.arange(len(blocks)), 0.0 if blurred else _LEAK
    picture = blocks.energy[0] @ np.isin(RING, (1, 2, 4)).astype(np.float32)
    flat = lowest(everywhere, picture, _FLAT)
    white = Measurement.white(_white_variance(_by_ring(blocks, flat), leak))
    covariance = blocks.covariance(flat)
    if kind == "gaussian":
        return replace(white, covariance=covariance)

    quiet = blocks.quietest(everywhere, _QUIET)
    spectrum = _quiet_spectrum(blocks.energy[:, quiet])
    level = _is_level(rings(spectrum))
    even = 1 - _ramp(blocks.unevenness(quiet), *_EVEN)
    compressed = _ramp(quantised, *_QUANTISED)

    points = []
    if level[0] or kind == "poisson":
        for members in blocks.by_brightness(_BINS, least=60):
            by_ring = _by_ring(blocks, chosen := lowest(members, picture, _FLAT))
            if _is_level(by_ring)[0] or kind == "poisson":
                points.append((blocks.brightness[chosen].mean(), _white_variance(by_ring, leak)[0]))
    elif even > 0.5 and not blurred:
        for members in blocks.by_brightness(_BINS, least=200):
            if blocks.unevenness(chosen := blocks.quietest(members, _QUIET)) < _EVEN[0]:
                points.append((blocks.brightness[chosen].mean(), blocks.activity[chosen].mean()))
    levels, gains = curve(points, blocks.brightness)

    floor = white.variance / np.interp(blocks.brightness[flat], levels, gains).mean()
    spectrum /= np.interp(blocks.brightness[quiet], levels, gains).mean()
    spectrum *= np.where(level, 0, max(even, compressed))[:, None]
    if blurred:  # blurred texture is as even as noise, but does not reach ring 4
        variance = np.maximum(floor, rings(spectrum)[:, 4:5] - _LEVEL * floor)
        return Measurement(variance, variance.copy(), levels, gains, covariance, compressed > 0.5)
    ringing = compressed * (1 - even)
    spectrum += ringing * _hidden_by_jpeg(spectrum)
    variance, removed = np.maximum(spectrum, floor), np.maximum(_SHARED * spectrum, floor)
    return Measurement(variance, removed, levels, gains, covariance, compressed > 0.5, ringing)


def _by_ring(blocks: Blocks, chosen: np.ndarray) -> np.ndarray:
    return rings(blocks.energy[:, chosen].mean(axis=1, dtype=np.float64))


def _is_level(by_ring: np.ndarray) -> np.ndarray:
    """For each channel, whether the finer half of the spectrum is that of white noise."""
    return (by_ring[:, 4] < _LEVEL * by_ring[:, 6]) & (by_ring[:, 6] < 3 * by_ring[:, 3])


def _white_variance(by_ring: np.ndarray, leak: float) -> np.ndarray:
    """The finest ring's energy in each channel, less what texture leaks into it."""
    return np.maximum(by_ring[:, 6] - leak * by_ring[:, 3], 0) / (1 - leak)


def _quiet_spectrum(energy: np.ndarray) -> np.ndarray:
    """The mean spectrum of some blocks, without their rare strong features and their shading."""
    ceiling = 15 * np.median(energy, axis=1, keepdims=True)
    spectrum = np.minimum(energy, ceiling).mean(axis=1, dtype=np.float64) + 1e-30
    # Shading fills the lowest ring, where noise can rise no faster than it did before.
    first, second, third = rings(spectrum).T[1:4, :, None]
    spectrum[:, RING <= 1] = np.minimum(first, second * np.clip(second / third, 1, 4))
    return spectrum


def _hidden_by_jpeg(spectrum: np.ndarray) -> np.ndarray:
    """The noise that the rest of a picture has, beyond what JPEG left of it in the quiet parts.

    There JPEG erases the fine frequencies and most of the chroma; elsewhere it keeps them.
    """
    typical = spectrum[:, MIDDLE].mean(axis=1, keepdims=True)
    hidden = 0.75 * spectrum + typical
    hidden[1:] += 3 * (spectrum + hidden)[1:] + typical[0]
    return hidden


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
