"""One round of blind deconvolution. It is written once, for NumPy and for PyTorch.

The data's gradients are deconvolved with the present kernel. A network turns that into the sharp
gradients, and picks out the edges that it is sure of. Least squares gives several corrections of
the kernel from these, and a second network makes the next kernel of them. The idea is that of
Schuler, Hirsch, Harmeling and Schölkopf (2016); here the same two networks serve every round.

Arrays are (images, planes, rows, columns).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .directions import direction_weights

#: The dampings of the two deconvolutions: about zero, and about the last round's gradients.
_DAMPINGS = (0.004, 0.05)
_RIDGES = (0.03, 0.5)  # of the edges' mean power
_ENVELOPE = 7  # lags, which leave a spectrum's slope and drop its valleys


class Networks(NamedTuple):
    """The search's two networks, and the array and FFT modules that they run with."""

    edges: Callable[..., Any]
    kernel: Callable[..., Any]
    xp: Any
    fft: Any


class Round(NamedTuple):
    """What one round of blind deconvolution gives: the next kernel, and the sharp gradients.

    `forecast` is (images, 2): the logarithms of a Wiener filter's error with this kernel, over
    that with the true one, and over that of doing nothing.
    """

    kernel: Any
    gradients: Any
    forecast: Any


def advance(data: Any, kernel: Any, gradients: Any, level: int, networks: Networks) -> Round:
    """Run one round of blind deconvolution, from the present `kernel` and sharp `gradients`.

    `data` is a batch of `Plane.network_input`, of a window that was halved `level` times.
    """
    xp, fft, shape, grid = networks.xp, networks.fft, data.shape[-2:], kernel.shape[-2:]

    def total(values: Any) -> Any:
        return xp.sum(values, axis=(1, 2, 3), keepdims=True)

    def both(values: Any) -> Any:
        return values[:, :1] + values[:, 1:]

    def power(modes: Any) -> Any:
        return modes.real**2 + modes.imag**2

    def joined(*planes: Any) -> Any:
        return xp.concatenate(planes, axis=1)

    padded = xp.zeros((len(data), 1, *shape), dtype=data.dtype)
    padded[..., *_around_origin(grid)] = kernel
    response, observed = fft.rfft2(padded), fft.rfft2(data[:, :2])
    slight, strong = (xp.asarray(share * (laplacian(shape) + 0.15)) for share in _DAMPINGS)
    matched, passed = response.conj() * observed, power(response)
    inverse = matched * (1 / (passed + slight))
    update = (matched + strong * fft.rfft2(gradients)) * (1 / (passed + strong))
    height = total(kernel**2)
    settings = joined(xp.log(height).clip(-5) / 2 + 1, 0 * height + min(level, 2) - 1)
    planes = joined(fft.irfft2(joined(inverse, update), shape), gradients, data)
    gradients, edges, weights = networks.edges(planes, settings)

    sharp, sure = fft.rfft2(gradients), fft.rfft2(edges)
    residual = fft.rfft2(weights * (data[:, :2] - fft.irfft2(response * sharp, shape)))
    # Where the kernel's valleys are not the data's, its inverse leaves peaks in the spectrum.
    restored = both(power(observed)) / (passed + slight) + 1e-6
    spectra = [
        *(both(power(modes)) + 0j for modes in (sure, sharp)),
        *(both(a.conj() * b) for a, b in ((sure, residual), (sharp, residual), (sure, observed))),
    ]
    lags = xp.zeros((len(data), 1, *shape), dtype=data.dtype)
    near = (..., *_around_origin((_ENVELOPE,) * 2))
    lags[near] = fft.irfft2(restored + 0j, shape)[near] * xp.asarray(_triangle((_ENVELOPE,) * 2))
    peaks = (restored / (abs(fft.rfft2(lags)) + 1e-6) - 1).clip(-1, 6)
    valleys = fft.irfft2(response * peaks * passed / (passed + slight), shape)

    # The normal equations need correlations only out to the kernel's size.
    small = tuple(min(2 * (3 * k // 4 + 1), n // 2 * 2) for k, n in zip(grid, shape, strict=True))
    near = (..., *_around_origin(small, shifted=True))
    evenness = np.stack(
        [direction_weights(one[0], shape) for one in np.asarray(both(power(inverse)))]
    )
    correlations = fft.irfft2(joined(*spectra) * xp.asarray(evenness[:, None]), shape)[near]
    energies = correlations[:, :2, :1, :1] + 1e-6
    triangle = xp.asarray(np.fft.ifftshift(_triangle(small)))
    powers = abs(fft.rfft2(correlations[:, :2] * triangle)) / energies
    sources, scale = fft.rfft2(correlations[:, 2:]), xp.sqrt(energies[:, :1] * energies[:, 1:])
    fits = joined(
        *(sources[:, :1] / (scale * (powers[:, :1] + ridge)) for ridge in _RIDGES),
        sources[:, 1:2] / (energies[:, 1:] * (powers[:, 1:] + _RIDGES[0])),
        sources[:, 2:] / (scale * (powers[:, :1] + _RIDGES[0])),
    )
    fits = fft.irfft2(fits, small)[..., *_around_origin(grid)]
    corrections = joined(kernel, fits[:, :3], valleys[..., *_around_origin(grid)]) / height
    direct = fits[:, 3:] / (xp.amax(abs(fits[:, 3:]), axis=(2, 3), keepdims=True) + 1e-9)
    kernel, forecast = networks.kernel(joined(corrections, 2 * direct), settings)
    return Round(kernel, gradients, forecast)


def laplacian(shape: tuple[int, ...]) -> np.ndarray:
    """Return the eigenvalues of ∇ᵀ∇ on a periodic grid, in the layout of a real FFT."""
    down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    return (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2).astype(np.float32)


def _around_origin(sides: tuple[int, ...], shifted: bool = False) -> tuple[np.ndarray, ...]:
    """Index a box around a periodic grid's origin, which comes first in it if `shifted`."""
    lags = (np.arange(n) - n // 2 for n in sides)
    return np.ix_(*(np.fft.ifftshift(lag) if shifted else lag for lag in lags))


def _triangle(sides: tuple[int, ...]) -> np.ndarray:
    """Return a triangular (Bartlett) lag window, whose spectrum is not negative."""
    ramps = (1 - abs(np.arange(n, dtype=np.float32) - n // 2) / ((n + 1) // 2) for n in sides)
    return np.outer(*ramps)
