"""Deblurring when no PSF is given."""

import itertools
import math
import time
from dataclasses import replace

import numpy as np

from ..notices import warn
from ..solvers import StopReason
from ..solvers.driver import asks_to_stop
from .job import restore, unchanged, without_margins
from .options import Options
from .preview import once
from .psf_finding import Finding, find_psf
from .result import Restoration, Status
from .source import Source

_SEARCH_SHARE = 0.6  # of the work


class _Stopped(Exception):
    """The callback has asked to stop the search for a PSF."""


def restore_blind(source: Source, options: Options, size: int | None) -> Restoration:
    """Find the PSF, and deblur with it if it can be trusted."""
    began, callback, steps = time.perf_counter(), options.callback, itertools.count(1)

    def searching(share: float) -> None:
        status = Status(
            iteration=next(steps),
            residual=math.inf,
            seconds=time.perf_counter() - began,
            fraction=_SEARCH_SHARE * share,
            region=source.whole,
            _image=lambda: source.as_given(source.pixels),
        )
        if callback is not None and asks_to_stop(callback(status)):
            raise _Stopped

    def solving(status: Status) -> object:
        fraction = _SEARCH_SHARE + (1 - _SEARCH_SHARE) * status.fraction
        return callback and callback(replace(status, fraction=fraction))

    def search() -> Finding:
        return find_psf(without_margins(source, quietly=True)[0], options.encoding, size, searching)

    try:
        finding = once(options.preview, "psf", search)
    except _Stopped:
        result = unchanged(source, options, "stopped by the callback")
        return replace(result, converged=False, stop=StopReason.CALLBACK, error_bound=None)
    if notice := finding.notice():
        warn(notice)
    if finding.usable:
        kernel = source.fit_psf(finding.estimate.psf)
        options = replace(options, callback=callback and solving, blind=True)
        result = restore(source, options, kernel)
    else:
        result = replace(unchanged(source, options, notice or ""), psf=np.ones((1, 1)))
    parameters = result.parameters | finding.parameters()
    return replace(result, parameters=parameters, seconds=time.perf_counter() - began)
