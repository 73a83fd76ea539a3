"""Features that tell a blurred scene from a sharp one that only looks blurred.

A weave or a bar code has a spectrum of its own, whose valleys pass for a PSF's. Soft cells and
stars pass for blurred points. Undoing a true blur makes the edges sparser, and undoing a false one
spreads them into rings.
"""

import numpy as np
from scipy import fft, ndimage

from .plane import Plane


def described(plane: Plane, psf: np.ndarray) -> np.ndarray:
    """Describe a region's spectrum, a Wiener trial of the PSF on it, and its tails."""
    shape, modes = plane.data.shape, fft.rfft2(plane.differences())
    transfer = fft.rfft2(np.float32(psf), shape)
    passed = np.abs(transfer) ** 2
    features = _regularity(np.sum(np.abs(modes) ** 2, axis=0) + 1e-20, passed)
    slopes = fft.irfft2(modes * np.abs(transfer), shape)
    least, most = np.linalg.eigvalsh(np.einsum("iyx,jyx->ij", slopes, slopes))
    features.append(np.log(least / (most + 1e-20) + 0.01) / 2)
    for damping in (0.003, 0.03):
        trial = modes * transfer.conj() / (passed + damping)
        features += _sharpening(fft.irfft2(trial * transfer, shape), fft.irfft2(trial, shape))
    blobs = ndimage.gaussian_laplace(plane.data, max(psf.size**0.25 / 2, 1))
    return np.array([*features, *_tails(plane.data), *_tails(blobs)])


def _regularity(power: np.ndarray, passed: np.ndarray) -> list[float]:
    """Measure how much of the power that the PSF passes lies in a few peaks."""
    seen = power * passed
    shares = np.sort(seen, axis=None)[::-1].cumsum() / seen.sum()
    few, more = (shares[int(part * (passed.sum() + 1))] for part in (0.02, 0.2))
    peaks = np.sum(seen * power / ndimage.uniform_filter(power, 9, mode="wrap")) / seen.sum()
    return [2 * few, 2 * more - 1, np.log(peaks) - 0.7]


def _sharpening(before: np.ndarray, after: np.ndarray) -> list[float]:
    """Compare the sparsity, the energy and the total variation of two gradients."""
    lengths = np.hypot(*before), np.hypot(*after)
    dense = [np.log(own.mean() / (np.sqrt(np.mean(own**2)) + 1e-12) + 1e-3) for own in lengths]
    energy, variation = (
        np.log(np.sum(np.abs(after) ** n) / (np.sum(np.abs(before) ** n) + 1e-20) + 1e-3)
        for n in (2, 1)
    )
    return [3 * dense[0] + 1, 8 * (dense[1] - dense[0]), energy / 2, 1.5 * variation - 1]


def _tails(values: np.ndarray) -> list[float]:
    """Return the skew and the kurtosis, both compressed."""
    values = (values - values.mean()).astype(np.float64)
    values /= np.sqrt(np.mean(values**2) + 1e-20)
    return [np.arcsinh(np.mean(values**3)), np.log(np.mean(values**4) / 3 + 0.1)]
