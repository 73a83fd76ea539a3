"""`deblur(image, "soft")`: undo a lens's mild blur, which may grow towards the corners."""

import time
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..effects import EFFECTS
from ..effects.blur.error import ModelError
from ..effects.blur.finder import Finder
from ..effects.blur.softness import Softness, without_fringes
from ..forward.encodings import srgb_to_light
from ..notices import LEFT_ALONE, Notice, once_of_each_kind, remembered, warn
from ..observation import Observation, Sample
from ..observation.windows import window_at
from ..options import Options
from ..psf import gaussian
from ..solvers import StopReason
from .pipeline import reference_survey, restore
from .preview import Preview
from .result import Restoration, hardest_of

# A blur whose deviation is under this many pixels is that of any sharp photograph.
_SHARP = 0.5
# The least colour fringe that is taken out, in pixels at the corners: if soft, and if sharp.
_FRINGES = 0.4, 1.5
# The Gaussians whose results are blended differ in width by at most this many pixels.
_STEP = 0.6


class _LensModelError(ModelError):
    """The error of a Gaussian that stands for a lens. It is never reason to stop, or to warn."""

    refuses = False

    def notices(self, counts: Counter[str]) -> list[Notice]:
        return []


def deblur_soft(
    observation: Observation, options: Options, preview: Preview | None, like: Observation | None
) -> Restoration:
    """Measure the blur, deblur with a few Gaussians, and blend those by each place's width.

    The result's `psf` is that of the image's middle.
    """
    began = time.perf_counter()
    memory: dict[Any, Any] = preview.surveys if preview else {}
    observation, softness, fringes, is_srgb = remembered(
        memory, "soft", lambda: _measured(observation, options)
    )
    if like is not None:
        like, softness, _, is_srgb = _measured(like, options)
    facts: dict[str, Any] = {
        "softness": softness and [softness.middle, softness.corner],
        "fringes": fringes,
    }
    if softness is None or softness.corner < _SHARP:
        why = "it has too few edges to show a blur" if softness is None else "it is sharp already"
        warn(
            f"{why}, so {'only its colour fringes were taken out' if any(fringes) else LEFT_ALONE}"
        )
        result = restore(observation, replace(options, psf=None, strength=0.0, callback=None))
        facts |= {"psf_found": "unsure" if softness is None else "sharp"}
        image = observation.as_given(observation.pixels.astype(observation.result_type))
        found = result.parameters | facts
        return replace(result, image=image, psf=np.ones((1, 1)), parameters=found)

    # A Gaussian leaves no mark of the tone curve, so the one that it was measured in is kept.
    options = replace(options, encoding="srgb") if is_srgb and options.weight is None else options
    count = int(np.ceil((softness.corner - softness.middle) / _STEP)) + 1
    levels = np.linspace(softness.middle, softness.corner, count)
    levels = levels.mean(keepdims=True) if preview else levels
    widths, image = softness.widths(observation.size), np.zeros((), observation.result_type)
    effects = [_LensModelError if kind is ModelError else kind for kind in EFFECTS]
    results, shares = [], []
    with once_of_each_kind():
        for number, width in enumerate(levels):

            def report(status: Any, done: int = number) -> object:
                share = (done + status.fraction) / len(levels)
                return options.callback and options.callback(replace(status, fraction=share))

            psf = observation.fit_psf(gaussian(max(width, _SHARP / 2)))
            settings = replace(options, psf=psf, callback=options.callback and report)
            chosen = reference_survey(like, settings, effects) if like else None
            result = restore(observation, settings, effects, preview, chosen)
            results.append(replace(result, image=None))
            shares.append(
                share := np.interp(widths, levels, np.eye(len(levels))[number]).astype(np.float32)
            )
            if len(levels) == 1 or result.stop is StopReason.CALLBACK:
                image = result.image
                break
            image = image + observation.as_given(share[None]) * result.image
    result = replace(hardest_of(results[::-1]), psf=results[0].psf)
    if len(results) > 1 and all(own._residual for own in results):
        weights = [observation.as_given(share[None]) for share in shares]
        result = replace(result, _residual=partial(_blended_residual, results, weights))
    seconds = time.perf_counter() - began
    return replace(result, image=image, parameters=result.parameters | facts, seconds=seconds)


def _blended_residual(results: list[Restoration], weights: list[np.ndarray]) -> Any:
    return sum(weight * result.residual for result, weight in zip(results, weights, strict=True))


def _measured(
    observation: Observation, options: Options
) -> tuple[Observation, Softness | None, list[float], bool]:
    """Return the observation without its fringes, its softness, and red's and blue's shifts.

    Last comes whether the softness was measured behind the sRGB curve.
    """
    if len(observation.size) > 2:
        raise ValueError("the PSF soft is for a plane; give a volume's, such as gaussian:3,1,1.")
    sample, fringes = Sample(observation), [0.0, 0.0]
    if sample.extremes is None or min(observation.size) < 16:
        return observation, None, fringes, False
    finder = Finder.of(observation, sample, options.encoding)
    window = window_at(observation, observation.whole, finder.saturation)
    values = np.float32(1 / finder.white) * window.pixels
    light = (srgb_to_light(values) if finder.curves[0] else values).mean(axis=0)
    softness = Softness.of(light, window.usable)
    if softness and observation.rgb and window.known.all() and not options.states_objective:
        least = _FRINGES[softness.corner < _SHARP]
        values, fringes = without_fringes(values, window.usable, least)
        if any(fringes):
            observation = replace(observation, pixels=values * np.float32(finder.white))
    return observation, softness, fringes, finder.curves[0]
