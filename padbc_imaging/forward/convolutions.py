"""A as a blur, with what it assumes about the world beyond the image's borders."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import Blur, MirroredBlur, Operator
from ..operators.base import along
from .grid import Grid
from .physics import Physics

_WRAP_PADDING = (
    32  # pixels that keep a border from seeing the opposite one, which differs in a tile
)
_MIN_MARGIN = 16  # voxels
_TAILS = (1.25, 2, 2)  # how far a PSF may reach along Z, Y and X, in short margins
_CORES = (4, 8, 8)  # how many widths of the PSF's core a short margin holds, along Z, Y and X


@dataclass(frozen=True, eq=False)
class _Convolution(Physics):
    """A blur by a `psf` of shape (1 or channels, [planes,] rows, columns)."""

    psf: np.ndarray

    direct = False
    tileable = False

    def operator(self, grid: Grid) -> Operator:
        return self.periodic_operator(grid)

    def periodic_operator(self, grid: Grid) -> Operator:
        return Blur(self.psf, grid.shape, boundary="periodic", axes=grid.axes)

    @property
    def kernel(self) -> np.ndarray:
        return self.psf

    def power_spectrum(self) -> np.ndarray:
        return self._power

    @cached_property
    def _power(self) -> np.ndarray:
        least = 64 if self.psf.ndim == 3 else 32
        sizes = [max(side, least) if side > 1 else 1 for side in self.psf.shape[1:]]
        return np.abs(np.fft.fftn(self.psf, sizes, range(1, self.psf.ndim))) ** 2

    def margins(self, ndim: int) -> tuple[int, ...]:
        return tuple(side - 1 for side in self.psf.shape[1:])

    def reach(self, ndim: int) -> np.ndarray:
        """Return how far the inverse filter reaches. A shake's has echoes far beyond its length."""
        weights, reach = np.abs(self.psf).sum(axis=0), []
        for axis, length in enumerate(weights.shape):
            profile = weights.sum(tuple(other for other in range(ndim) if other != axis))
            offsets = np.arange(length) - np.average(np.arange(length), weights=profile)
            variance = np.average(offsets**2, weights=profile)
            reach.append(max(1.5 * (length - 1), 20 * math.sqrt(variance)))
        return np.array(reach)


@dataclass(frozen=True, eq=False)
class UnknownBoundary(_Convolution):
    """A blur whose u also holds the margin that was blurred into view.

    The method is that of Almeida and Figueiredo (2013).
    """

    wrap_padding: int = 0

    output_uncropped = False
    tileable = True

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        from scipy.fft import next_fast_len

        channels, *size = data_shape
        extent = [n + m for n, m in zip(size, self.margins(len(size)), strict=True)]
        sides = [*extent[:-2], *(n + self.wrap_padding for n in extent[-2:])]
        return Grid(
            picture_shape=data_shape,
            spacing=spacing,
            shape=(channels, *(next_fast_len(n, real=True) for n in sides)),
            periodic=True,
            extent=(channels, *extent),
        )

    def unwrapped(self) -> Physics:
        return UnknownBoundary(self.psf, _WRAP_PADDING)


@dataclass(frozen=True, eq=False)
class ShortBoundary(_Convolution):
    """A blur whose unknown margin is shorter than the PSF, and is shared by opposite sides.

    A microscope's PSF has faint tails as large as the stack. What they bring in from outside is a
    smooth haze, for which a short margin can stand.
    """

    output_uncropped = False
    tileable = True

    @classmethod
    def of(cls, psf: np.ndarray, size: tuple[int, ...]) -> "ShortBoundary":
        """Fit a PSF to data of this size, by cutting it where it would wrap far around the grid."""
        for axis, (n, margin) in enumerate(zip(size, short_margins(psf), strict=True), 1):
            centre = psf.shape[axis] // 2
            reach = min((n + margin - 1) // 2, int(_TAILS[axis - 1] * margin))
            if centre > reach:
                psf = psf[along(axis, centre - reach, centre + reach + 1)]
        return cls(psf / psf.sum(axis=tuple(range(1, psf.ndim)), keepdims=True))

    @cached_property
    def _margins(self) -> tuple[int, ...]:
        return short_margins(self.psf)

    def margins(self, ndim: int) -> tuple[int, ...]:
        return self._margins

    def reach(self, ndim: int) -> np.ndarray:
        return 1.5 * np.array(self._margins)

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        from scipy.fft import next_fast_len

        sides = zip(data_shape[1:], self._margins, self.psf.shape[1:], strict=True)
        shape = data_shape[0], *(next_fast_len(max(n + m, k), real=True) for n, m, k in sides)
        return Grid(picture_shape=data_shape, spacing=spacing, shape=shape, periodic=True)


def short_margins(psf: np.ndarray) -> tuple[int, ...]:
    """Return for each axis of a volume a margin that holds the PSF's core and some way around.

    An off-centre PSF gets room for its shift too.
    """
    core = np.abs(psf).sum(axis=0)
    axes = zip(core.shape, np.nonzero(core > core.max() / 2), _CORES, strict=True)
    return tuple(
        min(
            side - 1,
            max(_MIN_MARGIN, count * int(np.ptp(at)) + 2 * int(abs(at.mean() - side // 2))),
        )
        for side, at, count in axes
    )


class MirroredBoundary(_Convolution):
    """A blur for which the image's mirror image lies beyond each border."""

    output_uncropped = False

    def operator(self, grid: Grid) -> Operator:
        return MirroredBlur(self.psf, grid.shape, axes=grid.axes)

    def output_ratio(self, ndim: int) -> int:
        return 2**ndim


class PeriodicBoundary(_Convolution):
    """A blur for which the image repeats beyond each border."""

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        return Grid(picture_shape=data_shape, spacing=spacing, shape=data_shape, periodic=True)


#: Each makes a `Physics` from a PSF.
BOUNDARIES = {"unknown": UnknownBoundary, "reflect": MirroredBoundary, "periodic": PeriodicBoundary}
