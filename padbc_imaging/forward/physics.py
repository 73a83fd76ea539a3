"""The operator A, which takes the image u to the light that was recorded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import Identity, Operator
from .grid import Grid

_PROBES = 4


@dataclass(frozen=True, eq=False)
class Physics:
    """How A is made for data of any shape. This base class has A = I, for a sharp picture."""

    #: Whether A is I, so that the data shows u itself.
    direct = True
    #: Whether the data covers all of Au, so that least squares needs no mask.
    output_uncropped = True
    #: Whether a tile may be restored as a picture of its own.
    tileable = True

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        """The grid of u; if it can be, one on which a transform makes AᵀA and ∇ᵀ∇ diagonal."""
        return Grid(picture_shape=data_shape, spacing=spacing, shape=data_shape)

    def operator(self, grid: Grid) -> Operator:
        """A on that grid."""
        return Identity(grid.shape)

    def periodic_operator(self, grid: Grid) -> Operator:
        """A as if the grid wrapped around, where that makes it quicker to invert."""
        return self.operator(grid)

    def observed(self, grid: Grid, output: np.ndarray) -> np.ndarray:
        """The part of A's output that the data shows."""
        return output[grid.window]

    def embedded(self, grid: Grid, data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The adjoint of `observed`, for an output of this shape."""
        return grid.pad(data, "constant", shape)

    def guess(self, grid: Grid, light: np.ndarray) -> np.ndarray:
        """A first u for this data."""
        return grid.pad(light, "edge")

    @property
    def kernel(self) -> np.ndarray | None:
        """The PSF, if A is a convolution."""
        return None

    def power_spectrum(self) -> np.ndarray:
        """AᵀA's gain at a fair sample of frequencies."""
        return np.ones(1)

    def margins(self, ndim: int) -> tuple[int, ...]:
        """How much longer than the data u is on each spatial axis, at most."""
        return (0,) * ndim

    def reach(self, ndim: int) -> np.ndarray:
        """How many pixels from a cut, on each spatial axis, the inverse of A still feels it."""
        return np.zeros(ndim)

    def output_ratio(self, ndim: int) -> int:
        """The size of Au, in units of that of u."""
        return 1

    def unwrapped(self) -> "Physics":
        """The same with free pixels between opposite borders of u, if its grid wraps around."""
        return self


@dataclass(frozen=True, eq=False)
class AnyOperator(Physics):
    """A is this `linear_map`, whose shapes start with the channels. The data is all its output."""

    linear_map: Operator

    direct = False
    output_uncropped = False
    tileable = False

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        return super().grid(self.linear_map.input_shape, spacing)

    def operator(self, grid: Grid) -> Operator:
        return self.linear_map

    def observed(self, grid: Grid, output: np.ndarray) -> np.ndarray:
        return output

    def embedded(self, grid: Grid, data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        return data

    def guess(self, grid: Grid, light: np.ndarray) -> np.ndarray:
        """The multiple of the back-projection that fits the data best."""
        back = self.linear_map.adjoint(light)
        return back * (np.sum(back**2) / (np.sum(self.linear_map.apply(back) ** 2) or 1))

    def power_spectrum(self) -> np.ndarray:
        return self._power

    @cached_property
    def _power(self) -> np.ndarray:
        """The diagonal of AᵀA in Fourier's basis, by random probes (Bekas and others, 2007)."""
        a, shape = self.linear_map, self.linear_map.input_shape
        probes = np.random.default_rng(0).standard_normal((_PROBES, *shape))
        images = probes, [a.adjoint(a.apply(probe)) for probe in probes]
        before, after = (np.fft.fftn(x, axes=range(2, 1 + len(shape))) for x in images)
        return np.maximum((before.conj() * after).real.sum(0) / np.sum(abs(before) ** 2, 0), 0)
