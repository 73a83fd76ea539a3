"""Estimating the PSF of one window: several searches, a choice, a refinement and a check."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import numpy as np

from ..kernels import threads
from . import support
from .refinement import refine
from .search import Plane, Schedule, search
from .shapes import parse
from .simple_shapes import describe
from .spectral_fit import Periodogram

LARGEST = 101
_MIDDLING, _SMALL = 35, 15
_SEARCH_SHARE = 0.75  # of the work
_SHAKE_ERRORS = (0.03, 0.07, 0.14)  # values of ε for a kernel that is about right
_TAP_PENALTY = 15.0
_MIN_EVIDENCE, _CLEAR_EVIDENCE = 0.015, 0.08
# In a plane's units: the least noise of a difference, which stands for the prior's own error.
_MIN_SIGMA, _NOISY = 0.012, 0.03
_MAX_NOISE = 0.04  # noisier planes are scaled down to this
_SPOILT = 0.8  # the share of the evidence that a refinement must keep
_STILL_ALIKE = 0.8  # a similarity
_MAX_REFINEMENTS = 4
# A power of a free kernel. Sparse priors give its peak too much of the light, and its tails too
# little.
_FLATTENING = 0.88
_SOFTNESS = 0.5  # σ of the blur that even a sharp photograph has, which is not to be removed
_CORE = 0.05  # of the peak
# σ along the kernel's long axis: under the first a picture is sharp, and under the second, soft.
_MIN_WIDTH, _SOFT_WIDTH = 0.8, 2.5


class Verdict(StrEnum):
    """What the search came to."""

    BLURRED = "blurred"
    SHARP = "sharp"
    UNSURE = "unsure"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A PSF, its description if it has a simple shape, and a confidence from 0 to 1."""

    psf: np.ndarray
    verdict: Verdict
    confidence: float
    description: str | None = None

    @classmethod
    def none(cls, verdict: Verdict) -> "Estimate":
        """No blur to undo, since the picture is sharp or the search is unsure."""
        return cls(np.ones((1, 1)), verdict, float(verdict is Verdict.SHARP))


