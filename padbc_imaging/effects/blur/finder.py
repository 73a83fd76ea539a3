"""The steps of a search for an image's PSF: its windows, its smaller copies, and the judge."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from ...forward.encodings import light_to_srgb, srgb_to_light
from ...networks import Network
from ...notices import by_sides
from ...observation.compression import is_compressed
from ...observation.pixels import Observation
from ...observation.sample import Sample
from ...observation.windows import Window, informative_windows, score, window_at
from ..clipping import find_saturation
from ..encoding import is_srgb
from ..noise.measuring import white_level
from .blind import Candidate, estimate
from .judge import log_odds, review
from .plane import Plane
from .streaks import REACH, Streak, streak_at

_WINDOW = 800  # pixels; five times the largest kernel
MIN_SIDE = 48
_STRIP = 128  # rows of a reduced copy that are made at a time
_REGIONS = 4
_PLAIN = 0.25  # a region with less than this share of the best one's edges has no say


@dataclass(frozen=True)
class Finder:
    """The steps of a search for one image's PSF.

    `curves` has an entry for each likely encoding, the likeliest first: True for sRGB.
    """

    observation: Observation
    white: float
    saturation: float | None
    curves: list[bool]

    @classmethod
    def of(cls, observation: Observation, sample: Sample, encoding: str) -> "Finder":
        """Prepare the search of an image whose `encoding` is as the user or the file states."""
        compressed = is_compressed(sample)
        saturation = find_saturation(observation, sample, compressed, None)
        srgb = is_srgb(sample, encoding, compressed)
        curves = [True, False] if srgb and encoding != "srgb" else [srgb]
        return cls(observation, sample.white, saturation, curves)

    def best_planes(self) -> list[Plane]:
        """Return the most informative window, in each likely encoding."""
        shape = tuple(min(n, _WINDOW) for n in self.observation.size)
        (window,) = informative_windows(self.observation, shape, 1, self.saturation)
        return [self.plane(window, srgb) for srgb in self.curves]

    def search(self, size: int | None, advance: Callable[[float], object]) -> Candidate | None:
        """Search the most informative window for its PSF. Return None if the window is sharp."""
        planes = self.best_planes()
        if not planes[0].data.any():
            return None
        return estimate(planes, _noise, size, advance)

    def review(self, candidate: Candidate) -> np.ndarray:
        """Compute the judge's features for a candidate PSF, from the regions richest in edges."""
        size, least = self.observation.size, _least_side(candidate.psf)
        shape = tuple(min(max(min(n, _WINDOW) // 2, least), n) for n in size)
        windows = informative_windows(self.observation, shape, _REGIONS, self.saturation)
        return review(candidate, self._telling(windows), min(size))

    def middle(self) -> Plane:
        """Return the middle of the image, up to three windows wide."""
        region = (
            slice(max(n - 3 * _WINDOW, 0) // 2, (n + 3 * _WINDOW) // 2)
            for n in self.observation.size
        )
        return self.plane(window_at(self.observation, tuple(region), None), self.curves[0])

    def confidence(self, candidate: Candidate) -> float:
        """Return the judge's chance that deblurring with a candidate PSF helps."""
        return float(special.expit(log_odds(self.review(candidate), Network("judge"))))

    def reduced(self, factor: int) -> "Finder":
        """Return the finder for a copy that is smaller by this factor, averaged in light."""
        size = [min(n // factor, 2 * _WINDOW) for n in self.observation.size]
        starts = [(n - factor * m) // 2 for n, m in zip(self.observation.size, size, strict=True)]
        columns, strips, holes = slice(starts[1], starts[1] + factor * size[1]), [], []
        for top in range(0, size[0], _STRIP):
            rows = slice(*(starts[0] + factor * at for at in (top, min(top + _STRIP, size[0]))))
            window = window_at(self.observation, (rows, columns), None)
            values, blocks = window.pixels / self.white, (-1, factor, size[1], factor)
            light = srgb_to_light(values) if self.curves[0] else values
            light = light.reshape(len(light), *blocks).mean(axis=(2, 4))
            strips.append(self.white * (light_to_srgb(light) if self.curves[0] else light))
            holes.append(window.known.reshape(blocks).mean(axis=(1, 3)) < 0.5)
        mask = np.concatenate(holes)[None]
        pixels = np.concatenate(strips, axis=1)
        small = replace(self.observation, pixels=pixels, mask=mask if mask.any() else None)
        return replace(self, observation=small)

    def corners(self, psf: np.ndarray) -> list[Plane]:
        """Return the image's corners that have enough edges to show whether the blur varies."""
        size = self.observation.size
        side = min(max(min(*size, _WINDOW) // 3, _least_side(psf)), *size)
        regions = product(*([slice(at, at + side) for at in sorted({0, n - side})] for n in size))
        planes = self._telling([window_at(self.observation, r, self.saturation) for r in regions])
        return [plane for plane in planes if not plane.is_only_noise()]

    def _telling(self, windows: list[Window]) -> list[Plane]:
        edges = [score(w.pixels, ~w.known, None) for w in windows]
        windows = [w for w, e in zip(windows, edges, strict=True) if e >= _PLAIN * max(edges)]
        return [self.plane(window, self.curves[0]) for window in windows]

    def streak(self, streak: Streak) -> tuple[Window, np.ndarray]:
        """Return the window around a lamp's streak, and the PSF that the streak shows."""
        point, size = (streak.y, streak.x), self.observation.size
        if not all(at < n for at, n in zip(point, size, strict=True)):
            raise ValueError(
                f"the streak's point lies outside the image, which is {by_sides(size)}."
            )
        region = tuple(slice(max(at - 2 * REACH, 0), at + 2 * REACH) for at in point)
        window = window_at(self.observation, region, self.saturation)
        values = window.pixels / self.white
        light = (srgb_to_light(values) if self.curves[0] else values).mean(axis=0)
        kernel = streak_at(
            light, *(at - part.start for at, part in zip(point, region, strict=True))
        )
        if kernel is None:
            raise ValueError(
                "there is no thin, bright mark at the streak's point; choose a small lamp's "
                "streak that stands alone on a dark ground."
            )
        return window, kernel

    def plane(self, window: Window, srgb: bool) -> Plane:
        """Turn a window into the grey `Plane` of light that the search works on."""
        clipped = window.pixels >= (self.saturation or np.inf)
        return Plane.of(window.pixels / np.float64(self.white), window.known, clipped, srgb)


def _least_side(psf: np.ndarray) -> int:
    return max(3 * max(psf.shape), 2 * MIN_SIDE)


def _noise(plane: Plane) -> float:
    return white_level(np.where(plane.usable, plane.data, np.nan))
