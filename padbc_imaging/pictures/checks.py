"""Notices about a result that did little, or that its file cannot hold."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import io
from ..estimate.observation import is_lazy
from ..notices import warn
from ..restore import Restoration

_UNCHANGED = 0.002  # of the contrast
_LOST_LIGHT = 0.02
_CURE = "write a TIFF with --dtype float32"


def check_denoised(part: io.Part, outcome: Restoration, dtype: DTypeLike | None) -> None:
    """Say if nothing was removed, or if rounding to whole numbers changes the amount of light."""
    if is_lazy(outcome.image) or not outcome.parameters["weight"]:
        return
    some: Any = np.s_[
        ..., :: part.image.size // 200_000 | 1, *[slice(None)] * (1 + bool(part.channel_axis))
    ]
    before, after = (np.asarray(image[some], np.float64) for image in (part.image, outcome.image))
    known = np.isfinite(before)
    if part.missing is not None:
        known &= ~np.asarray(part.missing[..., None] if part.channel_axis else part.missing)[some]
    before, after = before[known], after[known]
    if not before.any():
        return
    rounded = "f" not in (part.image.dtype.kind, np.dtype(dtype or part.image.dtype).kind)
    stored, unit = np.rint(after) if rounded else after, np.abs(before).max()
    if np.std((stored - before) / unit) < _UNCHANGED * np.std(before / unit):
        if "noise_found" in outcome.parameters:
            warn(
                "little or no noise was found, so the picture has hardly changed; if you see "
                "some, give its level with --sigma"
            )
    elif rounded and before.min() >= 0:
        change = (stored.sum() - after.sum()) / before.sum()
        if abs(change) > _LOST_LIGHT:
            warn(
                f"rounding to whole numbers {'loses' if change < 0 else 'adds'} {abs(change):.0%} "
                f"of the light; to keep it as it is, {_CURE}"
            )


def check_deblurred(part: io.Part, outcome: Restoration) -> None:
    """Say if the result is clipped by the file's depth."""
    if _overflows(part, outcome):
        warn(f"the result passes {part.full_scale:.0f} and was clipped; to keep it all, {_CURE}")


def _overflows(part: io.Part, outcome: Restoration) -> bool:
    """Whether deblurring has gathered over 1% of the light above what the file's depth holds.

    A photograph's highlights are meant to end at white.
    """
    result, found = outcome.image, outcome.parameters
    if part.image.dtype.kind != "u" or is_lazy(result):
        return False
    top = part.full_scale
    if found.get("encoding") == "srgb" or (top == 255 and found.get("saturation")):
        return False
    return bool(np.sum(result[result > top] - top) > 0.01 * result.sum())
