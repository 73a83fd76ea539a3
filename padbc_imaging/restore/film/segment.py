"""One segment of a film, from its frames as given to its result."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...effects.flux import flux_parameters
from ...effects.mosaic import Mosaic, as_channels
from ...effects.noise.effect import noise_parameters
from ...models import Learned
from ...multiframe.sequence import is_repeat, without_repeats
from ...notices import Notice, collected
from ...observation import Observation
from ...options import Options
from ..fit import Fit, fit_of
from ..result import Restoration, hardest_of, without_arrays
from . import joint, moving, steady
from .clip import Clip, Still
from .deblurring import deconvolve
from .final import against_data


@dataclass(frozen=True, eq=False)
class Segment:
    """Restored frames, with the still part, drift and fit of each, and how they were made.

    `predicted` is the data that the frames would give, and is `frames` itself without a blur.
    """

    frames: np.ndarray
    predicted: np.ndarray
    still: Still
    drift: np.ndarray
    fits: list[Fit]
    outcome: Restoration
    notices: dict[int, list[Notice]]


def restore_segment(
    given: Sequence[Observation],
    options: Options,
    progress: Callable[[float], object],
    like: Sequence[Observation] | None = None,
) -> Segment:
    """Restore consecutive frames, with choices that are made on them or on frames `like` them."""
    progress(0.0)
    if not options.states_objective and (runs := _runs(given))[-1] + 1 < len(given):
        distinct, like = ([*without_repeats(clip or (), deque())] for clip in (given, like))
        return _repeated(restore_segment(distinct, options, progress, like or None), runs)
    first, asked = given[0], options
    if options.task == "deblur":
        options = replace(options, task="denoise", psf=None, model="auto", strength=1.0)
    prior, is_joint = options.prior, joint.applies(options, first)
    stated = is_joint and options.weight is not None
    if options.weight is not None and not stated:  # it is the level of noise to remove
        options = replace(options, model=prior, sigma=options.weight, weight=None)
    clip = Clip.of(given, options, progress, Clip.of(like, options, progress) if like else None)
    middle = replace(first, pixels=clip.frames[len(given) // 2], mask=None)
    if not stated and (mosaic := Mosaic.of_frame(middle, options.mosaic is True)):
        if asked.task == "deblur" or asked.align:
            raise ValueError(
                "the frames are a sensor's Bayer mosaics, whose colours deblurring or aligning "
                "would mix; demosaic them first."
            )
        del clip, middle
        given, like = [*map(as_channels, given)], like and [*map(as_channels, like)]
        options = replace(options, mosaic=False)
        return _as_mosaic(restore_segment(given, options, progress, like), mosaic)

    trained = isinstance(prior, Learned)
    if trained and len(given) > 1:
        steady.without_hot_pixels(clip)
        if clip.like:
            with collected():
                steady.without_hot_pixels(clip.like)
    has_noise = len(given) > 1 and not options.unregularised and (stated or clip.noise.sigma > 0)
    is_steady = has_noise and (stated or steady.is_steady(clip.reference, trained))
    if is_steady and not stated and (clip.rgb or not clip.is_quantitative(steady=True)):
        is_steady = steady.is_rigid(clip.reference)
    quantitative = has_noise and bool(options.preserve_flux or clip.is_quantitative(is_steady))
    preserved = quantitative and options.preserve_flux is not False

    still: Still
    if is_steady and is_joint and (stated or not clip.reference.drift.any()):
        result, still = joint.solved(clip, preserved)
    else:
        if is_steady:
            result, still = steady.in_stages(clip, quantitative)
        else:
            result = _each_frame(clip, has_noise and options.noise != "impulse")
            background = np.median(result, axis=0)
            still = lambda t: background  # noqa: E731
        if is_steady or preserved:
            against_data(clip, result, still if is_steady else result.__getitem__, preserved)

    route = "steady" if is_steady else "moving" if has_noise else "none"
    found = _parameters(clip, options, route) | flux_parameters(quantitative, preserved)
    predicted = result
    if asked.task == "deblur":
        predicted = deconvolve(clip, result, asked)
        found |= {"model": asked.prior.name, "encoding": "linear"}
    sigma = clip.noise.sigma if has_noise else 0.0
    check = partial(fit_of, sigma=sigma, profile=clip.profile if sigma else None, rgb=clip.rgb)
    fits = clip.each(lambda t: check(clip.frame(t), predicted[t], preserves_flux=preserved))

    if clip.missing is not None:
        for t in np.flatnonzero(clip.missing.reshape(len(given), -1).all(axis=1)).tolist():
            clip.notices[t] = [Notice("a frame with no known pixel was made from the others")]
    progress(1.0)
    outward, is_sharp = clip.outward, predicted is result
    result = outward(result)
    predicted = result if is_sharp else outward(predicted)
    if limits := options.limits_in(first.result_type):
        np.clip(result, *limits, out=result)
    if clip.margins is not None and not options.align:
        result[clip.margins] = predicted[clip.margins] = 0
    drift = clip.drift[:, -2:] if has_noise else np.zeros((len(given), 2))
    outcome = replace(hardest_of(clip.solves), parameters=found, error_bound=None)
    return Segment(
        result, predicted, lambda t: outward(still(t)), drift, fits, outcome, clip.notices
    )


def _runs(frames: Sequence[Observation]) -> list[int]:
    """Number the runs of repeated frames, and return each frame's number."""
    return np.cumsum([0, *(not is_repeat(*pair) for pair in pairwise(frames))]).tolist()


