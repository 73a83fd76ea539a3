"""Finding the PSF of a whole picture."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from ..forward.encodings import srgb_to_light
from ..notices import by_sides
from ..psf.blind import Estimate, Verdict, estimate, polished
from ..psf.search import Plane
from ..psf.spectral_fit import SpectralFit, spectral_fit
from ..psf.streaks import REACH, Streak, streak_at, streaks
from ..psf.support import zoomed
from ..psf.trial import TRIAL_WEIGHT, try_psf
from .clipping import find_saturation
from .compression import JPEG_LUMA, is_compressed
from .encoding import is_srgb
from .fill import fill
from .noise import white_level
from .observation import Observation
from .sample import Sample
from .windows import Window, informative_windows, score, window_at

_WINDOW = 672  # pixels; over six times the largest kernel
_WINDOWS = 3  # to choose from in a night scene
_DOUBTFUL = 0.25  # a confidence
_MIN_SIDE = 48
_CHECKS, _CHECK_SIDE = 8, 192
_OTHER_BLUR = 0.45  # the error of a PSF in a region that it did not blur
_PARTLY_OTHER, _FAINT = 0.2, 0.25
_MAX_NEGATIVE_LIGHT = 0.15  # in units of the contrast
_PLAIN = 0.2  # a region with less than this share of the strongest edges has no say
_JPEG_NOISE = 0.04  # in the units of a plane
_CLIPPED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class PsfSearch:
    """An estimate, and how many of the picture's other regions showed no mark of its PSF."""

    estimate: Estimate
    dissenting: int = 0
    regions: int = 0

    @property
    def usable(self) -> bool:
        """Whether deblurring with it should help."""
        return self.estimate.verdict is Verdict.BLURRED and 2 * self.dissenting <= self.regions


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
    if (min(observation.size) < _MIN_SIDE and streak is None) or sample.extremes is None:
        return PsfSearch(Estimate.none(Verdict.UNSURE))
    compressed = is_compressed(sample)
    saturation = find_saturation(observation, sample, compressed, None)
    srgb = is_srgb(sample, encoding, compressed)
    curves = [True, False] if srgb and encoding != "srgb" else [srgb]
    finder = _Finder(
        observation, sample.white, saturation, compressed, curves, size, _accumulating(progress)
    )
    if streak is not None:
        return finder.from_streak(streak)
    shape = tuple(min(n, _WINDOW) for n in observation.size)
    windows = informative_windows(observation, shape, _WINDOWS, saturation)
    found = finder.find(windows[0])
    if found.estimate.confidence < _DOUBTFUL or not found.usable:
        finder = replace(finder, streaks=True)
        if saturation is not None and (window := finder.best_without_streaks(windows)):
            second = finder.find(window)
            agreed = 2 * second.dissenting < max(second.regions, 1)
            if second.usable and agreed and second.estimate.confidence > _DOUBTFUL:
                return second
    return found


