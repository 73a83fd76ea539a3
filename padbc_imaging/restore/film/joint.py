"""A film as one convex problem with no trained part: TV on its still and on its changing part."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...effects import Effect, Survey
from ...models import TV, Scene
from ...models.still_changing import StillAndChanging
from ...multiframe.sequence import frames_of
from ...observation import Observation
from ...options import Options
from .clip import Clip, Still


def applies(options: Options, frame: Observation) -> bool:
    """Tell whether the model is plain TV, and the frames are planes."""
    return options.prior == TV() and len(frame.size) == 2


@dataclass(frozen=True)
class Frames(Effect):
    """Tells the model that the volume's planes are frames, and whether it `preserves_flux`."""

    preserves_flux: bool

    def find(self, survey: Survey) -> "Frames":  # type: ignore[override]
        return self

    def amend(self, scene: Scene, options: Options) -> Scene:
        return replace(scene, is_series=True, preserves_flux=self.preserves_flux)


def solved(clip: Clip, preserve_flux: bool) -> tuple[np.ndarray, Still]:
    """Solve for both parts at once. Return the frames, and the still part."""
    volume, spacing = clip.frames.swapaxes(0, 1), (1.0, *clip.spacing)
    settings: dict[str, Any] = _settings(clip) | {"spacing": spacing}
    result = clip.solved(volume, [Frames(preserve_flux)], _holes(clip), (0, 0.99), **settings)
    still = result.components["still"]
    still = still + (result.image - still).mean(axis=(1, 2, 3), keepdims=True)
    return result.image.swapaxes(0, 1), lambda t: still[:, t]


def as_joint_problem(
    film: tuple[Any, ...], options: Options
) -> tuple[Observation, Options, Frames]:
    """Return a series as a volume, with the options and the effect that state its problem.

    `film` holds the arguments of `frames_of`.
    """
    frames = frames_of(*film)
    if not applies(options, frames[0]) or len(frames) < 2:
        raise ValueError("a series is compared with model='tv', on two or more planes.")
    clip = Clip.of(frames, options, lambda share: None)
    volume = clip.outward(clip.frames).swapaxes(0, 1)
    settings = _settings(clip)
    settings["sigma"] *= clip.unit
    axis = None if frames[0].channel_axis is None else -1
    observation = Observation(volume, _holes(clip), axis, (1.0, *clip.spacing), clip.rgb)
    preserve_flux = options.preserve_flux
    effect = Frames(clip.is_quantitative(steady=True) if preserve_flux is None else preserve_flux)
    return observation, replace(options, **settings), effect


def _holes(clip: Clip) -> np.ndarray | None:
    return None if clip.missing is None else clip.missing.swapaxes(0, 1)


def _settings(clip: Clip) -> dict[str, Any]:
    return {"model": StillAndChanging(), "sigma": clip.noise.sigma}
