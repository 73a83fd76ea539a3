"""Calls that leave nothing to solve, and arguments that are probably slips."""

import numpy as np

from ..notices import Notice, warn
from ..observation import Observation, is_lazy
from .base import Effect, Survey


class Trivial(Effect):
    """Ends the survey of a constant image, or of one that is to be denoised with no weight."""

    @classmethod
    def find(cls, survey: Survey) -> None:
        options = survey.options
        if options.task == "denoise" and options.unregularised:
            survey.verdict = "there is no regularisation, so nothing changes"
        elif (
            options.task != "compare"
            and not isinstance(options.psf, str)
            and _is_constant(survey.observation)
        ):
            survey.verdict = "the image is constant"
        else:
            _check_arguments(survey)


def _is_constant(observation: Observation) -> bool:
    pixels = observation.pixels
    if is_lazy(pixels) or observation.mask is not None:
        return False
    first = pixels[:, *[slice(1)] * (pixels.ndim - 1)]
    lines = pixels[:, pixels.shape[1] // 2, None], pixels  # the first nearly always decides
    return bool(np.isfinite(first).all()) and all((part == first).all() for part in lines)


def _check_arguments(survey: Survey) -> None:
    """Refuse an image with no known pixel, and give a notice for an unlikely sigma or mask."""
    sample, sigma, missing = survey.sample, survey.options.sigma, survey.sample.missing
    if sample.exhaustive and sample.extremes is None:
        raise ValueError(
            "every pixel is masked, NaN or infinite, so there is nothing to restore from. "
            "The mask is True on the pixels that are missing."
        )
    low, high = sample.extremes or (0.0, 0.0)
    if sigma is not None and sigma > high - low > 0:
        kind = "sigma, {sigma:g}, is more than the image's whole range, {low:.4g} to {high:.4g}"
        warn(
            Notice(f"{kind}; give it in the units of those values", sigma=sigma, low=low, high=high)
        )
    has_mask = survey.options.task == "inpaint" and survey.observation.mask is not None
    if has_mask and missing is not None and missing.mean() > 0.5:
        from scipy.ndimage import minimum_filter

        if minimum_filter(missing, 5, axes=(-2, -1)).mean() > 0.5:  # not just scattered samples
            kind = "the mask covers {share:.0%} of the image, so it may be inverted; it must be "
            warn(Notice(f"{kind}bright, or True, on the pixels to fill", share=missing.mean()))
