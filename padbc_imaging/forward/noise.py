"""How noise varies with frequency, brightness and place: what a model needs to know beyond σ."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..operators.cosines import SIDE


class NoiseMap(NamedTuple):
    """A map of factors on the noise's variance, (channels, rows, columns), and their places."""

    factors: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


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
    map
        With a channel for each curve that there might be; None if the place does not matter.
    compressed
        Whether JPEG has added errors of its own beside the edges.
    rounding
        The step between the image's values, over σ. Noise of a level or two may be the scene's.
    slopes
        For each curve that is a straight line, as for photons, its slope; 0 for any other.
    """

    spectrum: np.ndarray
    curves: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
    map: NoiseMap | None = None
    compressed: bool = False
    rounding: float = 0.0
    slopes: tuple[float, ...] = (0.0,)

    @classmethod
    def white(cls, channels: int) -> "NoiseProfile":
        """Return the profile of white noise, the same at every frequency, brightness and place."""
        return cls(np.ones((channels, SIDE * SIDE)))

    @property
    def varies(self) -> bool:
        """Whether the noise's level differs from block to block."""
        return bool(self.curves) or self.map is not None

    def variance_factor(self, curve: int, brightness: np.ndarray) -> np.ndarray:
        """Return the factor on the variance at each brightness, by one of the `curves`."""
        if not self.curves:
            return np.ones(brightness.shape, np.float32)
        return np.interp(brightness, *self.curves[curve]).astype(np.float32)

    def variance_factors(self, image: np.ndarray) -> np.ndarray:
        """Return the factor on the variance at each pixel of an image whose channels are first."""
        if len(self.curves) <= 1:
            return self.variance_factor(0, image.mean(axis=0, keepdims=True))
        return np.stack([self.variance_factor(*pair) for pair in enumerate(image)])

    def block_factors(self, curve: int, brightness: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """Return the factor on the variance for blocks of these means and (row, column) corners."""
        factors = self.variance_factor(curve, brightness)
        if self.map is not None:
            from scipy.ndimage import map_coordinates

            axes = zip(corners.T + SIDE / 2, self.map[1:], strict=True)
            places = [np.interp(at, known, np.arange(len(known))) for at, known in axes]
            factors *= map_coordinates(self.map.factors[curve], places, order=1, mode="nearest")
        return factors

    def map_factors(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the `map` on a grid of pixels, as (channels, rows, columns), or else 1."""
        if self.map is None:
            return np.ones((1, 1, 1), np.float32)
        from scipy.ndimage import map_coordinates

        axes = zip((rows, columns), self.map[1:], strict=True)
        places = [np.interp(at, known, np.arange(len(known))) for at, known in axes]
        grid = np.meshgrid(*places, indexing="ij")
        return np.array(
            [map_coordinates(own, grid, "f4", 1, "nearest") for own in self.map.factors]
        )

    def extended_to(self, brightness: float) -> "NoiseProfile":
        """Return the profile with each straight curve carried on to a greater `brightness`."""
        curves = tuple(
            (np.append(x, brightness), np.append(y, y[-1] + slope * (brightness - x[-1])))
            for (x, y), slope in zip(self.curves, self.slopes, strict=False)
        )
        return replace(self, curves=curves)

    def seen_from(self, origin: tuple[int, ...]) -> "NoiseProfile":
        """Return the profile with its map moved for a tile that starts at this pixel."""
        if self.map is None:
            return self
        factors, rows, columns = self.map
        return replace(self, map=NoiseMap(factors, rows - origin[-2], columns - origin[-1]))

    def mixed(self, share: float, spectrum: np.ndarray | float) -> "NoiseProfile":
        """Return the profile of noise in which a `share` of the variance has another `spectrum`."""
        curves = tuple((x, share + (1 - share) * factors) for x, factors in self.curves)
        return replace(self, spectrum=share * spectrum + (1 - share) * self.spectrum, curves=curves)

    def in_units(self, offset: np.ndarray, scale: np.ndarray) -> "NoiseProfile":
        """Return the profile for brightness measured as (x − offset) / scale, each by channel."""
        if len(self.curves) == 1:
            offset = offset.mean(keepdims=True)
        units = zip(self.curves, offset, scale, strict=False)
        return replace(self, curves=tuple(((x - o) / s, factors) for (x, factors), o, s in units))


def variance_under_gaussian(spectrum: np.ndarray, width: float) -> float:
    """Return the variance of noise with these 64 cosines after a Gaussian, over white noise's.

    The blocks' means are not measured, so they are taken to be like the coarsest cosines.
    """
    frequencies = np.pi * np.arange(SIDE) / SIDE
    passed = np.exp(-((width * frequencies) ** 2)) * np.where(frequencies, 2, 1)
    spectrum = np.r_[spectrum[[1, SIDE]].mean(), spectrum[1:]]
    return max(float(np.average(spectrum, weights=np.outer(passed, passed).ravel())), 1e-3)
