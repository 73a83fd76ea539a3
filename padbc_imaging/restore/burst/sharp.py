"""Frames that are equally sharp: their mean where they match, at their size or at twice that."""

from functools import partial

import numpy as np

from ...effects.motion.alignment import Alignment
from ...effects.motion.flow import Interpolator
from ...effects.motion.matching import Mean, local_mean, match
from ...effects.noise.temporal import TemporalNoise
from ...forward.noise import NoiseMap
from ...kernels import threads
from ...notices import warn
from ..result import Restoration
from .finer import PIXEL, Samples, enlarged
from .frames import Burst

_ROWS, _HALO = 96, 5  # of a strip that is merged at a time, and those that its weights read
_EXCESS = 2.5  # how far the noise between frames may exceed what one frame shows, as a deviation
_CAUTION = 1.5  # a power on the extra noise where frames did not match, which is partly their error
_USEFUL = 0.1  # a frame whose mean weight is under this is reported as left out
_ALIASED = 0.25  # the share of the finest detail's energy by which two frames may differ
_LENIENCE = 7.0  # variances of the smoothed difference that make one unit of `match`'s guides


def merged(burst: Burst, scale: int) -> Restoration:
    """Average the frames in light, and restore that mean."""
    burst.left_out |= dict.fromkeys(burst.softer, "softer than the base frame")
    strips = [_Strip(burst, top, scale) for top in range(0, burst.frame.shape[1], _ROWS)]
    noises = []
    for index, frame, alignment in burst.aligned(0.1, 0.7):
        judge = _Judge(burst, frame, alignment)
        # A frame that had to be brightened has more noise.
        worth = float(np.clip(1 / burst.records[index]["gain"].mean(), 0.1, 1))
        weights = threads.parallel_map(partial(_Strip.add, judge=judge, worth=worth), strips)
        share = sum(weights) / burst.frame[0].size
        burst.records[index]["share"] = worth * share
        if share < _USEFUL:
            burst.left_out[index] = "hardly any of it matches"
        noises.append(judge.sigma)
        del judge, frame

    count = np.concatenate([strip.mean.count[strip.core] for strip in strips])
    if count.mean() < 1.05:
        warn("no other frame could help, so the base frame was restored alone")
        return burst.solved(burst.frame)
    image = np.concatenate(threads.parallel_map(_Strip.result, strips), axis=1)
    del strips
    burst.progress(0.75)
    worth = float(np.median(count[::3, ::3]))
    if scale == 1:
        # The noise is stronger where fewer frames matched.
        factors = local_mean(worth / count, 7)[None, ::4, ::4] ** _CAUTION
        places = (np.arange(0, n, 4) + 0.5 for n in count.shape)
        uneven = NoiseMap(np.broadcast_to(factors, (len(image), *factors.shape[1:])), *places)
        return burst.solved(image, worth, burst.mean_noise(worth, min(noises), uneven))
    pilot = enlarged(burst.solved(burst.frame).image)
    image = _towards(image, pilot, count.repeat(2, 0).repeat(2, 1) / worth)
    return burst.solved(image, worth / 3, task="deblur", psf=PIXEL[None], encoding="linear")


class _Strip:
    """Some `rows` of the base, with a halo around their `core`, and what the frames add there."""

    def __init__(self, burst: Burst, top: int, scale: int) -> None:
        self._burst, height = burst, burst.frame.shape[1]
        self.rows = range(max(top - _HALO, 0), min(top + _ROWS + _HALO, height))
        self.core = slice(top - self.rows.start, min(top + _ROWS, height) - self.rows.start)
        self.mean = Mean(own := burst.light(burst.frame[:, self.rows.start : self.rows.stop]))
        self._samples = Samples() if scale == 2 else None
        if self._samples:
            self._samples.add(own, np.zeros((2, *own.shape[1:])), np.ones(own.shape[1:]))

    def add(self, judge: "_Judge", worth: float) -> float:
        """Add a frame where it matches, and return the sum of its weights."""
        moved, weight = judge(self.rows)
        self.mean.add(self._burst.light(moved) - self.mean.frame, worth * weight)
        if self._samples:
            values, offsets = judge.nearest(self.rows)
            self._samples.add(self._burst.light(values), offsets, worth * weight)
        return float(weight[self.core].sum())

    def result(self) -> np.ndarray:
        """Return the core's merged values."""
        if self._samples is None:
            return self._burst.values(self.mean.value[:, self.core])
        finer = self._samples.fitted(self.mean.value)
        return self._burst.values(finer[:, 2 * self.core.start : 2 * self.core.stop])


