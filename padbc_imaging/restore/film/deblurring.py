"""Deblurring a quantitative series with one linear filter for all its frames.

A non-linear prior sharpens a cell more while it is bright, which changes its ΔF/F. One linear,
shift-invariant filter keeps every ratio and every displacement. The frames are denoised together
first, so that the filter can be mild.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...effects.blur.effect import Blur
from ...models.tikhonov import Tikhonov
from ...observation import Observation
from ...options import Options
from .clip import Clip
from .steady import is_steady

# The filter's damping is the first times the squared ratio of noise to contrast, plus the second
# for the errors of the PSF.
_DAMPING, _LEAST_DAMPING = 0.008, 5e-4
_FRAMES = 12  # from which the filter is chosen


def with_one_filter(frames: Sequence[Observation], options: Options) -> Options | None:
    """Return the options with the filter as their model, or None if each frame is deblurred alone.

    That is so unless the series is quantitative, its PSF is given, and the model is left to us.
    """
    is_open = options.model == "auto" and options.noise != "impulse" and options.encoding != "srgb"
    if not is_open or options.states_objective or options.stripes is not None:
        return None
    if isinstance(options.psf, str) or options.preserve_flux is False or len(frames) < 2:
        return None
    clip = Clip.of(frames[:_FRAMES], options, lambda share: None)
    if not (options.preserve_flux or clip.is_quantitative(is_steady(clip, trained=True))):
        return None
    contrast = max(float(clip.mean.std()), clip.noise.sigma / 10) or 1.0
    damping = options.strength * (_DAMPING * (clip.noise.sigma / contrast) ** 2 + _LEAST_DAMPING)
    return replace(options, model=Tikhonov(damping), preserve_flux=True)


def deconvolve(clip: Clip, frames: np.ndarray, options: Options) -> np.ndarray:
    """Deblur the denoised frames in place, as the `options` say. Return them blurred again."""
    predicted = np.empty_like(frames)
    stated: dict[str, Any] = {
        "task": "deblur",
        "psf": options.psf,
        "model": options.model,
        "weight": 1.0,
    }

    def solve(t: int) -> None:
        result = clip.solved(frames[t], [Blur], sigma=None, strength=1.0, **stated)
        predicted[t] = frames[t] - result.residual
        frames[t] = result.image

    clip.each(solve)
    return predicted
