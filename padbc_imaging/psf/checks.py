"""Checking a user's PSF, and fitting it to the image."""

import numpy as np
from numpy.typing import ArrayLike

from ..notices import warn
from .shapes import parse


def fitted_psf(
    psf: ArrayLike | str, shape: tuple[int, ...], channel_axis: int | None
) -> np.ndarray:
    """The PSF as (1 or channels, an axis for each of the image's), each summing to 1.

    `shape` is the image's with its channels first, and `channel_axis` where the user had them.
    """
    channels, size, ndim = shape[0], shape[1:], len(shape) - 1
    kernel = parse(psf, ndim=ndim) if isinstance(psf, str) else np.asarray(psf)
    if kernel.dtype.kind not in "biuf":
        raise TypeError(f"psf must be an array of real numbers; got dtype {kernel.dtype}.")
    if not np.isfinite(kernel).all():
        raise ValueError("the PSF holds NaN or infinite values; replace them with 0.")
    given = kernel.shape
    if channel_axis is not None and kernel.ndim == ndim + 1:
        kernel = np.moveaxis(kernel, channel_axis, 0)
    elif 2 <= kernel.ndim <= ndim:
        kernel = kernel.reshape((1,) * (ndim + 1 - kernel.ndim) + given)
    if kernel.ndim != ndim + 1 or kernel.size == 0 or len(kernel) not in (1, channels):
        raise ValueError(
            f"a PSF of shape {given} does not fit a {ndim}-D image of {channels} "
            "channel(s). Give a 2-D PSF, one with the image's spatial axes, or one for each "
            "channel, stacked along channel_axis."
        )

    kernel = kernel.astype(np.float64)
    axes = tuple(range(1, kernel.ndim))
    peaks = np.abs(kernel).max(axes, keepdims=True)
    kernel /= np.where(peaks > 0, peaks, 1)  # keeps the sums in range
    sums = kernel.sum(axes, keepdims=True)
    if not np.all(sums > 1e-6 * np.abs(kernel).sum(axes, keepdims=True)):
        raise ValueError(
            "the PSF is all zero, or its sum is not positive; it must be bright on a dark ground."
        )
    _check_centre(kernel.sum(axis=0))
    kernel = _trimmed(kernel / sums)
    if any(k > 2 * n + 1 for k, n in zip(kernel.shape[1:], size, strict=True)):
        raise ValueError(
            f"the PSF, of size {kernel.shape[1:]}, is far larger than the image, of size "
            f"{size}; crop it, or check that the two are not swapped."
        )
    return kernel


def _check_centre(kernel: np.ndarray) -> None:
    """Catch a PSF stored for an FFT: centred on index 0, and wrapped round the edges."""
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    long = [(at, n) for at, n in zip(peak, kernel.shape, strict=True) if n > 3]
    if not long or not all(at in (0, n - 1) for at, n in long):
        return
    middle = kernel[tuple(slice(n // 4, n - n // 4) for n in kernel.shape)]
    if middle.mean() < 0.5 * kernel.mean():
        raise ValueError(
            "the PSF has its peak in a corner and little in the middle, as if stored for an FFT. "
            "Its centre must be at index size // 2: apply numpy.fft.fftshift to it."
        )
    if np.count_nonzero(kernel > 0.99 * kernel.max()) == 1:
        warn("the PSF has its peak in a corner, but its centre is taken to be at index size // 2")


def _trimmed(kernel: np.ndarray) -> np.ndarray:
    """Drop borders of zeros, which would only enlarge the grid. The centre stays."""
    for axis in range(1, kernel.ndim):
        used = np.flatnonzero(np.moveaxis(kernel, axis, 0).reshape(kernel.shape[axis], -1).any(1))
        spare = min(used[0], kernel.shape[axis] - 1 - used[-1])
        kernel = kernel.take(range(spare, kernel.shape[axis] - spare), axis)
    return kernel
