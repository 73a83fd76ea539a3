"""Planes of a blurred stack that got no light, as when a shutter failed to open."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..notices import Notice
from ..observation import Observation
from ..observation.pixels import missing_in, with_nan
from .base import Effect, Survey, Tile

LEAST_PLANES = 8
_SIDE = 128  # samples across a plane
_BLANK = 0.3  # of the light that its neighbours must have spread into it


@dataclass(frozen=True, eq=False)
class BlankPlanes(Effect):
    """The planes that are left out of the fit: True in `blank`, (channels, planes, 1, 1)."""

    blank: np.ndarray

    @classmethod
    def find(cls, survey: Survey) -> "BlankPlanes | None":
        if survey.psf is None or (planes := overview(survey.visible, survey.psf)) is None:
            return None
        if (blank := _blank_planes(planes, survey.psf)) is None:
            return None
        survey.hide(np.broadcast_to(blank, survey.visible.pixels.shape))
        return cls(blank)

    def prepare(self, tile: Tile) -> None:
        tile.hide(self.blank[:, tile.region[0]])

    def notices(self, counts: Counter[str]) -> list[Notice]:
        numbers = np.flatnonzero(self.blank.any(axis=(0, 2, 3))) + 1
        which = f"plane{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
        return [Notice(f"no light reached {which}, which the planes nearby were used to fill in")]


def overview(observation: Observation, psf: np.ndarray) -> np.ndarray | None:
    """Subsample each plane of a stack, with NaN where missing. Return None under a 2-D PSF."""
    if psf.ndim < 4 or psf.shape[1] < 3 or observation.size[0] < LEAST_PLANES:
        return None
    steps = (slice(None, None, math.ceil(n / _SIDE)) for n in observation.size[1:])
    ((pixels, mask),) = observation.read_all([(slice(None), *steps)])
    return with_nan(pixels, missing_in(pixels, mask)).astype(np.float64)


def _blank_planes(planes: np.ndarray, psf: np.ndarray) -> np.ndarray | None:
    """Mark the planes with less light than the blur must spread into them; None if none has."""
    from scipy.ndimage import median_filter

    means, spread = plane_means(planes), np.abs(psf).sum(axis=(0, 2, 3))
    peak = spread.argmax()
    reaching = min(spread[max(peak - 1, 0)], spread[min(peak + 1, len(spread) - 1)]) / spread[peak]
    light = means - np.fmin.reduce(planes, axis=(1, 2, 3))[:, None]
    expected = reaching * median_filter(np.nan_to_num(light), 5, mode="mirror", axes=1)
    noise = np.sqrt(plane_means((planes - means[..., None, None]) ** 2))
    blank = (light < np.maximum(_BLANK * expected, 5 * noise)) & (expected - light > 5 * noise)
    blank &= expected > np.fmax.reduce(light, axis=1, keepdims=True) / 10
    return blank[..., None, None] if blank.any() else None


def plane_means(planes: np.ndarray) -> np.ndarray:
    """Average the known pixels of each plane of (channels, planes, rows, columns)."""
    known = np.isfinite(planes)
    with np.errstate(invalid="ignore"):
        return planes.sum(axis=(2, 3), where=known) / known.sum(axis=(2, 3))
