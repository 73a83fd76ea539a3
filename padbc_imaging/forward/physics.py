"""The operator A, which takes the image u to the light that was recorded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import Identity, Operator
from .grid import Grid

_PROBES = 4


@dataclass(frozen=True, eq=False)
class Physics:
    """A maker of the operator A for data of any shape. This base class has A = I."""

    #: Whether A is I, so that the data shows u itself.
    direct = True
    #: Whether the data covers all of Au, so that least squares needs no mask.
    output_uncropped = True
    #: Whether a tile may be restored as an image of its own.
    tileable = True
    #: Whether a fast transform makes AᵀA diagonal, so that the step on u can be exact.
    diagonalisable = True

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        """Return the grid of u; if possible one on which a transform makes AᵀA and ∇ᵀ∇ diagonal."""
        return Grid(picture_shape=data_shape, spacing=spacing, shape=data_shape)

    def operator(self, grid: Grid) -> Operator:
        """Return the operator A on this grid."""
        return Identity(grid.shape)

    def periodic_operator(self, grid: Grid) -> Operator:
        """Return A as if the grid wrapped around, where that makes it quicker to invert."""
        return self.operator(grid)

    def observed(self, grid: Grid, output: np.ndarray) -> np.ndarray:
        """Crop A's output to the part that the data shows."""
        return output[grid.window]

    def embedded(self, grid: Grid, data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Pad data with zeros to an output of this shape. This is the adjoint of `observed`."""
        return grid.pad(data, "constant", shape)

    def guess(self, grid: Grid, light: np.ndarray) -> np.ndarray:
        """Return a first estimate of u from the recorded light."""
        return grid.pad(light, "edge")

    @property
    def kernel(self) -> np.ndarray | None:
        """The PSF, if A is a convolution."""
        return None

    def power_spectrum(self) -> np.ndarray:
        """Return the gain of AᵀA at a fair sample of frequencies."""
        return np.ones(1)

    def margins(self, ndim: int) -> tuple[int, ...]:
        """Return how much longer than the data u is on each spatial axis, at most."""
        return (0,) * ndim

    def reach(self, ndim: int) -> np.ndarray:
        """Return, for each spatial axis, how many pixels away a cut affects the inverse of A."""
        return np.zeros(ndim)

    def output_ratio(self, ndim: int) -> int:
        """Return the size of Au, in units of the size of u."""
        return 1

    def unwrapped(self) -> "Physics":
        """Return this physics with free pixels between opposite borders of u, if its grid wraps."""
        return self


@dataclass(frozen=True, eq=False)
class AnyOperator(Physics):
    """The user's own `linear_map` as A. Its shapes start with the channels."""

    linear_map: Operator

    direct = False
    output_uncropped = False
    tileable = False
    diagonalisable = False

    def grid(self, data_shape: tuple[int, ...], spacing: tuple[float, ...]) -> Grid:
        return super().grid(self.linear_map.input_shape, spacing)

    def operator(self, grid: Grid) -> Operator:
        return self.linear_map

    def observed(self, grid: Grid, output: np.ndarray) -> np.ndarray:
        return output

    def embedded(self, grid: Grid, data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        return data

    def guess(self, grid: Grid, light: np.ndarray) -> np.ndarray:
        """Return the multiple of the back-projection that fits the data best."""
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