def _repeated(distinct: Segment, runs: list[int]) -> Segment:
    """Give each frame of a run the result of its first."""
    frames, still = distinct.frames[runs], distinct.still
    return replace(
        distinct,
        frames=frames,
        predicted=frames if distinct.predicted is distinct.frames else distinct.predicted[runs],
        still=lambda t: still(runs[t]),
        drift=distinct.drift[runs],
        fits=[distinct.fits[run] for run in runs],
        notices={t: distinct.notices.get(run, []) for t, run in enumerate(runs)},
    )


def _each_frame(clip: Clip, helped: bool) -> np.ndarray:
    """Denoise the frames in turn, each alone or `helped` by the others along the motion."""
    count, result = len(clip.frames), np.empty_like(clip.frames)
    like = map(clip.like.frame, range(len(clip.like.frames))) if clip.like else ()
    stream = moving.along_motion(map(clip.frame, range(count)), clip.options, like)
    for t in range(count):
        if helped:
            with collected() as clip.notices[t]:
                outcome = next(stream)
            clip.solves.append(without_arrays(outcome, keep_fit=False))
        result[t] = outcome.image if helped else clip.alone(t)
        clip.progress((t + 1) / (count + 1))
    return result


def _parameters(clip: Clip, options: Options, route: str) -> dict[str, Any]:
    """Restate the first solve's parameters for the series, in the user's units."""
    unit, found = clip.unit, dict(clip.solves[0].parameters)
    found["film"] = route
    found["weight"] *= unit
    if route == "steady" and options.measures_noise:
        extent = unit * float(np.ptp(clip.reference.frames))
        found |= noise_parameters(clip.noise.described(unit), extent)
        if not joint.applies(options, clip.frame(0)):
            found["weight"] = found["sigma"] * options.strength
    elif found["sigma"]:
        found["sigma"] = options.sigma or unit * found["sigma"]
    return found


def _as_mosaic(split: Segment, mosaic: Mosaic) -> Segment:
    """Put a segment that was restored as four channels back onto the sensor's grid."""
    still, outcome = split.still, split.outcome
    return replace(
        split,
        frames=(frames := np.array([mosaic.joined(frame) for frame in split.frames])),
        predicted=frames,
        still=lambda t: mosaic.joined(still(t)),
        drift=2 * split.drift,
        outcome=replace(outcome, parameters=outcome.parameters | mosaic.parameters()),
    )
