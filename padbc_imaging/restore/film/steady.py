"""A film that stands still, once its drift is followed: a still part plus a changing part."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ...effects import EFFECTS
from ...effects.noise.effect import KnownNoise
from ...effects.outliers.fixed import hot_pixels, mend
from ...multiframe.drift import shifted
from ...multiframe.noise import KnownSpectrum
from ...observation.levels import local_mean
from ...operators.cosines import BAND
from .clip import Clip, Still

#: With fewer frames than this, the changing part is too thin to be denoised as a volume.
SHORTEST = 6
# Differences between frames whose `coarseness` is under this are surely noise.
_WHITE = 1.5
# Coarser differences are the scene's if they exceed one frame's own noise by this factor.
_EXCESS = 1.3
# A frame has motion all over if the mean of its `Clip.changes` is this much above that of noise.
_WIDESPREAD = 0.7
# A pixel whose variance over time is this many times that of all its neighbours is a noisy one.
_FLICKER = 3.0
# The same for a frame's coarse difference from the mean frame, in noise variances.
_RIGID = 1.12
# With a larger share of clipped samples, the mean frame is biased.
_CLIPPED = 0.02


def is_steady(clip: Clip, trained: bool) -> bool:
    """Tell whether little but noise differs between frames. A network may help if `trained`."""
    frames, noise = clip.frames, clip.noise
    if len(frames) < SHORTEST:
        return False
    middle = frames[len(frames) // 2]
    if not clip.is_sparse and np.isin(middle, (middle.min(), middle.max())).mean() > _CLIPPED:
        return False
    if noise.coarseness > _WHITE and not clip.is_sparse:
        observation = clip.observed(middle)
        if not trained or noise.sigma > _EXCESS * KnownNoise.of(observation).noise.sigma:
            return False
    chance = 1 + 0.55 * np.log2(len(middle))  # the mean of the largest of so many channels
    return max(np.minimum(change, 25).mean() for change in clip.changes) < chance + _WIDESPREAD


def is_rigid(clip: Clip) -> bool:
    """Tell whether the first and last frames are the mean frame, shifted, with little but noise.

    Footage that turns or deforms slowly hardly changes from one frame to the next.
    """
    place, coarse = clip.placer(), max(clip.noise.spectrum[:, BAND <= 2].mean(), 1)

    def excess(t: int) -> float:
        here = place(clip.mean, t)
        change = (clip.frames[t] - here) / np.sqrt(coarse * clip.noise.variance(here))
        return float(np.mean(np.minimum(9 * local_mean(change, 3) ** 2, 25)))

    return max(excess(0), excess(-1)) < _RIGID


def without_hot_pixels(clip: Clip) -> None:
    """Fill in, in every frame, the pixels that stand out alone in both halves of the clip.

    An object's image is wider than a pixel, and drifts with the scene.
    """
    mean = np.minimum(*(half.mean(axis=0) for half in np.array_split(clip.frames, 2)))
    mend(clip.frames, hot_pixels(clip.observed(mean), clip.options))


def in_stages(clip: Clip, quantitative: bool) -> tuple[np.ndarray, Still]:
    """Denoise the mean frame as an image, and then the changes that it leaves.

    In `quantitative` data those are faint and mostly slow, and are denoised as a volume in x, y and
    t. In footage they are things that move fast, and each frame's are denoised alone.
    """
    count, noise, place = len(clip.frames), clip.noise, clip.placer(slow=quantitative)
    sigma = clip.options.sigma and clip.options.sigma / count**0.5
    still = clip.solved(clip.mean, _effects_of_mean(clip), sigma=sigma).image
    clip.progress(0.15)

    result, deviation = np.empty_like(clip.frames), np.empty_like(clip.frames)

    def normalise(t: int) -> None:
        here = place(still, t)
        change = clip.frames[t] - here
        # Light that is clearly added brings noise of its own.
        added = np.maximum(local_mean(change, 3) - np.sqrt(noise.variance(here)), 0)
        deviation[t] = np.sqrt(noise.variance(here + added))
        result[t] = change / deviation[t]
        if clip.missing is not None:  # a hole shows the still part
            result[t][clip.missing[t]] = 0

    clip.each(normalise)
    result /= excess_of_noisy_pixels(np.einsum("t...,t...->...", result, result) / count)
    known: dict[str, Any] = {"sigma": 1.0, "noise": "gaussian"}
    known["effects"] = [KnownSpectrum(noise.spectrum)]
    if quantitative:
        volumes = result if result.ndim == 5 else result[:, :, None]
        known["spacing"] = 1.0, *clip.spacing[-2:]
        for plane in range(volumes.shape[2]):
            volume = volumes[:, :, plane].swapaxes(0, 1)
            start, stop = (0.15 + 0.5 * done / volumes.shape[2] for done in (plane, plane + 1))
            volume[...] = clip.solved(volume, shares=(start, stop), **known).image
    else:
        for t in range(count):
            result[t] = clip.solved(result[t], **known).image
            clip.progress(0.15 + 0.5 * (t + 1) / count)
    result *= deviation

    for t in range(count):
        result[t] += place(still, t)
    # Skewed noise, as of a few photons, pulls the denoised mean down.
    over: dict[str, Any] = {"axis": (0, *range(2, result.ndim)), "keepdims": True, "dtype": float}
    result += clip.frames.mean(**over) - result.mean(**over)
    return result, lambda t: place(still, t)


def excess_of_noisy_pixels(variance: np.ndarray) -> np.ndarray:
    """Return the deviation of each lone pixel that flickers, as on an sCMOS sensor, and else 1.

    `variance` is that of each pixel over time, in noise variances. An object changes the pixels
    around it too.
    """
    ring = np.arange(9).reshape(3, 3) != 4
    around = ndimage.maximum_filter(variance, footprint=ring, mode="mirror", axes=(-2, -1))
    return np.where(variance > _FLICKER * np.maximum(around, 1), np.sqrt(variance), 1)


def _effects_of_mean(clip: Clip) -> Sequence[Any]:
    """Return the effects for the mean frame. After a drift, its noise is known better than read.

    Interpolation has smoothed that noise, and near the borders fewer frames went into the mean.
    """
    if clip.options.sigma is not None:
        return EFFECTS
    count, reference = len(clip.frames), clip.reference
    if reference.drift.any():
        blank = np.zeros(clip.frames.shape[-2:], np.float32)
        seen = np.maximum(sum(shifted(blank, shift[-2:])[1] for shift in clip.drift), 1)
        frame = reference.observed(reference.frames[len(reference.frames) // 2])
        noise = KnownNoise.of(frame).averaged(count, count / seen if len(frame.size) == 2 else None)
    else:
        noise = KnownNoise.of(reference.observed(reference.mean))
        noise = noise.averaged(count / len(reference.frames))
    return noise.among(EFFECTS) if noise.sigma else EFFECTS
