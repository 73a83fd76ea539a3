"""One channel's stripes, and the parts of them that may each be the scene's own.

A chart's frame is a few of the lines. Ridges are a wave whose phase wanders, and the wall of a tube
is wide. So each part has its own share at each line, and only that share is removed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from .fit import Fit, repeating
from .lines import OddLines, filled_in

#: For each part, the distance in pixels over which its steps across the stripes are taken.
LAGS = 1, 1, *(2, 1, 3, 8) * 2


@dataclass(frozen=True, eq=False)
class ChannelStripes:
    """One channel's part of a `StripeField`. It is false if there is nothing to remove."""

    offsets: np.ndarray
    gains: np.ndarray
    dead: np.ndarray
    doubt: float = 0.0

    @classmethod
    def none(cls, lines: int) -> "ChannelStripes":
        """Return no stripes, on this many lines."""
        zeros = np.zeros(lines, np.float32)
        return cls(zeros[None, None], zeros, zeros > 0)

    def __bool__(self) -> bool:
        return bool(self.offsets.any() or self.dead.any())

    def removed(self, planes: np.ndarray) -> np.ndarray:
        """Return (planes, rows, lines) without these stripes."""
        rows = np.arange(planes.shape[1]) * self.offsets.shape[1] // planes.shape[1]
        return filled_in(planes / (1 + self.gains) - self.offsets[:, rows], self.dead)


@dataclass(frozen=True, eq=False)
class Proposal:
    """The odd `lines` of a channel, and the `fit` of its stripes once those are mended."""

    lines: OddLines
    fit: Fit

    def weighted(self, shares: np.ndarray) -> ChannelStripes:
        """Return the stripes with these shares, which are (parts, lines) or (parts, 1).

        The parts are the odd lines, the gains, and the eight `bands`.
        """
        odd, gains = 1 + shares[0] * self.lines.gains, 1 + shares[1] * self.fit.gains
        offsets = shares[0] * self.lines.offsets / (odd * gains)
        offsets = offsets + sum(map(np.multiply, shares[2:], self.bands))
        dead = self.lines.dead & (shares[0] > 0.9)  # a line cannot be filled in by a share
        return ChannelStripes(offsets, odd * gains - 1, dead, self.fit.doubt)

    @cached_property
    def bands(self) -> list[np.ndarray]:
        """The offsets that repeat, and the fine, medium and wide ones among the rest.

        These four come twice: as their mean along the stripes, and as what changes along them.
        """
        steady, bands = self.fit.offsets.mean(axis=1, keepdims=True), []
        peaks = repeating(np.mean(fft.dct(steady) ** 2, axis=(0, 1)))
        for offsets in (steady, self.fit.offsets - steady):
            waves = fft.idct(peaks * fft.dct(offsets))
            rest = offsets - waves
            medium, wide = (ndimage.gaussian_filter1d(rest, width) for width in (1.2, 4.0))
            bands += [waves, rest - medium, medium - wide, wide]
        return bands

    def taken(self, plane: np.ndarray, index: int) -> list[np.ndarray]:
        """Return what each part alone would take from the plane of this `index`."""
        lines, gains = self.lines, self.fit.gains
        mended = filled_in((plane - lines.offsets) / (1 + lines.gains), lines.dead)
        parts = [plane - mended, mended * gains / (1 + gains)]
        for band in self.bands:
            rows = np.arange(len(plane)) * band.shape[1] // len(plane)
            parts.append(band[index % len(band), rows])
        return [np.where(np.isfinite(plane + mended), part, 0) for part in parts]
