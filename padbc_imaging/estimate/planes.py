"""Planes of a blurred stack that got less light than the others: by bleaching, or none at all."""

import math
from dataclasses import dataclass

import numpy as np

from .observation import Observation, missing_in, with_nan

_SIDE = 128  # samples across a plane
_LEAST_PLANES = 8
_BLANK = 0.3  # of the light that its neighbours must have spread into it
_FADES = np.linspace(-2.5, 2.5, 251)  # log ratios of the last plane's light to the first one's
_SLIGHT = 0.08  # such a ratio, which does no harm
_AS_GOOD = 2.0  # on the least misfit


@dataclass(frozen=True, eq=False)
class Bleaching:
    """Each plane's light above `zero` was multiplied by its factor. Both go by channel."""

    factors: np.ndarray
    zero: np.ndarray

    @property
    def loss(self) -> float:
        """The share of the light that the dimmest plane has lost against the brightest."""
        return float(1 - np.min(self.factors.min(axis=1) / self.factors.max(axis=1)))

    def applied(self, pixels: np.ndarray, planes: slice, power: int) -> np.ndarray:
        """These planes bleached, or with a `power` of −1 as they would be without."""
        dtype, zero = np.result_type(pixels, np.float32), self.zero.reshape(-1, 1, 1, 1)
        factors = self.factors[:, planes, None, None] ** power
        return pixels * factors.astype(dtype) + (zero * (1 - factors)).astype(dtype)


def overview(observation: Observation, psf: np.ndarray) -> np.ndarray | None:
    """Every plane at a few samples, with NaN where missing; None unless the PSF couples planes."""
    if psf.ndim < 4 or psf.shape[1] < 3 or observation.size[0] < _LEAST_PLANES:
        return None
    steps = (slice(None, None, math.ceil(n / _SIDE)) for n in observation.size[1:])
    ((pixels, mask),) = observation.read_all([(slice(None), *steps)])
    return with_nan(pixels, missing_in(pixels, mask)).astype(np.float64)


def find_blank_planes(planes: np.ndarray, psf: np.ndarray) -> np.ndarray | None:
    """(channels, planes, 1, 1): True where there is less light than the blur would have spread."""
    from scipy.ndimage import median_filter

    means, spread = _means(planes), np.abs(psf).sum(axis=(0, 2, 3))
    peak = spread.argmax()
    reaching = min(spread[max(peak - 1, 0)], spread[min(peak + 1, len(spread) - 1)]) / spread[peak]
    light = means - np.fmin.reduce(planes, axis=(1, 2, 3))[:, None]
    expected = reaching * median_filter(np.nan_to_num(light), 5, mode="mirror", axes=1)
    noise = np.sqrt(_means((planes - means[..., None, None]) ** 2))
    blank = (light < np.maximum(_BLANK * expected, 5 * noise)) & (expected - light > 5 * noise)
    blank &= expected > np.fmax.reduce(light, axis=1, keepdims=True) / 10
    return blank[..., None, None] if blank.any() else None


def find_bleaching(
    planes: np.ndarray, size: tuple[int, ...], psf: np.ndarray, zero: np.ndarray | None
) -> Bleaching | None:
    """A widefield microscope's planes all get the same light, but for what leaves the field.

    A steady trend in that light is therefore no feature of the specimen. It is found only for
    such a PSF; under any other it is harmless.
    """
    count, centre = size[0], psf.shape[1] // 2
    spread = psf.sum(axis=(0, 2, 3))
    if not spread[max(centre - count // 4, 0)] > 0.4 * spread.max() or centre < count // 4:
        return None
    zero = np.zeros(len(planes)) if zero is None else zero
    places = np.linspace(-0.5, 0.5, count)
    lines = zip(_means(planes) - zero[:, None], _in_field(planes, size, psf), strict=True)
    fades = np.array([_fade(light, kept, places) for light, kept in lines])
    if np.abs(fades).max() < _SLIGHT:
        return None
    return Bleaching(np.exp(fades[:, None] * places), zero)


def _means(planes: np.ndarray) -> np.ndarray:
    known = np.isfinite(planes)
    with np.errstate(invalid="ignore"):
        return planes.sum(axis=(2, 3), where=known) / known.sum(axis=(2, 3))


def _in_field(planes: np.ndarray, size: tuple[int, ...], psf: np.ndarray) -> np.ndarray:
    """How much of the light of what is in focus somewhere stays within each plane's field."""
    from scipy.ndimage import convolve1d, uniform_filter

    fine, coarse = (uniform_filter(np.nan_to_num(planes), n, axes=(2, 3)) for n in (3, 11))
    detail = np.mean((fine - coarse) ** 2, axis=(2, 3))
    sides = zip(psf.shape[2:], size[1:], strict=True)
    down, across = ((1 - np.abs(np.arange(k) - k // 2) / n).clip(0) for k, n in sides)
    staying = np.einsum("czyx,y,x->z", psf, down, across)
    return convolve1d(detail - detail.min(axis=1, keepdims=True), staying, 1, mode="constant")


def _fade(light: np.ndarray, kept: np.ndarray, places: np.ndarray) -> float:
    """The slightest fading with which a haze and the specimen explain the planes' light."""
    from scipy.optimize import nnls

    known = light > 0
    if known.sum() < _LEAST_PLANES:
        return 0.0
    parts = np.stack([np.ones(len(kept)), kept / (kept.max() or 1)], axis=1)[known]
    parts /= light[known, None] / light[known].mean()
    ones = np.ones(len(parts))
    misfits = np.array([nnls(parts * np.exp(f * places[known, None]), ones)[1] for f in _FADES])
    if misfits[len(_FADES) // 2] < 2 * _AS_GOOD * misfits.min():
        return 0.0
    return float(min(_FADES[misfits <= _AS_GOOD * misfits.min()], key=abs))
