"""The sampled Fourier transform of a real image, as in magnetic resonance imaging."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .base import Operator, float_type


class Fourier(Operator):
    """Au = mask · fft2(u), with the orthonormal transform over the last two axes of a real u.

    The output is complex. The adjoint is that of the real inner product Re⟨y, z⟩, so it is real.

    Parameters
    ----------
    shape : tuple of int
        The image's.
    mask : array_like
        True, or a real weight, where a frequency is sampled. It broadcasts to `shape`, and is in
        the order of `numpy.fft.fft2`, with the zero frequency first.

    Examples
    --------
    >>> Fourier((2, 2), [[True], [False]]) @ np.array([[3.0, 1.0], [0.0, 0.0]])
    array([[2.+0.j, 1.+0.j],
           [0.+0.j, 0.+0.j]])
    """

    def __init__(self, shape: Sequence[int], mask: ArrayLike) -> None:
        super().__init__(shape, shape)
        mask = np.asarray(mask)
        fits = mask.ndim <= len(shape) and all(
            m in (1, n) for m, n in zip(mask.shape[::-1], self.input_shape[::-1], strict=False)
        )
        if len(shape) < 2 or not fits or mask.dtype.kind not in "biuf":
            raise ValueError(
                f"mask must be real, and broadcast to an image's shape of two or more axes; got "
                f"{mask.dtype} of shape {mask.shape} for {self.input_shape}."
            )
        self.mask = np.broadcast_to(mask, self.input_shape)

    def apply(self, x: np.ndarray) -> np.ndarray:
        from scipy import fft

        spectrum = fft.fft2(x.astype(float_type(x), copy=False), norm="ortho")
        return np.multiply(spectrum, self.mask, out=spectrum, casting="same_kind")

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        from scipy import fft

        sampled = y * self.mask.astype(float_type(y.real))
        return np.ascontiguousarray(fft.ifft2(sampled, norm="ortho").real)
