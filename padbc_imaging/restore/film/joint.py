"""A film as one convex problem with no trained part: TV on its still and on its changing part."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...models import TV
from ...models.still_changing import StillAndChanging
from ...observation import Observation
from ...options import Options
from .clip import Clip, Still, frames_of


def applies(options: Options, frame: Observation) -> bool:
    """Tell whether the model is plain TV, and the frames are planes."""
    return options.prior == TV() and len(frame.size) == 2


def solved(clip: Clip) -> tuple[np.ndarray, Still]:
    """Solve for both parts at once. Return the frames, and the still part."""
    volume, spacing = clip.frames.swapaxes(0, 1), (1.0, *clip.spacing)
    result = clip.solved(volume, [], _holes(clip), (0, 0.99), spacing=spacing, **_settings(clip))
    still = result.components["still"]
    still = still + (result.image - still).mean(axis=(1, 2, 3), keepdims=True)
    return result.image.swapaxes(0, 1), lambda t: still[:, t]


def as_joint_problem(film: tuple[Any, ...], options: Options) -> tuple[Observation, Options]:
    """Return a film as a volume, with the options that state its problem.

    `film` holds the arguments of `frames_of`.
    """
    frames = frames_of(*film)
    if not applies(options, frames[0]) or len(frames) < 2:
        raise ValueError("a film is compared with model='tv', on two or more planes.")
    clip = Clip.of(frames, options, lambda share: None)
    volume = clip.outward(clip.frames).swapaxes(0, 1)
    settings = _settings(clip)
    if "sigma" in settings:
        settings["sigma"] *= clip.unit
    axis = None if frames[0].channel_axis is None else -1
    observation = Observation(volume, _holes(clip), axis, (1.0, *clip.spacing), clip.rgb)
    return observation, replace(options, **settings)


def _holes(clip: Clip) -> np.ndarray | None:
    return None if clip.missing is None else clip.missing.swapaxes(0, 1)


def _settings(clip: Clip) -> dict[str, Any]:
    known = {"sigma": clip.noise.sigma} if clip.options.weight is None else {}
    return {"model": StillAndChanging(clip.holds_light(steady=True)), **known}
