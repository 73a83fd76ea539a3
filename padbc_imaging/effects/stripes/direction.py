"""The way that stripes run, and the shear that makes them run straight down."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_TAPS = 3  # on each side


@dataclass(frozen=True)
class Direction:
    """Stripes' direction, `degrees` anticlockwise from the horizontal, in an image of `size`.

    Stripes that are nearer the horizontal are seen in the transposed image. Rows and columns
    below are those of that upright view, in which each stripe is one of the `lines`.
    """

    degrees: float
    size: tuple[int, ...]

    @classmethod
    def of_slope(cls, slope: float, transposed: bool, size: tuple[int, ...]) -> "Direction":
        """Make the direction whose stripes move by `slope` columns a row in the upright view."""
        tilt = math.degrees(math.atan(slope))
        return cls((-tilt if transposed else 90 + tilt) % 180, size)

    @property
    def transposed(self) -> bool:
        """Whether the stripes are nearer the horizontal, so that the upright view is transposed."""
        return not 45 <= self.degrees <= 135

    @property
    def slope(self) -> float:
        """The number of columns by which a stripe moves with each row of the upright view."""
        return math.tan(math.radians(-self.degrees if self.transposed else self.degrees - 90))

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's rows and columns in the view in which its stripes are upright."""
        return self.size[::-1] if self.transposed else self.size

    @property
    def lines(self) -> int:
        """The number of stripes, one pixel apart, that cross the image."""
        return self.shape[1] + math.ceil(abs(self.slope) * (self.shape[0] - 1))

    def upright(self, planes: np.ndarray) -> np.ndarray:
        """View (..., rows, columns) with the stripes nearly vertical. It is its own inverse."""
        return planes.swapaxes(-2, -1) if self.transposed else planes

    def straightened(self, strip: np.ndarray, top: int = 0) -> np.ndarray:
        """Shear upright rows, from row `top` on, so that each stripe is a column; NaN outside."""
        if not self.slope:
            return strip
        return _shifted(strip, -self._first_lines(top, strip.shape[-2]), self.lines, np.nan)

    def slanted(self, lines: np.ndarray, top: int, left: int, columns: int) -> np.ndarray:
        """Undo `straightened`, for `columns` of the upright view, from (`top`, `left`) on."""
        if not self.slope:
            return lines[..., left : left + columns]
        return _shifted(lines, self._first_lines(top, lines.shape[-2]) + left, columns, 0)

    def _first_lines(self, top: int, count: int) -> np.ndarray:
        return max(self.slope * (self.shape[0] - 1), 0) - self.slope * np.arange(top, top + count)


def _shifted(rows: np.ndarray, starts: np.ndarray, width: int, outside: float) -> np.ndarray:
    """Take `width` samples of each row from its own start on, by Lanczos's interpolation."""
    whole, taps = np.floor(starts).astype(int), np.arange(1 - _TAPS, _TAPS + 1)
    before = _TAPS + max(-whole.min(), 0)
    after = _TAPS + max(whole.max() + width - rows.shape[-1], 0)
    padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(before, after)], constant_values=outside)
    windows = sliding_window_view(padded, width + len(taps) - 1, axis=-1)
    aligned = windows[..., np.arange(len(starts)), whole + before + taps[0], :]
    offsets = taps - (starts - whole)[:, None]
    weights = np.sinc(offsets) * np.sinc(offsets / _TAPS)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(rows.dtype)
    return sum(weights[:, k, None] * aligned[..., k : k + width] for k in range(len(taps)))  # type: ignore[return-value]
