"""Long shakes, which are found in a smaller copy. The networks know PSFs of up to 49 pixels."""

import sys
from collections.abc import Callable
from dataclasses import replace

from . import support
from .blind import Candidate, evidence_of
from .finder import Finder
from .search import refined

_FACTORS = 2, 3, 4, 6, 8
_LEAST_SIDE = 256  # of a copy
_SHORT = 41  # pixels; a trusted PSF within this side needs no smaller copy
_SHORT_IN_COPY = 65  # the same for a PSF that was found in a copy, in that copy's pixels
TRUSTED, _SURE = 0.6, 0.9  # the judge's confidences: at full size, and in a copy
_LOST_IN_NOISE = 0.6  # a forecast of the PSF's error from which its finest structure is noise
_CLEARER = 1.1  # the ratio of spectral evidence by which a refined PSF must win
_REFINABLE = 200  # pixels; a longer PSF does not fit the window at full size


def at_best_scale(
    finder: Finder,
    found: Candidate,
    confidence: float,
    size: int | None,
    advance: Callable[[float], object],
) -> tuple[Candidate, float]:
    """Search ever smaller copies while the PSF is long or doubtful, and return the best one.

    `found` is the candidate from the full size. `size` limits the PSF's side, in its pixels.
    """
    best, side, doubtful = (found, confidence), max(found.psf.shape), confidence < TRUSTED
    for factor in _FACTORS:
        settled = not doubtful and side <= (_SHORT if factor == _FACTORS[0] else _SHORT_IN_COPY)
        if settled or min(finder.observation.size) < factor * _LEAST_SIDE:
            break
        if size is not None and size // factor < 7:
            break
        smaller = finder.reduced(factor)
        if (small := smaller.search(size and size // factor, lambda _: advance(0))) is None:
            break
        sure, side = smaller.confidence(small), max(small.psf.shape)
        psf = support.pruned(support.enlarged(small.psf, factor), 0.015)
        large = replace(small, psf=support.centred(psf, 0, size or sys.maxsize), description=None)
        unclear = best[1] < TRUSTED or best[0].forecast[0] > _LOST_IN_NOISE
        if unclear and sure >= _SURE:
            best = large, sure
        elif best[0] is found and not doubtful and max(large.psf.shape) < _REFINABLE:
            plane = finder.best_planes()[0]
            psf = refined(plane, large.psf, size or max(large.psf.shape) + 8, rounds=4).kernel
            if sure >= TRUSTED and evidence_of(plane, psf) > _CLEARER * found.evidence:
                best = replace(large, psf=psf), sure
        doubtful = best[1] < TRUSTED
    return best