def estimate(
    planes: list[Plane], noise: float, size: int | None, advance: Callable[[float], object]
) -> Estimate:
    """Find the PSF. `planes` are one window in each likely encoding, the likeliest first.

    The alternation ends in a local minimum, so it is run on several schedules. The picture's
    spectrum, which none of them uses, then picks the kernel whose valleys it shows best.
    `noise` is that of the first plane, and `advance` is told each share of the work when done.
    """
    drowned = noise > _MAX_NOISE  # as in a plain picture, whose typical edges are hardly above it
    if drowned:
        planes = [replace(p, data=p.data * np.float32(_MAX_NOISE / noise)) for p in planes]
        noise = _MAX_NOISE
    side = min(planes[0].data.shape)
    size = (min(size, side // 3) if size else min(LARGEST, side // 5)) - 1 | 1
    starts = _starts(planes, size)
    share = _SEARCH_SHARE / len(starts)
    kernels = threads.parallel_map(
        lambda start: search(*start, lambda done: advance(share * done)), starts
    )
    length = min(max(kernel.shape) for kernel in kernels)
    spectra = [_periodogram(plane, length) for plane in planes]
    scores = np.array([[_evidence(spectrum, kernel) for spectrum in spectra] for kernel in kernels])
    scores -= [[_overfit(kernel, planes[0])] for kernel in kernels]
    best, encoding = np.unravel_index(scores.argmax(), scores.shape)
    evidence = partial(_evidence, spectra[encoding])
    if scores.max() < _MIN_EVIDENCE:  # no valleys: the picture is sharp, soft, or beyond us
        best = np.argmin([_width(kernel) for kernel in kernels])

    sigma = max(2 * noise, _MIN_SIGMA)
    rest = 1 - _SEARCH_SHARE
    improve = partial(refine, planes[encoding], sigma=sigma, size=size)
    kernel = _refined(kernels[best], improve, evidence, lambda done: advance(rest * done))
    core = support.centred(support.pruned(support.thinned(kernel, _SOFTNESS), _CORE))
    if _width(core) < _MIN_WIDTH:
        return Estimate.none(Verdict.SHARP)
    if sigma < _NOISY:  # noise has the opposite effect, of making the kernel too thin
        kernel = support.centred(support.pruned(support.thinned(kernel, _SOFTNESS), 0.005))
    description = describe(core, evidence, evidence(kernel) - _overfit(kernel, planes[0]))
    kernel = kernel**_FLATTENING if description is None else parse(description)
    kernel = support.centred(kernel, 0, size)
    score = max(evidence(kernel), 0.0)
    soft = _width(kernel) < _SOFT_WIDTH or (description or "").startswith("gaussian")
    if score < _MIN_EVIDENCE and (drowned or not soft):
        return Estimate.none(Verdict.UNSURE)
    return Estimate(kernel, Verdict.BLURRED, 1 - math.exp(-score / _CLEAR_EVIDENCE), description)


def polished(plane: Plane, kernel: np.ndarray, noise: float) -> Estimate:
    """From a PSF that is about right, such as a lamp's streak. Refining it must not spoil it."""
    if min(plane.data.shape) < 32:  # too small for a spectrum
        return Estimate(kernel, Verdict.BLURRED, 0.0)
    evidence = partial(_evidence, _periodogram(plane, max(kernel.shape)))
    refined = refine(plane, kernel, 2 * noise, max(kernel.shape) + 4, lambda _: None)
    if support.similarity(kernel, refined) > _STILL_ALIKE:
        kernel = max(kernel, refined, key=evidence)
    return Estimate(
        kernel, Verdict.BLURRED, 1 - math.exp(-max(evidence(kernel), 0) / _CLEAR_EVIDENCE)
    )


def _refined(
    kernel: np.ndarray,
    improve: Callable[..., np.ndarray],
    evidence: Callable[[np.ndarray], float],
    advance: Callable[[float], object],
) -> np.ndarray:
    """Refine the kernel, and again for as long as that clearly raises its evidence."""
    before = evidence(kernel)
    for count in range(_MAX_REFINEMENTS):
        refined = improve(kernel, advance=advance if count == 0 else lambda _: advance(0))
        after = evidence(refined)
        if before > _MIN_EVIDENCE and after < _SPOILT * before:
            break
        kernel = refined
        if after < before + _MIN_EVIDENCE or _SPOILT * after < before:
            break
        before = after
    return kernel


def _starts(planes: list[Plane], size: int) -> list[tuple[Plane, Schedule]]:
    """The searches to run. A small size is more sure of a small blur, and a large λ of a large."""
    first, last, middling = planes[0], planes[-1], min(size, _MIDDLING)
    starts = [(first, Schedule(size, 0.03, 0.008)), (last, Schedule(middling, 0.02, 0.004))]
    if size > 2 * _MIDDLING:
        starts += [(last, Schedule(size, 0.08, 0.015)), (first, Schedule(middling, 0.08, 0.015))]
    return starts + [(first, Schedule(_SMALL, 0.03, 0.006))] * (size > _SMALL)


def _evidence(spectrum: Periodogram, kernel: np.ndarray) -> float:
    fit = spectrum.fit(kernel, _SHAKE_ERRORS)
    return 0.0 if fit is None else fit.evidence


def _overfit(kernel: np.ndarray, plane: Plane) -> float:
    """The evidence that a free kernel gets by imitating the spectrum's chance ups and downs."""
    taps = np.sqrt(kernel).sum() ** 2
    return float(_TAP_PENALTY * taps / (1 + np.count_nonzero(plane.usable)))


def _periodogram(plane: Plane, length: int) -> Periodogram:
    part = (None, *(slice(n // 32 * 32) for n in plane.data.shape))
    return Periodogram(plane.data[part], plane.usable[part], length, 0.0, ridges=True)


def _width(kernel: np.ndarray) -> float:
    return math.sqrt(max(np.linalg.eigvalsh(support.covariance(kernel))[-1], 0.0))
