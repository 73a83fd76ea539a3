"""Making a measured PSF fit for use. All take ([planes,] rows, columns), centred at size // 2."""

import math
from collections.abc import Sequence

import numpy as np

from ..operators.base import along

_MIN_SIDE = 9  # pixels; a smaller table has no room for a background
_MIN_SHARE = 0.02  # of the light, for a background that matters
_FLATNESS = 0.1  # of its level
_SIGMAS = 3.0


def background(psf: np.ndarray) -> tuple[float, float]:
    """The level that the PSF stands on and its noise, or zeros if it has none.

    That is a plateau around it, in the plane where least light has spread outwards.
    """
    if min(psf.shape[-2:]) < _MIN_SIDE:
        return 0.0, 0.0
    planes = psf.reshape(-1, *psf.shape[-2:])
    plane = planes[np.median(_border(planes), axis=-1).argmin()]
    rows, columns = (max(n // 8, 1) for n in plane.shape)
    outer, inner = _border(plane), _border(plane[rows:-rows, columns:-columns])
    level, higher = sorted(float(np.median(ring)) for ring in (outer, inner))
    noise = float(np.std(np.diff(outer))) / 2**0.5
    flat = higher - level <= max(_FLATNESS * level, noise / 2)
    matters = level * psf.size > _MIN_SHARE * psf.sum() and psf.max() > level + 10 * noise
    stands_out = np.mean(psf > (level + psf.max()) / 2) < 0.2
    return (level, noise) if level > 0 and flat and matters and stands_out else (0.0, 0.0)


def without_background(psf: np.ndarray, level: float, noise: float) -> np.ndarray:
    """The PSF less that level, and zero wherever it is lost in the noise."""
    from scipy import ndimage

    light = psf - level
    smooth = ndimage.uniform_filter(light, 3)
    regions, _ = ndimage.label(smooth > _SIGMAS * noise / 3 ** (psf.ndim / 2) + 1e-9 * psf.max())
    own = ndimage.binary_dilation(regions == regions.flat[smooth.argmax()])
    return np.where(own, light.clip(0), 0)


def resampled(psf: np.ndarray, factors: Sequence[float]) -> np.ndarray:
    """Resample a PSF to voxels `factors` times as large. Each gets the light that falls in it."""
    from scipy.interpolate import PchipInterpolator

    for axis, factor in enumerate(factors):
        size = psf.shape[axis]
        if factor == 1:
            continue
        old = np.arange(size + 1) - size // 2 - 0.5
        reach = math.ceil(-old[0] / factor - 0.5)
        new = (factor * (np.arange(-reach, reach + 2) - 0.5)).clip(old[0], old[-1])
        total = np.insert(psf.cumsum(axis), 0, 0, axis)
        psf = np.diff(PchipInterpolator(old, total, axis)(new), axis=axis)
    return psf


def cropped(psf: np.ndarray, lost: float, size: Sequence[int]) -> np.ndarray:
    """Without borders that hold that share of the light, or lie beyond an image of this `size`."""
    for axis, most in enumerate(size):
        profile = np.abs(np.moveaxis(psf, axis, 0)).reshape(psf.shape[axis], -1).sum(axis=1)
        centre = len(profile) // 2
        within = np.bincount(np.abs(np.arange(len(profile)) - centre), profile).cumsum()
        reach = min(int(np.searchsorted(within, (1 - lost / psf.ndim) * within[-1])), most)
        psf = psf[along(axis, centre - reach, centre + reach + 1)]
    return psf


def offset(psf: np.ndarray) -> np.ndarray:
    """How far the centre of mass of its brighter part lies from index size // 2, on each axis."""
    from scipy.ndimage import center_of_mass

    return np.array(center_of_mass(psf * (psf > 0.1 * psf.max()))) - np.array(psf.shape) // 2


def _border(planes: np.ndarray) -> np.ndarray:
    sides = planes[..., 0, :], planes[..., -1], planes[..., -1, ::-1], planes[..., ::-1, 0]
    return np.concatenate([side[..., :-1] for side in sides], axis=-1)
