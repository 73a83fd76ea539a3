"""Taking the stripes from a picture, alone or before another task."""

import time
from typing import Any

import numpy as np

from ..estimate import Observation
from ..estimate.stripes import find_stripes, without_stripes
from ..notices import LEFT_ALONE, warn
from ..solvers import StopReason
from ..stripes.evidence import LEAST_SIDE
from ..stripes.field import StripeField
from . import reporting
from .preview import Preview, once
from .result import Restoration


def destriped(
    observation: Observation, degrees: float | None, strength: float, preview: Preview | None
) -> tuple[Observation, tuple[StripeField, ...]]:
    """The observation without its stripes, and those."""

    def find() -> tuple[Observation, tuple[StripeField, ...]]:
        fields = find_stripes(observation, degrees, strength) if strength else ()
        return without_stripes(observation, fields) if fields else observation, fields

    return once(preview, ("stripes", strength), find)


def none_found(observation: Observation) -> str:
    """Why no stripes were removed."""
    if min(observation.size[-2:]) < LEAST_SIDE:
        return f"stripes cannot be found in fewer than {LEAST_SIDE} rows or columns"
    return "no stripes were found"


def stripes_between(given: Observation, mended: Observation) -> Any:
    """What was taken away, with the input's axes. It is 0 on NaN and infinite pixels."""
    before, after = (one.as_given(one.pixels).astype(given.result_type) for one in (given, mended))
    finite = np.isfinite(before)
    return np.where(finite, before, 0) - np.where(finite, after, 0)


def only_stripes(
    observation: Observation, degrees: float | None, strength: float, preview: Preview | None
) -> Restoration:
    """Remove the stripes, and keep the noise."""
    began = time.perf_counter()
    mended, fields = destriped(observation, degrees, strength, preview)
    reason = "the stripes were removed" if fields else f"{none_found(observation)}, so {LEFT_ALONE}"
    if not strength:
        reason = "the strength is 0, so nothing changes"
    elif not fields:
        hopeful = degrees is None and min(observation.size[-2:]) >= LEAST_SIDE
        warn(reason + "; if you see some, give their direction" * hopeful)
    return Restoration(
        image=mended.as_given(mended.pixels).astype(observation.result_type),
        converged=True,
        reason=reason,
        stop=StopReason.CONVERGED,
        parameters=reporting.stripe_parameters(fields),
        components={"stripes": stripes_between(observation, mended)},
        seconds=time.perf_counter() - began,
    )
