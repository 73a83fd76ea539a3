"""Pruning, centring and resampling a plane kernel."""

import math

import numpy as np
from scipy import ndimage

_ISLAND = 0.015  # the least share of the whole that a separate patch must have


def pruned(kernel: np.ndarray, cut: float) -> np.ndarray:
    """Zero a kernel's entries under `cut` times its peak, and its faint islands; then normalise."""
    kernel = np.where(kernel >= cut * kernel.max(), kernel, 0)
    labels, _ = ndimage.label(ndimage.binary_dilation(kernel > 0), np.ones((3, 3)))
    masses = np.bincount(labels.ravel(), kernel.ravel())
    kernel = np.where(masses[labels] >= min(_ISLAND * kernel.sum(), masses.max()), kernel, 0)
    return kernel / kernel.sum()


def offset(kernel: np.ndarray) -> np.ndarray:
    """Return the pixel nearest to a kernel's centre of mass, counted from its middle."""
    return np.rint(ndimage.center_of_mass(kernel)).astype(int) - np.array(kernel.shape) // 2


def centred(kernel: np.ndarray, margin: int = 0, longest: float = math.inf) -> np.ndarray:
    """Crop or pad a kernel to odd sides around its centre of mass, with a margin of zeros."""
    centre = offset(kernel) + np.array(kernel.shape) // 2
    extents = np.abs(np.argwhere(kernel > 0) - centre).max(axis=0)
    radii = np.minimum(extents + margin, (longest - 1) / 2).astype(int)
    padded = np.pad(kernel, [(r, r) for r in radii])
    kernel = padded[tuple(slice(c, c + 2 * r + 1) for c, r in zip(centre, radii, strict=True))]
    if not kernel.any():  # a ring, cut down to its hole
        return np.full(kernel.shape, 1 / kernel.size)
    return kernel / kernel.sum()


def thinned(kernel: np.ndarray, sigma: float) -> np.ndarray:
    """Deconvolve a kernel by a Gaussian of this width, with Richardson–Lucy steps."""
    kernel = np.pad(kernel, 2)
    thin = kernel.copy()
    for _ in range(20):
        ratio = kernel / (ndimage.gaussian_filter(thin, sigma) + 1e-12)
        thin *= ndimage.gaussian_filter(ratio, sigma)
    return thin / thin.sum()


def covariance(kernel: np.ndarray) -> np.ndarray:
    """Return a kernel's 2×2 matrix of second moments about its centre of mass."""
    places = np.indices(kernel.shape).reshape(2, -1)
    return np.cov(places, aweights=kernel.ravel(), bias=True)


def widths(kernel: np.ndarray) -> np.ndarray:
    """Return a kernel's standard deviations along its short and its long axis, in pixels."""
    return np.sqrt(np.linalg.eigvalsh(covariance(kernel)).clip(0))


def similarity(first: np.ndarray, second: np.ndarray) -> float:
    """Return two kernels' normalised correlation at the best shift: 1 for equal shapes."""
    from scipy.signal import fftconvolve

    a, b = (ndimage.gaussian_filter(np.pad(kernel, 3), 0.8) for kernel in (first, second))
    return float(fftconvolve(a, b[::-1, ::-1]).max() / np.sqrt(np.sum(a**2) * np.sum(b**2)))


def enlarged(kernel: np.ndarray, factor: int) -> np.ndarray:
    """Interpolate a kernel onto a grid that is finer by this factor."""
    padded = np.pad(kernel, 1)
    places = np.indices([factor * (n - 1) + 1 for n in padded.shape]) / factor
    return ndimage.map_coordinates(padded, places).clip(0)
