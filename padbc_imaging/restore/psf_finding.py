"""Finding the PSF of a whole picture."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..forward.encodings import srgb_to_light
from ..noise import estimate as estimate_noise
from ..psf.blind import Estimate, Verdict, estimate
from ..psf.search import Plane
from ..psf.spectral_fit import SpectralFit, spectral_fit
from ..psf.support import zoomed
from ..psf.trial import TRIAL_WEIGHT, try_psf
from .camera import JPEG_LUMA, Camera, white_of
from .regions import Window, informative_windows
from .source import Source
from .survey import Survey

_WINDOW = 672  # pixels; over six times the largest kernel
_MIN_SIDE = 48
_CHECKS, _CHECK_SIDE = 8, 192
_OTHER_BLUR = 0.45  # the error of a PSF in a region that it did not blur
_PARTLY_OTHER, _FAINT = 0.2, 0.25
_MAX_NEGATIVE_LIGHT = 0.15  # in units of the contrast
_PLAIN = 0.2  # a region with less than this share of the strongest edges has no say
_JPEG_NOISE = 0.04  # in the units of a plane
_CLIPPED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Finding:
    """An estimate, and how many of the picture's other regions showed no mark of its PSF."""

    estimate: Estimate
    dissenting: int = 0
    regions: int = 0

    @property
    def usable(self) -> bool:
        """Whether deblurring with it should help."""
        return self.estimate.verdict is Verdict.BLURRED and 2 * self.dissenting <= self.regions

    def notice(self) -> str | None:
        """What the user should be told."""
        if self.estimate.verdict is Verdict.SHARP:
            return (
                "no blur was found, so the picture was left as it is. A shake can be missed in a "
                "night scene; if you see one, give its PSF."
            )
        if self.estimate.verdict is Verdict.UNSURE:
            return (
                "no PSF could be trusted, so the picture was left as it is; it may be too small, "
                "plain or clipped, or blurred unevenly. If you know the blur, give its PSF."
            )
        if not self.dissenting:
            return None
        outcome = "they may show echoes" if self.usable else "the picture was left as it is"
        return (
            f"the blur differs in {self.dissenting} of {self.regions} regions, as with a moving "
            f"subject or a shallow focus, so {outcome}; crop to the part that matters"
        )

    def parameters(self) -> dict[str, Any]:
        """The finding as plain values."""
        found = self.estimate
        return {
            "psf_found": found.verdict.value,
            "psf_size": list(found.psf.shape),
            "psf_confidence": found.confidence,
            "psf_description": found.description,
        }


def find_psf(
    source: Source, encoding: str, size: int | None, progress: Callable[[float], object]
) -> Finding:
    """Search the most informative window. `progress` is told the share that is done."""
    if len(source.size) > 2:
        raise ValueError(
            "the PSF of a volume cannot be found from the volume. Give one: a description such as "
            "gaussian:3,1,1, or an array or file with a 3-D PSF."
        )
    if size is not None and not (isinstance(size, Integral) and size >= 3):
        raise ValueError(f"the PSF's size must be a whole number, 3 or more; got {size!r}.")
    survey = Survey(source)
    if min(source.size) < _MIN_SIDE or survey.extremes is None:
        return Finding(Estimate.none(Verdict.UNSURE))
    camera, white = Camera.inspected(source, survey, encoding, None), white_of(source, survey)
    shape = tuple(min(n, _WINDOW) for n in source.size)
    (window,) = informative_windows(source, shape, 1, camera.saturation)
    curves = [True] if encoding == "srgb" else [False] if camera.white is None else [True, False]
    planes = [_plane(window, camera.saturation, white, srgb) for srgb in curves]
    data = planes[0].data[None, None]
    noise = estimate_noise(data, planes[0].usable[None, None], rgb=False, blurred=True).noise.sigma
    if camera.compressed:
        noise = max(noise, _JPEG_NOISE)
    lock, done = threading.Lock(), 0.0

    def advance(share: float) -> None:
        nonlocal done
        with lock:
            done += share
            progress(min(done, 1.0))

    if not planes[0].data.any():
        return Finding(Estimate.none(Verdict.SHARP))
    found = estimate(planes, noise, size, advance)
    if found.verdict is not Verdict.BLURRED:
        return Finding(found)
    if _overshoots(found.psf, window, white):
        return Finding(Estimate.none(Verdict.UNSURE))
    side = 32 * -(-max(_CHECK_SIDE, 4 * max(found.psf.shape)) // 32)
    if 2 * side > max(source.size) or side > min(source.size):
        return Finding(found)
    others = informative_windows(source, (side, side), _CHECKS, camera.saturation)
    edges = [_edge_strength(other) for other in others]
    others = [w for w, e in zip(others, edges, strict=True) if e >= _PLAIN * max(edges)]
    checked = (_plane(other, camera.saturation, white, curves[0]) for other in others)
    fits = [spectral_fit(p.data[None], p.usable[None], found.psf, 0.0) for p in checked]
    telling = [fit for fit in fits if fit is not None]
    return Finding(found, _dissenting(telling), len(telling))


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


def _plane(window: Window, saturation: float | None, white: float, srgb: bool) -> Plane:
    """A mean of the channels, in which those that are often clipped hardly count."""
    values, clipped = window.pixels / np.float64(white), window.pixels >= (saturation or np.inf)
    shares = clipped.mean(axis=(1, 2))
    weights = np.exp((shares.min() - shares) / _CLIPPED_SHARE) * (
        JPEG_LUMA if len(shares) == 3 else 1
    )
    weights /= weights.sum()
    grey = np.tensordot(weights, srgb_to_light(values) if srgb else values, 1)
    return Plane.of(grey, window.known, window.known & (np.tensordot(weights, clipped, 1) < 0.2))
