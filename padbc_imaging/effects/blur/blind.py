"""Estimating the PSF of one window: two searches, a choice, a refinement and a simple shape."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...kernels import threads
from ...psf.shapes import parse
from . import support
from .plane import Plane
from .refinement import refine
from .search import Found, refined, search
from .simple_shapes import describe
from .spectral_fit import Periodogram

LARGEST = 151
_SHAKE_ERRORS = (0.03, 0.14)  # values of ε for a kernel that is about right
_MIN_WIDTH = 0.8  # σ along the kernel's long axis, under which an image is sharp
_EVIDENCE = 40.0  # the weight of a kernel's spectral evidence beside the network's forecast
_CLEAR_EVIDENCE = 0.08
_STILL_ALIKE, _MUCH_ALIKE = 0.8, 0.95  # similarities


@dataclass(frozen=True, eq=False)
class Candidate:
    """A PSF that has yet to be judged.

    Attributes
    ----------
    description
        Its simple shape, if it has one.
    forecast
        That of its last round.
    agreement
        The similarity of the two searches' kernels.
    evidence
        How well the image's spectrum shows its valleys.
    """

    psf: np.ndarray
    description: str | None
    forecast: np.ndarray
    agreement: float
    evidence: float


def estimate(
    planes: list[Plane],
    noise: Callable[[Plane], float],
    size: int | None,
    advance: Callable[[float], object],
) -> Candidate | None:
    """Find the PSF, or None if the window is sharp.

    `planes` are that window in each likely encoding, the likeliest first. The second search sees
    it mirrored, so the two seldom go wrong alike. `noise` measures that of a plane, and
    `advance` is told each share of the work.
    """
    side = min(planes[0].data.shape)
    size = min(size, side // 3) if size else min(LARGEST, side // 4)

    def run(mirrored: bool) -> Found:
        plane = planes[-1].mirrored() if mirrored else planes[0]
        kernel, forecast = search(plane, size, lambda share: advance(0.4 * share), turn=mirrored)
        return Found(np.flip(kernel).T if mirrored else kernel, forecast)

    both = threads.parallel_map(run, [False, True])
    spectrum = _periodogram(planes[0], max((found.kernel for found in both), key=np.size))
    evidence = partial(_evidence, spectrum)
    kernel, forecast = min(both, key=lambda f: f.forecast[0] - _EVIDENCE * evidence(f.kernel))
    if support.widths(kernel)[1] < _MIN_WIDTH:
        return None
    # Deep valleys mean that one PSF holds closely, and only then does a refinement pay.
    if (before := evidence(kernel)) > _CLEAR_EVIDENCE:
        part = planes[0].around(kernel)
        better = refine(part, kernel, noise(part), size)
        if support.similarity(kernel, better) > _MUCH_ALIKE and evidence(better) > 0.98 * before:
            kernel = better
    description = describe(kernel, evidence, spectrum.period(size))
    kernel = kernel if description is None else support.centred(parse(description), 0, size)
    agreement = support.similarity(*(found.kernel for found in both))
    return Candidate(kernel, description, forecast, agreement, evidence(kernel))


def polished(plane: Plane, kernel: np.ndarray) -> Candidate | None:
    """Refine a PSF that is about right, such as a lamp's streak. Return None if it is a point."""
    if support.widths(kernel)[1] < _MIN_WIDTH:
        return None
    found = refined(plane, kernel, max(kernel.shape) + 8)
    agreement = support.similarity(kernel, found.kernel)
    kernel = found.kernel if agreement > _STILL_ALIKE else kernel
    return Candidate(kernel, None, found.forecast, agreement, evidence_of(plane, kernel))


def narrowed(candidate: Candidate) -> Candidate:
    """Shrink a disk whose size the spectrum does not fix, since one that is too wide rings."""
    name, _, radius = (candidate.description or "").partition(":")
    if name != "disk" or candidate.evidence > _CLEAR_EVIDENCE:
        return candidate
    description = f"disk:{0.85 * float(radius):.2f}"
    return replace(candidate, psf=parse(description), description=description)


def evidence_of(plane: Plane, kernel: np.ndarray) -> float:
    """Return how clearly a window's spectrum shows the kernel's valleys."""
    return _evidence(_periodogram(plane, kernel), kernel)


def _evidence(spectrum: Periodogram, kernel: np.ndarray) -> float:
    """Return how clearly the image's spectrum shows the kernel's valleys, as a log-likelihood."""
    fit = spectrum.fit(kernel, _SHAKE_ERRORS)
    return 0.0 if fit is None else fit.evidence


def _periodogram(plane: Plane, kernel: np.ndarray) -> Periodogram:
    part = plane.around(kernel, least=320)
    part, length = part[*(slice(n // 32 * 32) for n in part.data.shape)], max(kernel.shape)
    return Periodogram(part.data[None], part.usable[None] > 0.5, length, 0.0, ridges=True)
