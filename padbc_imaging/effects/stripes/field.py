"""Stripes that have been measured, and taking them from any part of the image."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .direction import Direction
from .lines import filled_in

#: How many pixels beyond a part are needed to get the same result as from the whole.
REACH = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class StripeField:
    """Measured stripes of one direction: a pixel is ``(1 + gain) · (scene + offset)``.

    Attributes
    ----------
    offsets
        (channels, planes or 1, segments, lines), with a segment every `spacing` rows.
    gains, dead
        (channels, lines). Dead lines are filled in from their neighbours.
    pivot, doubt
        For each channel: the value that gains leave alone, and the offsets' likely error.
    limits
        The values at which the image is clipped. Stripes do not show in such an area.
    share
        How much of all this is to be removed.
    """

    direction: Direction
    offsets: np.ndarray
    spacing: int
    gains: np.ndarray
    dead: np.ndarray
    pivot: np.ndarray
    doubt: np.ndarray
    limits: tuple[float, float]
    share: float

    @property
    def level(self) -> float:
        """The root mean square of the stripes' offsets, in the image's units."""
        peak = float(np.abs(self.offsets).max()) or 1.0
        return peak * float(np.std(self.offsets / peak))

    def removed(self, pixels: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """Take the stripes from floats of (channels, planes, rows, columns) at `origin`."""
        result, upright = np.empty_like(pixels), self.direction.upright
        top, left = origin[:0:-1] if self.direction.transposed else origin[1:]
        for channel, plane in np.ndindex(pixels.shape[:2]):
            offsets = self.offsets[channel, (origin[0] + plane) % self.offsets.shape[1]]
            given = upright(pixels[channel, plane])
            mended = self._mended(given, channel, offsets, top, left)
            upright(result[channel, plane])[...] = given + self.share * (mended - given)
        return result

    def _mended(
        self, given: np.ndarray, channel: int, offsets: np.ndarray, top: int, left: int
    ) -> np.ndarray:
        def on_pixels(lines: np.ndarray) -> np.ndarray:
            lines = np.broadcast_to(lines, (len(given), lines.shape[-1]))
            return self.direction.slanted(lines, top, left, given.shape[1])

        places = ((np.arange(len(given)) + top + 0.5) / self.spacing - 0.5).clip(
            0, len(offsets) - 1
        )
        below, above = (offsets[rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
        mended = given - on_pixels(
            below + (places % 1)[:, None].astype(np.float32) * (above - below)
        )
        if (gains := self.gains[channel]).any():
            mended -= (given - float(self.pivot[channel])) * on_pixels(gains / (1 + gains))
        if np.isfinite(self.limits).any():
            clipped = (given <= self.limits[0]) | (given >= self.limits[1])
            kept = ndimage.minimum_filter1d(clipped, REACH - 1, 1)
            mended = np.where(kept, given, mended.clip(*self.limits))
        if self.dead[channel].any():
            mended = filled_in(mended, self.dead[channel, left : left + given.shape[1]])
        return mended
