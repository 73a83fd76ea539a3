"""One segment of a film, from its frames as given to its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...effects.mosaic import Mosaic, as_channels
from ...effects.noise.effect import noise_parameters
from ...functions.object_light import ObjectLight, objects_in
from ...models import Learned
from ...notices import Notice
from ...observation import Observation
from ...options import Options
from ..result import Restoration, hardest_of
from . import joint, moving, steady
from .clip import Clip, Still


@dataclass(frozen=True, eq=False)
class Segment:
    """Restored frames, with the still part and the drift of each, and how they were made."""

    frames: np.ndarray
    still: Still
    drift: np.ndarray
    outcome: Restoration
    notices: dict[int, list[Notice]]


def restore_segment(
    given: Sequence[Observation], options: Options, progress: Callable[[float], object]
) -> Segment:
    """Denoise consecutive frames, by the route that suits what moves in them."""
    progress(0.0)
    first, prior, is_joint = given[0], options.prior, joint.applies(options, given[0])
    stated = is_joint and options.weight is not None
    if options.weight is not None and not stated:  # it is the level of noise to remove
        options = replace(options, model=prior, sigma=options.weight, weight=None)
    clip = Clip.of(given, options, progress)
    middle = replace(first, pixels=clip.frames[len(given) // 2], mask=None)
    if not stated and (mosaic := Mosaic.of_frame(middle)):
        del clip, middle
        return _as_mosaic(restore_segment([*map(as_channels, given)], options, progress), mosaic)
    frames, unit, outward = clip.frames, clip.unit, clip.outward
    trained = isinstance(prior, Learned)
    if trained and len(frames) > 1:
        steady.without_hot_pixels(clip)
    has_noise = len(frames) > 1 and not options.unregularised and (stated or clip.noise.sigma > 0)
    is_steady = has_noise and (stated or steady.is_steady(clip, trained))
    holds_light = has_noise and clip.holds_light(is_steady)

    still: Still
    if is_steady and is_joint and (stated or not clip.drift.any()):
        result, still = joint.solved(clip)
    else:
        if is_steady:
            result, still = steady.in_stages(clip)
        else:
            result = moving.along_motion(clip) if has_noise else moving.each_frame(clip)
            background = np.median(result, axis=0)
            still = lambda t: background  # noqa: E731
        if holds_light:
            clip.each(lambda t: _hold_light(clip, result, t))

    hardest = hardest_of(clip.solves)
    found: dict[str, Any] = clip.solves[0].parameters | {
        "film": "steady" if is_steady else "moving" if has_noise else "none",
        "light_held": holds_light,
        "weight": unit * clip.solves[0].parameters["weight"],
    }
    if is_steady and options.measures_noise:
        found |= noise_parameters(clip.noise.described(unit), unit * float(np.ptp(frames)))
        found["weight"] = found["weight"] if is_joint else found["sigma"] * options.strength
    elif found["sigma"]:
        found["sigma"] = options.sigma or unit * found["sigma"]

    if clip.missing is not None:
        for t in np.flatnonzero(clip.missing.reshape(len(frames), -1).all(axis=1)).tolist():
            clip.notices[t] = [Notice("a frame with no known pixel was made from the others")]
    progress(1.0)
    result = outward(result)
    if limits := options.limits_in(first.result_type):
        np.clip(result, *limits, out=result)
    drift = clip.drift if has_noise else np.zeros((len(frames), 2))
    outcome = replace(hardest, parameters=found, error_bound=None)
    return Segment(result, lambda t: outward(still(t)), drift, outcome, clip.notices)


def _as_mosaic(split: Segment, mosaic: Mosaic) -> Segment:
    """Put a segment that was restored as four channels back onto the sensor's grid."""
    still, outcome = split.still, split.outcome
    return Segment(
        np.array([mosaic.joined(frame) for frame in split.frames]),
        lambda t: mosaic.joined(still(t)),
        2 * split.drift,
        replace(outcome, parameters=outcome.parameters | mosaic.parameters()),
        split.notices,
    )


def _hold_light(clip: Clip, result: np.ndarray, t: int) -> None:
    """Project a frame onto the constraint that each of its visible objects has the data's light."""
    objects = objects_in(result[t], np.sqrt(clip.noise.variance(result[t])))
    result[t] = ObjectLight(clip.frames[t], *objects).prox(result[t], 1.0)