@dataclass(frozen=True)
class _Finder:
    """A search and its checks. `curves` says for each likely encoding whether it is sRGB."""

    observation: Observation
    white: float
    saturation: float | None
    compressed: bool
    curves: list[bool]
    size: int | None
    advance: Callable[[float], object]
    streaks: bool = False

    def find(self, window: Window) -> PsfSearch:
        planes = [self._plane(window, srgb) for srgb in self.curves]
        if not planes[0].data.any():
            return PsfSearch(Estimate.none(Verdict.SHARP))
        noise = white_level(np.where(planes[0].usable, planes[0].data, np.nan))
        if self.compressed:
            noise = max(noise, _JPEG_NOISE)
        found = estimate(planes, noise, self.size, self.advance)
        if found.verdict is not Verdict.BLURRED:
            return PsfSearch(found)
        if _overshoots(found.psf, window, self.white):
            return PsfSearch(Estimate.none(Verdict.UNSURE))
        fits = self._fits_elsewhere(found.psf)
        return PsfSearch(found, _dissenting(fits), len(fits))

    def from_streak(self, streak: Streak) -> PsfSearch:
        """The user has vouched for it, so it is refined but not judged."""
        point, size = (streak.y, streak.x), self.observation.size
        if not all(at < n for at, n in zip(point, size, strict=True)):
            raise ValueError(
                f"the streak's point lies outside the picture, which is {by_sides(size)}."
            )
        region = tuple(slice(max(at - 2 * REACH, 0), at + 2 * REACH) for at in point)
        window = window_at(self.observation, region, self.saturation)
        kernel = streak_at(
            self._light(window), *(at - part.start for at, part in zip(point, region, strict=True))
        )
        if kernel is None:
            raise ValueError(
                "there is no thin, bright mark at the streak's point; choose a small lamp's "
                "streak that stands alone on a dark ground."
            )
        return PsfSearch(polished(self._plane(window, self.curves[0]), kernel, _JPEG_NOISE))

    def _light(self, window: Window) -> np.ndarray:
        values = window.pixels / self.white
        return (srgb_to_light(values) if self.curves[0] else values).mean(axis=0)

    def best_without_streaks(self, windows: list[Window]) -> Window | None:
        """Of the windows that have streaks, the one with the most to go on without them."""
        cleared = [w for w in map(self.cleared, windows) if not any(w is old for old in windows)]
        return max(cleared, key=lambda w: score(w.pixels, ~w.usable, None), default=None)

    def cleared(self, window: Window) -> Window:
        """The window with its streaks missing, if they are to be left out."""
        if not self.streaks:
            return window
        hidden = streaks(self._light(window), window.known & ~window.usable)
        if not hidden.any():
            return window
        known = window.known & ~hidden
        pixels = fill(window.pixels, np.broadcast_to(known, window.pixels.shape))
        return Window(window.region, pixels, known, window.usable & known)

    def _fits_elsewhere(self, psf: np.ndarray) -> list[SpectralFit]:
        """How the PSF fits each region that has edges enough to tell."""
        side = 32 * -(-max(_CHECK_SIDE, 4 * max(psf.shape)) // 32)
        if 2 * side > max(self.observation.size) or side > min(self.observation.size):
            return []
        windows = informative_windows(self.observation, (side, side), _CHECKS, self.saturation)
        windows = list(map(self.cleared, windows))
        edges = list(map(_edge_strength, windows))
        windows = [w for w, e in zip(windows, edges, strict=True) if e >= _PLAIN * max(edges)]
        planes = (self._plane(window, self.curves[0]) for window in windows)
        fits = (spectral_fit(p.data[None], p.usable[None], psf, 0.0) for p in planes)
        return [fit for fit in fits if fit is not None]

    def _plane(self, window: Window, srgb: bool) -> Plane:
        """A mean of the channels, in which those that are often clipped hardly count."""
        values = window.pixels / np.float64(self.white)
        clipped = window.pixels >= (self.saturation or np.inf)
        shares = clipped.mean(axis=(1, 2))
        weights = np.exp((shares.min() - shares) / _CLIPPED_SHARE)
        weights *= JPEG_LUMA if len(shares) == 3 else 1
        weights /= weights.sum()
        grey = np.tensordot(weights, srgb_to_light(values) if srgb else values, 1)
        usable = window.known & (np.tensordot(weights, clipped, 1) < 0.2)
        return Plane.of(grey, window.known, usable)


def _accumulating(progress: Callable[[float], object]) -> Callable[[float], None]:
    """A function that any thread may tell a share of the work, and that reports their sum."""
    lock, done = threading.Lock(), 0.0

    def advance(share: float) -> None:
        nonlocal done
        with lock:
            done += share
            progress(min(done, 1.0))

    return advance


def _overshoots(psf: np.ndarray, window: Window, white: float) -> bool:
    """Whether undoing the PSF calls for much light below zero, as one that is too wide does."""
    grey = window.pixels.mean(axis=0) / white
    trial = try_psf(grey - min(grey.min(), 0), window.usable, psf, srgb=False, weight=TRIAL_WEIGHT)
    return trial.negative_light > _MAX_NEGATIVE_LIGHT


def _edge_strength(window: Window) -> float:
    """At a coarse scale, which neither noise nor blur changes much, and tapered as spectra are."""
    coarse = zoomed(window.pixels.mean(axis=0), 0.2)
    return float(np.std(np.gradient(coarse) * np.outer(*map(np.hanning, coarse.shape))))


def _dissenting(fits: list[SpectralFit]) -> int:
    """How many regions the PSF does not fit, or fits poorly and with a far fainter mark."""
    faint = _FAINT * max((fit.evidence for fit in fits), default=0.0)
    return sum(
        fit.error >= (_PARTLY_OTHER if fit.evidence < faint else _OTHER_BLUR) for fit in fits
    )
