"""The exact step on u under a periodic blur, in four FFTs and not six."""

from functools import reduce

import numpy as np

from ..kernels import pointwise, threads
from ..operators import Blur
from ..operators.gram import Solve


class SharedBlur:
    """Applies K and Kᵀ for some rows while the linear solve is in the Fourier domain anyway.

    Attributes
    ----------
    duals
        β(z + y) of each row, by its id. The next solve adds Kᵀ of them to its right-hand side.
    blurred
        Ku for the last solution.
    """

    def __init__(self, blur: Blur, dtype: np.dtype) -> None:
        self._shape, self._axes = blur.input_shape, blur.axes
        self._transfer = blur._transfer(dtype)
        self.duals: dict[int, np.ndarray] = {}
        self.blurred = np.empty(0)

    def solver(self, penalty: float, others: list[np.ndarray | float]) -> Solve:
        """The inverse of β KᵀK plus matrices with these Fourier spectra."""
        from scipy import fft

        transfer, axes = self._transfer, self._axes
        gram = np.square(transfer.real) + np.square(transfer.imag)
        gram *= penalty
        for values in others:
            half = np.atleast_1d(values)[..., : transfer.shape[-1]]
            gram = gram + half.astype(gram.dtype)
        inverse = np.reciprocal(gram).reshape(len(gram), -1)
        transfer = np.broadcast_to(transfer, gram.shape).reshape(inverse.shape).copy()
        sizes = [self._shape[axis] for axis in axes]

        def solve(rhs: np.ndarray) -> np.ndarray:
            with fft.set_workers(threads.for_transform(rhs.size)):
                modes = fft.rfftn(rhs, axes=axes)
                total = reduce(np.add, self.duals.values()) if self.duals else None
                dual = np.zeros_like(modes) if total is None else fft.rfftn(total, axes=axes)
                arrays = modes.reshape(len(rhs), -1), dual.reshape(len(rhs), -1), transfer, inverse
                threads.parallel_range(
                    lambda start, stop: pointwise.deconvolve(start, stop, *arrays),
                    inverse.shape[1],
                    len(rhs),
                )
                self.blurred = _inverse_fft(dual, sizes, axes)
                return _inverse_fft(modes, sizes, axes)

        return solve


def _inverse_fft(modes: np.ndarray, sizes: list[int], axes: tuple[int, ...]) -> np.ndarray:
    """``irfftn``, but working in the place of `modes` where that would copy them."""
    from scipy import fft

    modes = fft.ifftn(modes, axes=axes[:-1], overwrite_x=True)
    return fft.irfft(modes, sizes[-1], axes[-1], overwrite_x=True)
