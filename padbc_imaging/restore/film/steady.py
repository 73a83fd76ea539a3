"""A film that stands still, once its drift is followed: a still part plus a changing part."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...effects import Survey
from ...effects.motion.matching import local_mean
from ...effects.noise.effect import noise_in
from ...effects.noise.temporal import KnownSpectrum
from ...effects.outliers.effect import Outliers, outliers_notice
from ...notices import warn
from ...observation import Observation
from .clip import Clip, Still

_SHORTEST = 6  # frames; with fewer, the changing part is too thin a volume
_WHITE = 1.5  # the coarseness under which differences between frames are surely noise
_EXCESS = 1.3  # over one frame's own noise; coarse differences above this are the scene's
_WIDESPREAD = 0.7  # the excess in a frame's mean `Clip.changes`, cut off at 25, that means motion
_SUDDEN = 49  # an entry of `Clip.changes` that noise never reaches: seven deviations, squared
_CLIPPED = 0.02  # a share of the samples


def is_steady(clip: Clip, trained: bool) -> bool:
    """Tell whether little but noise differs between frames. A network may help if `trained`."""
    frames, noise = clip.frames, clip.noise
    repeats = sum(np.array_equal(a, b) for a, b in pairwise(frames))
    if len(frames) < _SHORTEST or repeats > len(frames) / 8:
        return False
    middle = frames[len(frames) // 2]
    if not clip.is_sparse and np.isin(middle, (middle.min(), middle.max())).mean() > _CLIPPED:
        return False  # the mean of clipped noise is biased
    if noise.coarseness > _WHITE and not clip.is_sparse:
        observation = Observation(middle, None, 0, clip.spacing, clip.rgb)
        if not trained or noise.sigma > _EXCESS * noise_in(observation).sigma:
            return False
    chance = 1 + 0.55 * np.log2(len(middle))  # the mean of the largest of so many channels
    return max(np.minimum(change, 25).mean() for change in clip.changes) < chance + _WIDESPREAD


def without_hot_pixels(clip: Clip) -> None:
    """Fill in, in every frame, the pixels that stand out alone in both halves of the clip.

    An object's image is wider than a pixel, and drifts with the scene.
    """
    mean = np.minimum(*(half.mean(axis=0) for half in np.array_split(clip.frames, 2)))
    survey = Survey(Observation(mean, None, 0, clip.spacing, clip.rgb), clip.options)
    mended, hot = outliers.removed(mean) if (outliers := Outliers.find(survey)) else (mean, None)
    hot = np.isnan(mended) if hot is None else hot
    if not hot.any():
        return
    at: Any = np.nonzero(hot)
    *outer, rows, columns = at
    down, across = (np.delete(np.mgrid[-1:2, -1:2].reshape(2, 9), 4, axis=1))[..., None]
    ring = (rows + down).clip(0, mean.shape[-2] - 1), (columns + across).clip(0, mean.shape[-1] - 1)
    clip.frames[:, *at] = np.median(clip.frames[:, *outer, *ring], axis=1)
    for notice in outliers_notice(int(hot.any(axis=0).sum())):
        warn(notice)


def in_stages(clip: Clip) -> tuple[np.ndarray, Still]:
    """Denoise the mean frame as a picture, and then what it leaves as a volume in x, y and t.

    Where something changes suddenly, the frame is denoised alone.
    """
    count, noise, place = len(clip.frames), clip.noise, clip.as_in_frame
    sigma = clip.options.sigma and clip.options.sigma / count**0.5
    still = clip.solved(clip.mean, sigma=sigma).image
    clip.progress(0.15)

    result, deviation = np.empty_like(clip.frames), np.empty_like(clip.frames)

    def normalise(t: int) -> None:
        here = place(still, t)
        change = clip.frames[t] - here
        # Light that is clearly added brings noise of its own.
        added = np.maximum(local_mean(change, 3) - np.sqrt(noise.variance(here)), 0)
        deviation[t] = np.sqrt(noise.variance(here + added))
        result[t] = change / deviation[t]

    clip.each(normalise)
    volumes = result if result.ndim == 5 else result[:, :, None]
    known = {"sigma": 1.0, "noise": "gaussian", "spacing": (1.0, *clip.spacing[-2:])}
    for plane in range(volumes.shape[2]):
        volume = volumes[:, :, plane].swapaxes(0, 1)
        volume[...] = clip.solved(volume, [KnownSpectrum(noise.spectrum)], **known).image
        clip.progress(0.15 + 0.7 * (plane + 1) / volumes.shape[2])
    result *= deviation

    for t in range(count):
        result[t] += place(still, t)
        if (sudden := (clip.changes[max(t - 1, 0) : t + 1] > _SUDDEN).all(axis=0)).any():
            share = local_mean((local_mean(sudden.astype("f4"), 7) > 0).astype("f4"), 3)
            result[t] += share * (clip.alone(t) - result[t])
    return result, lambda t: place(still, t)
