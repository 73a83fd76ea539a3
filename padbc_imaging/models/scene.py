"""Everything that is known about one image before a prior is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import Blur, Gradient, MirroredBlur, Operator
from ..operators.colour import OPPONENT
from .grain import Grain


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """An observed image and how it came about, in units that make its contrast about 1.

    The numbers describe the whole picture even where `data` is one tile of it, so that all
    tiles get the same model.

    Attributes
    ----------
    data
        (channels, [planes,] rows, columns), with a finite guess on missing pixels.
    known
        False on missing pixels, or None if there are none. It broadcasts to `data`.
    missing
        The share of missing pixels.
    psf
        (1 or channels, ...) with an axis for each of the image's, or None without blur.
    boundary
        "unknown", "reflect" or "periodic".
    spacing
        The distance between samples on each spatial axis.
    rgb
        Whether the channels are red, green and blue.
    fit
        The data term: "gaussian", "poisson", "impulse" or "exact".
    bounds
        The least and the greatest value allowed, or None.
    sigma, grain
        The level of the noise, and how it varies.
    roughness
        The mean length of the data's gradient.
    brightness
        The data's mean.
    scale
        What 1 is in the user's units.
    gap
        With an unknown boundary, the least number of pixels between opposite borders of u's grid.
    """

    data: np.ndarray
    known: np.ndarray | None
    missing: float
    psf: np.ndarray | None
    boundary: str
    spacing: tuple[float, ...]
    rgb: bool
    fit: str
    bounds: tuple[np.ndarray, np.ndarray] | None
    sigma: float
    grain: Grain
    roughness: float
    brightness: float
    scale: float
    gap: int = 0

    @property
    def axes(self) -> tuple[int, ...]:
        """The spatial axes."""
        return tuple(range(1, self.data.ndim))

    @property
    def mixing(self) -> np.ndarray | None:
        """The basis of the channels in which the picture is sparsest, if not their own."""
        return OPPONENT if self.rgb else None

    @property
    def strongly_convex(self) -> bool:
        """Whether the data term is ½‖u − f‖²: every pixel seen, unblurred, in Gaussian noise."""
        return self.psf is None and self.known is None and self.fit == "gaussian"

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of u. With an unknown boundary it holds all that was blurred into view."""
        if self.psf is None or self.boundary != "unknown":
            return self.data.shape
        from scipy.fft import next_fast_len

        channels, *planes, rows, columns = self._extent
        sides = (*planes, rows + self.gap, columns + self.gap)
        return (channels, *(next_fast_len(n, real=True) for n in sides))

    @cached_property
    def window(self) -> tuple[slice, ...]:
        """Where the data lies in u, and in the output of `blur`."""
        sizes = zip(self._extent, self.data.shape, strict=True)
        return tuple(slice((outer - n) // 2, (outer - n) // 2 + n) for outer, n in sizes)

    @property
    def _extent(self) -> tuple[int, ...]:
        """The size of all that was blurred into view."""
        if self.psf is None or self.boundary != "unknown":
            return self.data.shape
        sizes = zip(self.data.shape[1:], self.psf.shape[1:], strict=True)
        return (len(self.data), *(n + k - 1 for n, k in sizes))

    @cached_property
    def inside(self) -> np.ndarray | None:
        """Which entries of `gradient` join two pixels of the scene, or None if all do."""
        if self.psf is None or self.boundary != "unknown":
            return None
        inside = np.zeros((len(self.axes), 1, *self.shape[1:]), bool)
        for k, axis in enumerate(self.axes):
            inside[k, 0][tuple(slice(self._extent[a] - (a == axis)) for a in self.axes)] = True
        return inside

    @cached_property
    def blur(self) -> Operator | None:
        """K, on a grid where a transform makes KᵀK diagonal. Only `window` of it was seen."""
        if self.psf is None:
            return None
        if self.boundary == "reflect":
            return MirroredBlur(self.psf, self.shape, axes=self.axes)
        return Blur(self.psf, self.shape, boundary="periodic", axes=self.axes)

    @cached_property
    def gradient(self) -> Gradient:
        """∇, which wraps around where the blur does, so that one transform serves both."""
        periodic = self.psf is not None and self.boundary != "reflect"
        return Gradient(self.shape, axes=self.axes, spacing=self.spacing, periodic=periodic)

    def extended(self, array: np.ndarray, shape: tuple[int, ...], mode: str) -> np.ndarray:
        """An array of the data's shape, placed at `window` and padded to `shape`."""
        if array.shape == shape:
            return array
        margins = [(part.start, n - part.stop) for part, n in zip(self.window, shape, strict=True)]
        return np.pad(array, margins, mode)  # type: ignore[call-overload]

    @cached_property
    def guess(self) -> np.ndarray:
        """The data on the grid of u."""
        return self.extended(self.data, self.shape, "edge")