def _towards(mean: np.ndarray, pilot: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Even a mean's noise out in place, by drawing it to the pilot where it had a small share."""
    mean -= pilot
    mean *= np.sqrt(np.minimum(share, 1))
    mean += pilot
    return mean


class _Judge:
    """Warps strips of one frame onto the base, and weighs each pixel by how well it matches."""

    def __init__(self, burst: Burst, frame: Interpolator, alignment: Alignment) -> None:
        self._base, self._frame, self._alignment = burst.frame, frame, alignment
        height, self._top = self._base.shape[1], float(self._base.max())
        starts = np.unique(np.linspace(0, max(height - 40, 0), 8).astype(int))
        samples = [range(start, min(start + 40, height)) for start in starts]
        steps, brightness = [], []
        for rows in samples:
            (moved, inside), own = frame(self._flow(rows)), self._base[:, rows.start : rows.stop]
            steps.append(np.where(inside, moved - own, np.nan) * np.float32(0.5**0.5))
            brightness.append(own)
        noise = partial(TemporalNoise.of, rgb=False)
        self._fine = noise(np.array(steps), np.array(brightness))
        smooth = local_mean(np.mean(steps, axis=1, keepdims=True), 3)
        self._coarse = noise(smooth, np.mean(brightness, axis=1, keepdims=True))
        self._most = np.float32((_EXCESS * burst.sigma) ** 2)
        self._least = np.float32((0.3 * burst.sigma) ** 2)

    @property
    def sigma(self) -> float:
        """The level of one frame's noise, as this frame's difference from the base shows it."""
        return self._fine.sigma

    def _flow(self, rows: range) -> np.ndarray:
        flow = self._alignment.flow(np.array(rows), np.arange(self._base.shape[2]))
        flow[0] += rows.start
        return flow

    def nearest(self, rows: range) -> tuple[np.ndarray, np.ndarray]:
        """Return the frame's pixel that is nearest to each of the base's, and its offset."""
        flow = self._flow(rows)
        places = flow + np.indices(flow.shape[1:], np.float32)
        return self._frame.nearest(*np.rint(places).astype(int)), np.rint(places) - places

    def __call__(self, rows: range) -> tuple[np.ndarray, np.ndarray]:
        """Return the frame as warped onto these rows of the base, and each pixel's weight."""
        (moved, inside), own = self._frame(self._flow(rows)), self._base[:, rows.start : rows.stop]
        np.copyto(moved, self._top, where=(own >= self._top) & (moved > self._top))
        difference, level = (moved - own) * inside, local_mean(own, 3)
        # Fine detail is aliased, and so differs between frames even where nothing has moved.
        aliasing = local_mean(np.mean(own - level, axis=0) ** 2, 3)
        aliasing = _ALIASED * np.maximum(aliasing - self._fine.sigma**2, 0)
        precision = 1 / (self._fine.variance(level).clip(self._least, self._most) + aliasing)
        coarse = self._coarse.variance(level.mean(axis=0, keepdims=True))[0]
        unit = np.sqrt(_LENIENCE * coarse.clip(self._least / 9, self._most) + aliasing)
        guides = local_mean(difference.mean(axis=0), 3) / unit
        return moved, inside * match(difference, guides, precision)
