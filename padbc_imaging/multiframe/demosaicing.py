"""A sensor's colour filters, and a quick linear demosaicing for any pattern of them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter

from ..effects.noise.effect import KnownNoise
from ..forward import NoiseProfile
from ..observation import Observation
from ..observation.levels import local_mean
from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE, block_cosines


@dataclass(frozen=True, eq=False)
class ColourFilters:
    """The repeating `cell` of 0, 1 and 2 for red, green and blue, and each colour's mean level."""

    cell: np.ndarray
    balance: np.ndarray

    @classmethod
    def of(cls, cell: np.ndarray, mosaic: np.ndarray) -> "ColourFilters":
        """Read the balance of the colours from a mosaic."""
        colours = cls(cell, np.ones(3)).over(mosaic.shape)
        means = np.array([np.mean(mosaic, where=colours == c, dtype=float) for c in range(3)])
        balance = (means / means.max()).clip(0.4) if means.max() > 0 else np.ones(3)
        return cls(cell.astype(np.uint8), balance.astype(np.float32))

    def over(self, size: tuple[int, ...]) -> np.ndarray:
        """Return the colour of each pixel of a frame."""
        return np.tile(self.cell, -(np.negative(size) // self.cell.shape))[: size[0], : size[1]]

    def as_grey(self, mosaic: np.ndarray) -> np.ndarray:
        """Return the mosaic with its colours balanced, which is the scene where that is grey."""
        return mosaic / self.balance[self.over(mosaic.shape)]

    def sampled(self, rgb: np.ndarray) -> np.ndarray:
        """Return the mosaic that the sensor would record of (3, rows, columns)."""
        return np.take_along_axis(rgb, self.over(rgb.shape[1:])[None], 0)[0]

    def demosaiced(self, mosaic: np.ndarray) -> np.ndarray:
        """Return (3, rows, columns), in which each sample keeps its value.

        The colours are interpolated smoothly, and each gets the detail that this leaves out of the
        samples. So luminance has the sensor's full resolution, as in Alleysson and others (2005).
        """
        grey, colours = self.as_grey(mosaic), self.over(mosaic.shape)
        masks = (colours == np.arange(3)[:, None, None]).astype(np.float32)
        rgb = _blurred(masks * grey)
        rgb /= _blurred(masks) + np.float32(1e-20)
        rgb += grey - self.sampled(rgb)
        rgb *= self.balance[:, None, None]
        return rgb

    def floor_of(self, rgb: np.ndarray) -> np.ndarray:
        """Return the least of each colour's own samples around each pixel of a demosaiced frame."""
        own = self.over(rgb.shape[1:]) == np.arange(3)[:, None, None]
        return minimum_filter(np.where(own, rgb, np.inf), 9, axes=(1, 2))

    def noise_of(self, mosaic: np.ndarray, sigma: float | None) -> KnownNoise:
        """Return the noise that a mosaic has once it is `demosaiced`.

        Its samples' noise is measured on one green pixel of each cell, unless `sigma` gives it.
        """
        period, (row, column) = len(self.cell), np.argwhere(self.cell == 1)[0]
        green = KnownNoise.of(Observation.of(mosaic[row::period, column::period]))
        green = green if sigma is None else green.white(sigma)
        level, curve = (
            float(np.median(mosaic[row::period, column::period])),
            green.profile.variance_factor,
        )
        variances = curve(0, level * self.balance / self.balance[1]) / curve(0, np.array(level))
        noise = np.random.default_rng(0).standard_normal((192, 192), np.float32)
        rgb = self.demosaiced(noise * np.sqrt(variances)[self.over(noise.shape)])
        spectrum = np.mean(block_cosines(mix(OPPONENT, rgb), SIDE // 2) ** 2, axis=(1, 2))
        curves = tuple(
            (x * self.balance.mean() / self.balance[1], y) for x, y in green.profile.curves
        )
        profile = NoiseProfile(spectrum / spectrum.mean(), curves, slopes=green.profile.slopes)
        return KnownNoise(green.noise, green.sigma * float(spectrum.mean()) ** 0.5, profile)


def cell_of(letters: str) -> np.ndarray:
    """Turn a Bayer pattern such as "RGGB" into its cell."""
    if str(letters).upper() not in ("RGGB", "BGGR", "GRBG", "GBRG"):
        raise ValueError(f"a Bayer pattern is RGGB, BGGR, GRBG or GBRG; got {letters!r}.")
    return np.array(["RGB".index(letter) for letter in letters.upper()]).reshape(2, 2)


def _blurred(planes: np.ndarray) -> np.ndarray:
    return local_mean(local_mean(planes, 3), 3)
