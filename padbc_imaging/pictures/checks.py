"""Notices about a result that did little, or that its file cannot hold."""

from typing import Any

import numpy as np

from .. import io
from ..io.depth import ceiling
from ..io.series import samples_last
from ..notices import warn
from ..observation.pixels import is_lazy
from ..restore import Restoration

_UNCHANGED = 0.002  # of the contrast
_LOST_FLUX = 0.02
_SOFT_PIXELS = 64  # fewer say nothing of an alpha channel's noise
_VISIBLE_IN_ALPHA = 0.01  # a noise level, as a share of full opacity


def check_denoised(part: io.Part, outcome: Restoration) -> None:
    """Say if nothing was removed."""
    before, after = _some_of(part, outcome)
    unit = np.abs(before).max(initial=0)
    stored = after if part.image.dtype.kind == "f" else np.rint(after)
    is_same = unit and np.std((stored - before) / unit) < _UNCHANGED * np.std(before / unit)
    if is_same and "noise_found" in outcome.parameters:
        warn(
            "little or no noise was found, so the image has hardly changed; if you see "
            "some, give its level with --sigma"
        )


def needs_fractions(part: io.Part, outcome: Restoration) -> bool:
    """Tell whether rounding denoised counts to whole numbers would change their flux."""
    if part.image.dtype.kind == "f" or not outcome.parameters.get("light_held"):
        return False
    before, after = _some_of(part, outcome)
    change = abs(np.sum(np.rint(after) - after))
    return bool(before.min(initial=0) >= 0 and change > _LOST_FLUX * before.sum())


def _some_of(part: io.Part, outcome: Restoration) -> tuple[np.ndarray, np.ndarray]:
    """Return some known pixels before and after; none if they are lazy or were left as they are."""
    if is_lazy(outcome.image) or not outcome.parameters["weight"]:
        return np.empty(0), np.empty(0)
    some: Any = np.s_[
        ..., :: part.image.size // 200_000 | 1, *[slice(None)] * (1 + bool(part.channel_axis))
    ]
    before, after = (np.asarray(image[some], np.float64) for image in (part.image, outcome.image))
    known = np.isfinite(before)
    if part.missing is not None:
        known &= ~np.asarray(part.missing[..., None] if part.channel_axis else part.missing)[some]
    return before[known], after[known]


def check_deblurred(part: io.Part, outcome: Restoration) -> None:
    """Say if a video's frame is clipped by its depth."""
    if outgrows(part, outcome):
        fault = f"the result passes {part.full_scale:.0f} and was clipped"
        warn(f"{fault}; to keep it all, write a TIFF with --dtype float32")


def check_alpha(picture: io.Picture, task: str) -> None:
    """Say if an alpha channel, which is never restored, has the noise or the blur to be removed."""
    from scipy.ndimage import binary_erosion

    for series in picture.series:
        if series.alpha is None or task not in ("denoise", "deblur") or is_lazy(series.pixels):
            continue
        planes = samples_last(series)[..., series.alpha]
        alpha = planes[*(n // 2 for n in planes.shape[:-2])]
        partial = (alpha > 0) & (alpha < ceiling(series))
        if np.count_nonzero(partial) < _SOFT_PIXELS:
            continue
        # An edge that is only antialiased has no pixel with nothing but partial ones around it.
        soft = binary_erosion(partial, np.ones((3, 3)))[1:-1, 1:-1]
        if np.count_nonzero(soft) < _SOFT_PIXELS or not np.ptp(alpha[1:-1, 1:-1][soft]):
            continue
        bends = np.diff(np.diff(alpha / np.float32(ceiling(series)), 2, axis=0), 2, axis=1)[soft]
        noisy = np.median(np.abs(bends)) / (6 * 0.6745) > _VISIBLE_IN_ALPHA  # the taps' norm is 6
        if noisy or task == "deblur":
            warn(
                f"the alpha channel is {'noisy' if noisy else 'soft'}, and was left as it is; to "
                f"{task} the transparency too, save it as a grey image of its own"
            )


def outgrows(part: io.Part, outcome: Restoration) -> bool:
    """Tell whether deblurring has raised an object, or 1% of the light, above what the file holds.

    A photograph's highlights are meant to end at white, and 8 bits may be a photograph unless
    its flux is preserved.
    """
    result, found = outcome.image, outcome.parameters
    if part.image.dtype.kind == "f" or is_lazy(result) or found.get("encoding") == "srgb":
        return False
    top = ceiling(part._series)
    if top == 255 and (found.get("saturation") or not found.get("light_held")):
        return False
    excess = np.sum(result[result > top + 0.5] - top)
    return bool(excess > (0 if found.get("light_held") and top > 255 else 0.01 * abs(result.sum())))
