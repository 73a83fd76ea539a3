"""Moving footage: each frame is averaged with its warped neighbours, and then denoised."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ...effects import EFFECTS
from ...effects.motion.drift import exposure
from ...effects.motion.flow import Guide, flow_between, warped
from ...effects.motion.matching import (
    Ageing,
    Mean,
    by_scene,
    edges_of,
    local_mean,
    match,
)
from ...effects.noise.effect import KnownNoise
from ...effects.noise.temporal import TemporalNoise
from ...kernels import threads
from ...notices import collected
from .clip import Clip

# Warping smooths the neighbours' noise, so their mean has this many times less variance again.
_WARP_SMOOTHING = 1.4
# The most neighbours that are averaged with a frame; the nearest in time are taken.
_NEIGHBOURS = 14
# In frames with more pixels than this, motion is read at half the size.
_LARGE = 1 << 20
# The pilot errs in other ways than the result, so it is mixed in with the weight of so many frames.
_PILOT_WEIGHT = 0.8
# A mean that is worth fewer frames than this is not denoised again.
_USEFUL = 1.05
# The noise's variance is at most this many times that of what denoising takes from a frame.
_RESIDUAL = 1.5


def each_frame(clip: Clip, share: float = 1.0) -> np.ndarray:
    """Denoise every frame alone. That is this `share` of the work."""
    result = np.empty_like(clip.frames)
    for t in range(len(result)):
        result[t] = clip.alone(t)
        clip.progress(share * (t + 1) / len(result))
    return result


def along_motion(clip: Clip) -> np.ndarray:
    """Denoise each frame with the help of the neighbours that match it.

    Frames that were denoised alone, the pilots, give the motion and most of the weights.
    """
    frames, pilots = clip.frames, each_frame(clip, 0.2)
    some = slice(None, None, len(frames) // 4 + 1)
    removed = frames[some] - pilots[some]
    if clip.missing is not None:  # holes hold the mean frame, which would be a ghost here
        np.copyto(frames, pilots, where=clip.missing)
        removed[clip.missing[some]] = np.nan
    # Motion adds to the differences between frames, so the pilots set a limit on the noise.
    limit = TemporalNoise.of(removed, pilots[some], clip.rgb)
    if not limit.sigma:
        return pilots
    unit = min(clip.noise.sigma, limit.sigma) / frames.shape[1] ** 0.25
    greys = pilots.mean(axis=1) / np.float32(unit)
    guides = clip.each(lambda t: Guide.of(greys[t].reshape(-1, *greys.shape[-2:]).mean(axis=0)))
    result, size = np.empty_like(frames), frames.shape[-2:]

    def averaged(t: int) -> Mean:
        variance = np.minimum(clip.noise.variance(pilots[t]), _RESIDUAL * limit.variance(pilots[t]))
        mean, precision = Mean(frames[t]), 1 / variance
        scale = unit * frames.shape[1] ** 0.25 / np.sqrt(variance.mean(axis=0))
        edges, ageing = edges_of(greys[t]), Ageing()
        for other in sorted(range(len(frames)), key=lambda k: abs(k - t))[1 : _NEIGHBOURS + 1]:
            flow = flow_between(guides[t], guides[other], size, int(np.prod(size) > _LARGE))
            both, inside = warped(np.concatenate([frames[other], greys[other, None]]), flow)
            gain, offset = exposure(greys[t, None], both[-1:])
            moved = gain * both[:-1] + offset * np.float32(unit)
            guide = (gain * both[-1:] + offset)[0] - greys[t]
            moved -= frames[t]
            guide *= scale
            weight = inside * match(moved, guide, precision)
            weight = by_scene(weight, edges * inside, guide)
            weight /= np.maximum(gain.mean() ** 2, 1)  # a brightened neighbour has more noise
            mean.add(moved, weight * ageing(moved * np.sqrt(precision)))
        return mean

    batch = threads.count()
    for start in range(0, len(frames), batch):
        numbers = range(start, min(start + batch, len(frames)))
        for t, mean in zip(numbers, threads.parallel_map(averaged, numbers), strict=True):
            result[t] = _finished(clip, t, mean, pilots[t])
            clip.progress(0.2 + 0.8 * (t + 1) / len(frames))
    return result


def _finished(clip: Clip, t: int, mean: Mean, pilot: np.ndarray) -> np.ndarray:
    """Denoise the mean for frame t, and give it the frame's own brightness."""
    if mean.count.mean() < _USEFUL:
        return pilot
    evened, count = mean.evened(pilot)
    frame = mean.frame
    if (clipped := np.isin(frame, (frame.min(), frame.max()))).mean() > 1e-3 and not clip.is_sparse:
        # A mean of clipped noise is biased, which the pilot has allowed for.
        near = np.minimum(10 * local_mean(clipped.astype(np.float32), 9), 1)
        evened += near * ndimage.gaussian_filter(pilot - evened, 2.5, axes=(-2, -1))
    sigma = clip.options.sigma and clip.options.sigma / count**0.5
    effects: Sequence[Any] = EFFECTS
    if sigma is None and clip.options.weight is None:
        noise = KnownNoise.of(clip.observed(clip.reference.frame(t).pixels))
        effects = noise.averaged(count * _WARP_SMOOTHING).among(EFFECTS)
    with collected():  # the pilot has said it already
        result = clip.solved(evened, effects, sigma=sigma).image
    result += _PILOT_WEIGHT / max(count, 2) * (pilot - result)
    return result + (pilot - result).mean(axis=tuple(range(1, frame.ndim)), keepdims=True)
