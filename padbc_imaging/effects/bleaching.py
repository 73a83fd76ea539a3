"""Photobleaching: a widefield stack that fades from plane to plane."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..notices import Notice
from .base import Effect, Survey, Tile
from .blank_planes import LEAST_PLANES, overview, plane_means
from .fluorescence import Fluorescence

_FADES = np.linspace(-2.5, 2.5, 251)  # log ratios of the last plane's light to the first one's
_SLIGHT = 0.08  # a fade, as a log ratio, too slight to be worth correcting
_AS_GOOD = 2.0  # fades whose misfit is within this factor of the least one fit equally well


@dataclass(frozen=True, eq=False)
class Bleaching(Effect):
    """Each plane's light above its channel's `zero` was multiplied by `factors`, (channels, Z).

    The fading is divided out before the solve and put back after it.
    """

    factors: np.ndarray
    zero: np.ndarray

    @classmethod
    def find(cls, survey: Survey) -> "Bleaching | None":
        stack = survey.found(Fluorescence)
        if stack is None or (planes := overview(survey.visible, stack.psf)) is None:
            return None
        return _find_bleaching(planes, survey.observation.size, stack.psf, survey.zero)

    def prepare(self, tile: Tile) -> None:
        tile.pixels = self._scaled(tile.pixels, 1 / self.factors[:, tile.region[0]])

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        image[...] = self._scaled(image, self.factors[:, tile.region[0]])

    def notices(self, counts: Counter[str]) -> list[Notice]:
        kind = (
            "the stack fades by {loss:.0%} from end to end, as by bleaching. That was allowed for"
        )
        loss = 1 - np.min(self.factors.min(axis=1) / self.factors.max(axis=1))
        return [Notice(f"{kind}, and each plane keeps its own brightness", loss=loss)]

    def _scaled(self, pixels: np.ndarray, factors: np.ndarray) -> np.ndarray:
        dtype, zero = np.result_type(pixels, np.float32), self.zero.reshape(-1, 1, 1, 1)
        factors = factors[..., None, None]
        return pixels * factors.astype(dtype) + (zero * (1 - factors)).astype(dtype)


def _find_bleaching(
    planes: np.ndarray, size: tuple[int, ...], psf: np.ndarray, zero: np.ndarray | None
) -> Bleaching | None:
    """Fit an exponential fading to the mean light of a stack's planes. Return None if it is slight.

    A widefield microscope's planes all get the same light, but for what leaves the field. A steady
    trend is therefore no feature of the specimen. Under any other PSF it is harmless, and is not
    looked for.
    """
    count, centre = size[0], psf.shape[1] // 2
    spread = psf.sum(axis=(0, 2, 3))
    if not spread[max(centre - count // 4, 0)] > 0.4 * spread.max() or centre < count // 4:
        return None
    zero = np.zeros(len(planes)) if zero is None else zero
    places = np.linspace(-0.5, 0.5, count)
    lines = zip(plane_means(planes) - zero[:, None], _in_field(planes, size, psf), strict=True)
    fades = np.array([_fade(light, kept, places) for light, kept in lines])
    if np.abs(fades).max() < _SLIGHT:
        return None
    return Bleaching(np.exp(fades[:, None] * places), zero)


def _in_field(planes: np.ndarray, size: tuple[int, ...], psf: np.ndarray) -> np.ndarray:
    """Estimate, for each channel and plane, how much of the specimen's light stays in the field."""
    from scipy.ndimage import convolve1d, uniform_filter

    fine, coarse = (uniform_filter(np.nan_to_num(planes), n, axes=(2, 3)) for n in (3, 11))
    detail = np.mean((fine - coarse) ** 2, axis=(2, 3))
    sides = zip(psf.shape[2:], size[1:], strict=True)
    down, across = ((1 - np.abs(np.arange(k) - k // 2) / n).clip(0) for k, n in sides)
    staying = np.einsum("czyx,y,x->z", psf, down, across)
    return convolve1d(detail - detail.min(axis=1, keepdims=True), staying, 1, mode="constant")


def _fade(light: np.ndarray, kept: np.ndarray, places: np.ndarray) -> float:
    """Return the least log ratio of last to first plane that explains the planes' mean `light`."""
    from scipy.optimize import nnls

    known = light > 0
    if known.sum() < LEAST_PLANES:
        return 0.0
    parts = np.stack([np.ones(len(kept)), kept / (kept.max() or 1)], axis=1)[known]
    parts /= light[known, None] / light[known].mean()
    ones = np.ones(len(parts))
    misfits = np.array([nnls(parts * np.exp(f * places[known, None]), ones)[1] for f in _FADES])
    if misfits[len(_FADES) // 2] < 2 * _AS_GOOD * misfits.min():
        return 0.0
    return float(min(_FADES[misfits <= _AS_GOOD * misfits.min()], key=abs))
