"""How noise varies with frequency and brightness: what a model needs to know beyond σ."""

from dataclasses import dataclass, replace

import numpy as np

from ..operators.cosines import SIDE
from .blocks import band_means

# The variance of the lowest band over the next. It is 2 if the noise has levelled off.
_RISING = (2.45, 2.9)
_CORRELATED = (6.0, 14.0)  # the variance at the lowest frequencies over that at the highest


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """How the noise's variance departs from that of white noise of one level.

    Attributes
    ----------
    spectrum
        (channels, 64): the factor on each 8×8 cosine. For RGB the channels are luma and chroma.
    curves
        Pairs of rising brightnesses and the factor at each. RGB has one curve, on the mean of
        its channels; other images have one for each channel. Empty if brightness does not matter.
    ringing
        From 0 to 1: how surely JPEG has added errors of its own beside the edges.
    certainty
        The share of it to remove: less than 1 if it may well be the picture's own grain.
    """

    spectrum: np.ndarray
    curves: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    ringing: float = 0.0
    certainty: float = 1.0

    @classmethod
    def white(cls, channels: int) -> "NoiseProfile":
        """The same variance at every frequency and brightness."""
        return cls(np.ones((channels, SIDE * SIDE)))

    @property
    def correlation(self) -> float:
        """From 0 for noise that is nearly white, to 1 for that of a camera's JPEG."""
        bands = band_means(self.spectrum).clip(1e-12)
        return float(np.interp(np.max(bands[:, 1] / bands[:, 6]), _CORRELATED, (0, 1)))

    @property
    def coarseness(self) -> np.ndarray:
        """For each channel, from 0 to 1: how surely the noise goes on growing beyond a block.

        That shows at the lowest frequencies, except in a JPEG, which hides it.
        """
        bands = band_means(self.spectrum).clip(1e-12)
        rising = np.interp(bands[:, 1] / bands[:, 2], _RISING, (0, 1))
        return self.correlation * np.maximum(rising, self.ringing)

    def variance_factor(self, curve: int, brightness: np.ndarray) -> np.ndarray:
        """The factor of one of the `curves` at each of these brightnesses."""
        if not self.curves:
            return np.ones(brightness.shape, np.float32)
        return np.interp(brightness, *self.curves[curve]).astype(np.float32)

    def variance_factors(self, image: np.ndarray) -> np.ndarray:
        """The factor at each pixel of an image with its channels first."""
        if len(self.curves) <= 1:
            return self.variance_factor(0, image.mean(axis=0, keepdims=True))
        return np.stack([self.variance_factor(*pair) for pair in enumerate(image)])

    def mixed(self, share: float, spectrum: np.ndarray | float) -> "NoiseProfile":
        """That of a sum in which this `share` of the variance is a noise of one `spectrum`."""
        curves = tuple((x, share + (1 - share) * factors) for x, factors in self.curves)
        return replace(self, spectrum=share * spectrum + (1 - share) * self.spectrum, curves=curves)

    def in_units(self, offset: np.ndarray, scale: np.ndarray) -> "NoiseProfile":
        """The same for brightness measured as (x − offset) / scale, each given by channel."""
        if len(self.curves) == 1:
            offset = offset.mean(keepdims=True)
        units = zip(self.curves, offset, scale, strict=False)
        return replace(self, curves=tuple(((x - o) / s, factors) for (x, factors), o, s in units))
