"""Finding the PSF of a whole image."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Integral
from typing import Any

import numpy as np

from ...observation.pixels import Observation
from ...observation.sample import Sample
from ..flux import is_quantitative
from .blind import Candidate, narrowed, polished
from .finder import MIN_SIDE, Finder
from .judge import dissenting
from .scales import TRUSTED, at_best_scale
from .stars import psf_of_stars
from .streaks import Streak

#: A PSF with less confidence is believed only if something else bears it out, such as the valleys
#: of its spectrum, or other frames.
CONVINCING = 0.7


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
        The chance that the PSF which was found helps; for a sharp image, 1.
    description
        The PSF's simple shape, if it has one.
    dissenting, regions
        How many regions are far sharper, and how many were asked.
    starry, night
        Whether an image with no PSF is a field of points; and whether it is dark, with lamps.
    """

    verdict: Verdict
    confidence: float = 0.0
    psf: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    description: str | None = None
    dissenting: int = 0
    regions: int = 0
    starry: bool = False
    night: bool = False

    @property
    def trusted(self) -> bool:
        """Whether the judge believes the PSF. A streak that the user chose is used even if not."""
        return self.confidence >= TRUSTED


def is_searched(psf: object) -> bool:
    """Tell whether this is a way to find a PSF in the image, and not a PSF."""
    named = isinstance(psf, str) and psf in ("auto", "soft", "stars")
    return named or isinstance(psf, Streak) or Streak.parse(psf) is not None


def find_psf(
    observation: Observation,
    sample: Sample,
    encoding: str,
    size: int | None,
    progress: Callable[[float], object],
    way: str = "auto",
) -> PsfSearch:
    """Search the most informative window, or go another `way`: "stars" or "streak:X,Y".

    `progress` is told the share that is done.
    """
    streak = Streak.parse(way)
    if len(observation.size) > 2:
        raise ValueError(
            "the PSF of a volume cannot be found from the volume. Give one: for a microscope's "
            "file, widefield, confocal or beads:FILE; or gaussian:3,1,1, or a 3-D array or file."
        )
    if size is not None and not (isinstance(size, Integral) and size >= 3):
        raise ValueError(f"the PSF's size must be a whole number, 3 or more; got {size!r}.")
    small = min(observation.size) < MIN_SIDE
    if (small and streak is None) or sample.extremes is None:
        return PsfSearch(Verdict.UNSURE)
    finder = Finder.of(observation, sample, encoding)
    advance = _accumulating(progress)
    if way == "stars":
        return PsfSearch(Verdict.BLURRED, 1.0, psf_of_stars(finder.middle().data))
    if streak is not None:
        window, kernel = finder.streak(streak)
        if small:
            return PsfSearch(Verdict.BLURRED, 0.0, kernel)
        candidate = polished(finder.plane(window, finder.curves[0]), kernel)
    else:
        candidate = finder.search(size, advance)
    if candidate is None:
        return PsfSearch(Verdict.SHARP, 1.0, **_kind_of_scene(sample))
    confidence, at_full_size = finder.confidence(candidate), candidate
    if streak is None:
        candidate, confidence = at_best_scale(finder, candidate, confidence, size, advance)
    if confidence < TRUSTED and streak is None:
        return PsfSearch(Verdict.UNSURE, confidence, **_kind_of_scene(sample))
    if streak is None and _may_be_the_objects(candidate, confidence, finder):
        return PsfSearch(Verdict.UNSURE, 0.5, **_kind_of_scene(sample))
    # Corners are searched at full size, so they cannot speak against a PSF that needed a copy.
    corners = finder.corners(candidate.psf) if candidate is at_full_size else []
    poll = dissenting(candidate.psf, corners), len(corners)
    candidate = narrowed(candidate)
    psf = np.asarray(candidate.psf, np.float64)
    return PsfSearch(Verdict.BLURRED, confidence, psf / psf.sum(), candidate.description, *poll)


def _may_be_the_objects(candidate: Candidate, confidence: float, finder: Finder) -> bool:
    """Tell whether a PSF may only be the shape of soft objects on a background, such as cells.

    A Gaussian blur leaves no valleys in the spectrum, so only edges can show it. These have none.
    """
    if not (candidate.description or "").startswith("gaussian"):
        return False
    plane = Sample(Observation.of(finder.best_planes()[0].data))
    return confidence < CONVINCING or is_quantitative(plane, rgb=False, counts_photons=False)


def _kind_of_scene(sample: Sample) -> dict[str, Any]:
    """Tell which other way to a PSF might suit, by the fields `starry` and `night`."""
    values = sample.known_values()
    low, median, bright, peak = np.quantile(
        values[:: values.size // 400_000 | 1], [0.01, 0.5, 0.95, 0.9995]
    )
    starry, dark = peak - median > 10 * (bright - median), median - low < 0.2 * (peak - low)
    return {"starry": bool(starry), "night": bool(dark and not starry)}


def _accumulating(progress: Callable[[float], object]) -> Callable[[float], None]:
    """Return a function that any thread may tell a share of the work, and that reports the sum."""
    lock, done = threading.Lock(), 0.0

    def advance(share: float) -> None:
        nonlocal done
        with lock:
            done += share
            progress(min(done, 1.0))

    return advance
