"""Convolution with a point-spread function."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import threads
from .base import Operator, along, chosen_axes, float_type
from .spectrum import Spectrum


class _Convolution(Operator):
    """Mirror the input outwards, convolve it periodically on a grid, and cut out a window.

    Every boundary is a choice of those margins, that grid and that window.
    """

    def __init__(self, psf: ArrayLike, shape: Sequence[int], axes: Sequence[int] | None) -> None:
        super().__init__(shape, shape)
        self.psf, self.axes = _aligned(np.asarray(psf), self.input_shape, axes)
        self._margins = [(0, 0)] * len(shape)
        self._grid = list(shape)
        self._window = [slice(None)] * len(shape)
        self._transfers: dict[np.dtype, np.ndarray] = {}

    def apply(self, x: np.ndarray) -> np.ndarray:
        if any(map(any, self._margins)):
            x = np.pad(x, self._margins, mode="symmetric")
        return self._filter(x, self._transfer(float_type(x)))[tuple(self._window)]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        if y.shape != tuple(self._grid):
            y, window = np.zeros(self._grid, y.dtype), y
            y[tuple(self._window)] = window
        x = self._filter(y, self._transfer(float_type(y)).conj())
        for axis in self.axes:
            x = fold(x, axis, self.input_shape[axis], *self._margins[axis])
        return x

    @property
    def _workers(self) -> int:
        return threads.for_transform(math.prod(self._grid))

    def _filter(self, x: np.ndarray, transfer: np.ndarray) -> np.ndarray:
        from scipy import fft

        sizes = [self._grid[axis] for axis in self.axes]
        modes = fft.rfftn(x, sizes, self.axes, workers=self._workers)
        modes *= transfer
        return fft.irfftn(modes, sizes, self.axes, overwrite_x=True, workers=self._workers)

    def _kernel(self, dtype: np.dtype) -> np.ndarray:
        """Return the PSF wrapped round the grid, with its centre at index 0."""
        shape = list(self.psf.shape)
        places = [np.arange(size) for size in shape]
        for axis in self.axes:
            places[axis] = (places[axis] - shape[axis] // 2) % self._grid[axis]
            shape[axis] = self._grid[axis]
        kernel = np.zeros(shape, dtype)
        np.add.at(kernel, np.ix_(*places), self.psf)
        return kernel

    def _transfer(self, dtype: np.dtype) -> np.ndarray:
        from scipy import fft

        if dtype not in self._transfers:
            self._transfers[dtype] = fft.rfftn(
                self._kernel(dtype), axes=self.axes, workers=self._workers
            )
        return self._transfers[dtype]

    def _power(self) -> np.ndarray:
        """Return |K̂|² at every frequency of the grid."""
        from scipy import fft

        modes = fft.fftn(self._kernel(np.dtype(np.float64)), axes=self.axes, workers=self._workers)
        return modes.real**2 + modes.imag**2


class Blur(_Convolution):
    """(Ax)[i] = Σ_j psf[j] · x[i + c − j]: true convolution, centred at c = size // 2.

    Parameters
    ----------
    psf : array_like
        The kernel, used as it is. On an axis that is not convolved it has length 1, or one
        kernel for each index; leading axes may be left out.
    shape : tuple of int
        The shape of the input.
    boundary : {"periodic", "reflect", "unknown"}
        What lies outside the input: copies of it, its mirror images (``c b a | a b c``), or
        nothing. With "unknown" the output holds only the samples that see no border, and is
        shorter by the PSF's length less one.
    axes : sequence of int, optional
        The axes to convolve; by default the last ``psf.ndim``.

    Examples
    --------
    >>> x = np.array([1.0, 2.0, 4.0, 8.0])
    >>> Blur([0.0, 0.5, 0.5], x.shape, boundary="reflect").apply(x)
    array([1. , 1.5, 3. , 6. ])
    >>> Blur([0.0, 0.5, 0.5], x.shape, boundary="unknown").apply(x)
    array([1.5, 3. ])
    """

    def __init__(
        self,
        psf: ArrayLike,
        shape: Sequence[int],
        *,
        boundary: str,
        axes: Sequence[int] | None = None,
    ) -> None:
        super().__init__(psf, shape, axes)
        self.boundary = boundary
        if boundary in ("reflect", "unknown"):
            self._keep_clear_of_wrapping()
        elif boundary != "periodic":
            raise ValueError(
                f"boundary must be 'periodic', 'reflect' or 'unknown'; got {boundary!r}."
            )

    def _keep_clear_of_wrapping(self) -> None:
        from scipy.fft import next_fast_len

        output_shape = list(self.input_shape)
        for axis in self.axes:
            size, width = self.input_shape[axis], self.psf.shape[axis]
            before, after = (width - 1) // 2, width // 2
            if self.boundary == "reflect":
                self._margins[axis] = (before, after)
                size += before + after
            elif width > size:
                raise ValueError(
                    f"the PSF is longer than the input on axis {axis} ({width} against {size}), "
                    "so boundary='unknown' leaves no output. Crop the PSF or use 'reflect'."
                )
            self._grid[axis] = next_fast_len(size, real=True)
            self._window[axis] = slice(before, size - after)
            output_shape[axis] = size - before - after
        self.output_shape = tuple(output_shape)

    @cached_property
    def transfer(self) -> np.ndarray:
        """The periodic blur's transfer function: the centred PSF's ``rfftn``, in its precision."""
        return self._transfer(float_type(self.psf))

    def gram(self) -> Spectrum | None:
        return Spectrum(self._power(), "fft", self.axes) if self.boundary == "periodic" else None


class MirroredBlur(_Convolution):
    """The periodic blur of the input followed by its mirror image, on each convolved axis.

    The output is twice as long on those axes, and its first corner is the `Blur` with the
    "reflect" boundary. That blur has a DCT-diagonal Gram matrix only for symmetric kernels;
    this one has for all. So a model that masks the other corners keeps an exact linear solve.

    Parameters
    ----------
    psf, shape, axes
        As for `Blur`.

    Examples
    --------
    >>> MirroredBlur([0.0, 0.5, 0.5], (3,)).apply(np.array([1.0, 2.0, 4.0]))
    array([1. , 1.5, 3. , 4. , 3. , 1.5])
    """

    def __init__(
        self, psf: ArrayLike, shape: Sequence[int], *, axes: Sequence[int] | None = None
    ) -> None:
        super().__init__(psf, shape, axes)
        for axis in self.axes:
            self._margins[axis] = (0, shape[axis])
            self._grid[axis] *= 2
        self.output_shape = tuple(self._grid)

    def gram(self) -> Spectrum:
        values = self._power()
        for axis in self.axes:  # a mirrored cosine is the two waves of frequencies ±ω
            frequencies = np.arange(self.input_shape[axis])
            values = values.take(frequencies, axis) + values.take(-frequencies, axis)
        return Spectrum(values, "dct", self.axes)


def _aligned(
    psf: np.ndarray, shape: tuple[int, ...], axes: Sequence[int] | None
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return the PSF with as many axes as the input, and the convolved axes in order."""
    ndim, psf = len(shape), psf.astype(float_type(psf), copy=False)
    if not 0 < psf.ndim <= ndim or psf.size == 0:
        raise ValueError(f"a PSF of shape {psf.shape} cannot blur an array of shape {shape}.")
    axes = tuple(sorted(chosen_axes(range(-psf.ndim, 0) if axes is None else axes, ndim)))
    others = tuple(axis for axis in range(ndim) if axis not in axes)
    aligned = np.expand_dims(psf, others if psf.ndim == len(axes) else (*range(ndim - psf.ndim),))
    if any(aligned.shape[axis] not in (1, shape[axis]) for axis in others):
        raise ValueError(
            f"a PSF of shape {psf.shape} does not fit an array of shape {shape}: outside the "
            f"convolved axes {axes} its length must be 1 or the array's."
        )
    return aligned, axes


def fold(x: np.ndarray, axis: int, size: int, before: int, after: int) -> np.ndarray:
    """Apply the adjoint of mirroring: add each sample of the margins to the one that it copies."""
    folded = x[along(axis, before, before + size)]
    end = before + size + after
    for copy in range(-before // size, (size + after - 1) // size + 1):
        if copy != 0:
            start = before + copy * size
            first, last = max(start, 0), min(start + size, end)
            target = np.flip(folded, axis) if copy % 2 else folded
            target[along(axis, first - start, last - start)] += x[along(axis, first, last)]
    return folded
