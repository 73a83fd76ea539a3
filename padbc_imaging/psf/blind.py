"""Estimating the PSF of one window: several searches, a choice, a refinement and a check."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..kernels import threads
from . import support
from .refinement import refine
from .search import Plane, Schedule, search, K
from .shapes import parse
from .simple_shapes import describe
from .spectral_fit import Periodogram

LARGEST = 101
_MIDDLING = 35  # most shakes are shorter, and are found more surely without the coarsest levels
_SHAKE_ERRORS = (0.03, 0.07, 0.14)  # of a kernel that is about right
_SOFTNESS = 0.5  # σ of the blur that even a sharp photograph has, which is not to be removed
_MIN_WIDTH = 0.8  # σ along the kernel's long axis, under which the picture is called sharp
_MIN_NOISE = 0.012  # of a difference, in a plane's units; it stands for the prior's own error
_EVIDENCE = (0.015, 0.15)  # the least that is trusted, and what makes the confidence about 0.6
_SEARCH_SHARE = 0.75  # of the work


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


def estimate(
    planes: list[Plane], noise: float, size: int | None, advance: Callable[[float], object]
) -> Estimate:
    """Find the PSF. `planes` are one window in each likely encoding, the likeliest first.

    The alternation ends in a local minimum, so it is run on several schedules. The picture's
    spectrum, which none of them uses, then picks the kernel whose valleys it shows best.
    `noise` is that of the first plane, and `advance` is told each share of the work when done.
    """
    first, last = planes[0], planes[-1]
    size = min(size, min(first.data.shape) // 3) if size else min(LARGEST, min(first.data.shape) // 5)
    size = (size - 1) | 1
    middling = min(size, _MIDDLING)
    starts = [(first, Schedule(size, 0.02, 0.002)), (last, Schedule(middling, 0.03, 0.004))]
    if size > 2 * _MIDDLING:
        starts += [(last, Schedule(size, 0.06, 0.006)), (first, Schedule(middling, 0.012, 0.003))]
    share = _SEARCH_SHARE / len(starts)
    kernels = threads.parallel_map(
        lambda start: search(*start, lambda done: advance(share * done)), starts
    )
    length = min(max(kernel.shape) for kernel in kernels)
    spectra = [_periodogram(plane, length) for plane in planes]

    def evidence(kernel: np.ndarray, spectrum: Periodogram) -> float:
        fit = spectrum.fit(kernel, _SHAKE_ERRORS)
        return 0.0 if fit is None else fit.evidence

    scores = np.array([[evidence(kernel, spectrum) for spectrum in spectra] for kernel in kernels])
    best, encoding = np.unravel_index(scores.argmax(), scores.shape)
    K['log']=[kernels,scores.round(3).tolist()]
    if scores.max() < _EVIDENCE[0]:  # no valleys, as under a soft blur; the narrowest is safest
        best = np.argmin([_width(kernel) for kernel in kernels])
    sigma = max(K.get('sg',2) * noise, K.get('smin',_MIN_NOISE))
    refined = refine(planes[encoding], kernels[best], sigma, size, lambda done: advance((1 - _SEARCH_SHARE) * done))
    score = evidence(refined, spectra[encoding])
    K['log'].append(round(score,3))
    if score < K.get('keep',.8)*scores[best, encoding] : refined, score = kernels[best], scores[best, encoding]
    kernel = support.centred(support.pruned(support.thinned(refined, K.get('th',_SOFTNESS)), 0.005))
    K['log'].append(round(_width(kernel),2))
    if _width(kernel) < _MIN_WIDTH:
        return Estimate(np.ones((1, 1)), Verdict.SHARP, 1.0)
    description = describe(kernel, lambda kernel: evidence(kernel, spectra[encoding]))
    if description is not None:
        kernel = parse(description)
        score = max(score, evidence(kernel, spectra[encoding]))
    confidence = 1 - math.exp(-max(score, 0.0) / _EVIDENCE[1])
    return Estimate(kernel, Verdict.BLURRED, confidence, description)


def _periodogram(plane: Plane, length: int) -> Periodogram:
    part = (None, *(slice(n // 32 * 32) for n in plane.data.shape))
    return Periodogram(plane.data[part], plane.usable[part], length, 0.0)


def _width(kernel: np.ndarray) -> float:
    return math.sqrt(max(np.linalg.eigvalsh(support.covariance(kernel))[-1], 0.0))
