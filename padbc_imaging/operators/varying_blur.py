"""A blur that varies across the image."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .base import Operator, chosen_axes, float_type, on_axis
from .blur import Blur, fold


class VaryingBlur(Operator):
    """Ax = Σ w_ij · (psf_ij ∗ x): a grid of PSFs, blended bilinearly (Nagy and O'Leary, 1998).

    Beyond the borders lies the image's mirror image. It costs about four blurs, for any grid.

    Parameters
    ----------
    psfs : array_like
        (grid rows, grid columns, rows, columns), each as for `Blur`. They hold at evenly spaced
        places, of which the outer ones are the image's corners.
    shape : tuple of int
        The shape of the input and of the output.
    axes : two ints, optional
        The axes of the rows and the columns; by default the last two.

    Examples
    --------
    >>> sharp, smeared = [[0.0, 1.0, 0.0]], [[0.5, 0.0, 0.5]]
    >>> VaryingBlur([[sharp, smeared]], (1, 5)).apply(np.array([[0.0, 4, 0, 4, 0]])).round(6) + 0
    array([[0., 3., 2., 1., 2.]])
    """

    def __init__(
        self, psfs: ArrayLike, shape: Sequence[int], *, axes: Sequence[int] | None = None
    ) -> None:
        super().__init__(shape, shape)
        psfs = np.asarray(psfs, np.float64)
        self._axes = sorted(chosen_axes((-2, -1) if axes is None else axes, len(shape)))
        if psfs.ndim != 4 or len(self._axes) != 2:
            raise ValueError(
                "VaryingBlur takes two axes, and PSFs of one size in an array of (grid rows, grid "
                f"columns, rows, columns); got shape {psfs.shape} and axes {self._axes}."
            )
        self._margins = [(0, 0)] * len(shape)
        for axis, side in zip(self._axes, psfs.shape[2:], strict=True):
            self._margins[axis] = (side - 1) // 2, side // 2
        patches = (self._patch(psfs, index) for index in np.ndindex(psfs.shape[:2]))
        self._patches = [patch for patch in patches if patch is not None]

    def _patch(self, psfs: np.ndarray, index: tuple[int, ...]) -> tuple | None:
        """Where one PSF has a share, what it reads of the padded input, its share and its blur."""
        ndim, sides = len(self.input_shape), list(self.input_shape)
        written, read, share = [slice(None)] * ndim, [slice(None)] * ndim, np.ones(1)
        for axis, node, count in zip(self._axes, index, psfs.shape, strict=False):
            hat = 1 - np.abs(np.linspace(0, count - 1, sides[axis]) - node)
            if not (inside := np.flatnonzero(hat > 0)).size:
                return None
            written[axis] = slice(inside[0], inside[-1] + 1)
            sides[axis] = len(inside) + sum(self._margins[axis])
            read[axis] = slice(inside[0], inside[0] + sides[axis])
            share = share * on_axis(hat[inside], axis, ndim)
        blur = Blur(psfs[index], sides, boundary="unknown", axes=self._axes)
        return tuple(written), tuple(read), share, blur

    def apply(self, x: np.ndarray) -> np.ndarray:
        padded, y = np.pad(x, self._margins, "symmetric"), np.zeros(x.shape, float_type(x))
        for written, read, share, blur in self._patches:
            y[written] += share.astype(y.dtype) * blur.apply(padded[read])
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        x = np.pad(np.zeros(y.shape, float_type(y)), self._margins)
        for written, read, share, blur in self._patches:
            x[read] += blur.adjoint(share.astype(x.dtype) * y[written])
        for axis in self._axes:
            x = fold(x, axis, self.input_shape[axis], *self._margins[axis])
        return x
