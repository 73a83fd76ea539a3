"""Finding the PSF of a whole picture."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import product
from numbers import Integral

import numpy as np
from scipy import special

from ...forward.encodings import srgb_to_light
from ...networks import Network
from ...notices import by_sides
from ...observation.compression import is_compressed
from ...observation.pixels import Observation
from ...observation.sample import Sample
from ...observation.windows import Window, informative_windows, score, window_at
from ..clipping import find_saturation
from ..encoding import is_srgb
from ..noise.measuring import white_level
from .blind import Candidate, estimate, polished
from .judge import dissenting, log_odds, review
from .plane import Plane
from .streaks import REACH, Streak, streak_at

_WINDOW = 800  # pixels; five times the largest kernel
_MIN_SIDE = 48
_REGIONS = 4
_PLAIN = 0.25  # a region with less than this share of the best one's edges has no say
_WORTH_TRYING = 0.6  # the judge's confidence from which a rejected PSF is still suggested


class Verdict(StrEnum):
    """The conclusion of a search for the PSF."""

    BLURRED = "blurred"
    SHARP = "sharp"
    UNSURE = "unsure"


@dataclass(frozen=True, eq=False)
class PsfSearch:
    """The outcome of a search for the PSF. Unless the image is blurred, the PSF is 1×1.

    Attributes
    ----------
    confidence
        The chance that the PSF which was found helps; for a sharp picture, 1.
    description
        The PSF's simple shape, if it has one.
    dissenting, regions
        How many regions are far sharper, and how many were asked.
    """

    verdict: Verdict
    confidence: float = 0.0
    psf: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    description: str | None = None
    dissenting: int = 0
    regions: int = 0

    @property
    def trusted(self) -> bool:
        """Whether the judge believes the PSF. A streak that the user chose is used even if not."""
        return self.confidence >= _WORTH_TRYING


def find_psf(
    observation: Observation,
    sample: Sample,
    encoding: str,
    size: int | None,
    progress: Callable[[float], object],
    streak: Streak | None = None,
) -> PsfSearch:
    """Search the most informative window, or take a `streak`. `progress` is told the share done."""
    if len(observation.size) > 2:
        raise ValueError(
            "the PSF of a volume cannot be found from the volume. Give one: for a microscope's "
            "file, widefield, confocal or beads:FILE; or gaussian:3,1,1, or a 3-D array or file."
        )
    if size is not None and not (isinstance(size, Integral) and size >= 3):
        raise ValueError(f"the PSF's size must be a whole number, 3 or more; got {size!r}.")
    small = min(observation.size) < _MIN_SIDE
    if (small and streak is None) or sample.extremes is None:
        return PsfSearch(Verdict.UNSURE)
    finder = Finder.of(observation, sample, encoding)
    if streak is not None:
        window, kernel = finder.streak(streak)
        if small:
            return PsfSearch(Verdict.BLURRED, 0.0, kernel)
        candidate = polished(finder.plane(window, finder.curves[0]), kernel)
    else:
        candidate = finder.search(size, _accumulating(progress))
    if candidate is None:
        return PsfSearch(Verdict.SHARP, 1.0)
    confidence = float(special.expit(log_odds(finder.review(candidate), Network("judge"))))
    if confidence < _WORTH_TRYING and streak is None:  # the user has vouched for a streak
        return PsfSearch(Verdict.UNSURE, confidence)
    psf, corners = np.asarray(candidate.psf, np.float64), finder.corners(candidate.psf)
    poll = dissenting(candidate.psf, corners), len(corners)
    return PsfSearch(Verdict.BLURRED, confidence, psf / psf.sum(), candidate.description, *poll)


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

    def search(self, size: int | None, advance: Callable[[float], object]) -> Candidate | None:
        """Search the most informative window for its PSF. Return None if the window is sharp."""
        shape = tuple(min(n, _WINDOW) for n in self.observation.size)
        (window,) = informative_windows(self.observation, shape, 1, self.saturation)
        planes = [self.plane(window, srgb) for srgb in self.curves]
        if not planes[0].data.any():
            return None
        return estimate(planes, _noise, size, advance)

    def review(self, candidate: Candidate) -> np.ndarray:
        """Compute the judge's features for a candidate PSF, from the regions richest in edges."""
        size, least = self.observation.size, _least_side(candidate.psf)
        shape = tuple(min(max(min(n, _WINDOW) // 2, least), n) for n in size)
        windows = informative_windows(self.observation, shape, _REGIONS, self.saturation)
        return review(candidate, self._telling(windows), min(size))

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
                f"the streak's point lies outside the picture, which is {by_sides(size)}."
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
    return max(3 * max(psf.shape), 2 * _MIN_SIDE)


def _noise(plane: Plane) -> float:
    return white_level(np.where(plane.usable, plane.data, np.nan))


def _accumulating(progress: Callable[[float], object]) -> Callable[[float], None]:
    """Return a function that any thread may tell a share of the work, and that reports the sum."""
    lock, done = threading.Lock(), 0.0

    def advance(share: float) -> None:
        nonlocal done
        with lock:
            done += share
            progress(min(done, 1.0))

    return advance
