"""Frames that are equally sharp: their mean where they match, at their size or at twice that."""

from functools import partial

import numpy as np

from ...kernels import threads
from ...multiframe.alignment import Alignment
from ...multiframe.matching import Mean, draw_towards, local_mean, match
from ...multiframe.noise import TemporalNoise
from ...multiframe.rotation import turning
from ...notices import warn
from ...operators.warping import Interpolator
from ..result import Restoration
from .finer import PIXEL, Samples, enlarged
from .frames import Burst

# The rows of a strip that is merged at a time, and the further ones that its weights read.
_ROWS, _HALO = 96, 5
# The noise between frames is taken to be at most this many times what one frame shows.
_EXCESS = 2.5
# Where few frames matched, the mean also holds some of their error. So its excess of variance over
# the usual one is raised to this power, up to one frame's variance.
_CAUTION = 1.5
# A frame whose mean weight is under this is left out.
_USEFUL = 0.1
# Through aliasing, two frames may differ by this share of the finest detail's energy.
_ALIASED = 0.25
# The 3×3 mean of two frames' difference is given to `match` in units of this many of its variances.
_LENIENCE = 7.0
# In a hole of the base, the other frames outweigh what was filled in there by this factor.
_IN_HOLES = 1000


def merged(burst: Burst, scale: int) -> Restoration:
    """Average the frames in light, and restore that mean."""
    burst.left_out |= dict.fromkeys(burst.softer, "softer than the base frame")
    strips = [_Strip(burst, top, scale) for top in range(0, burst.frame.shape[1], _ROWS)]
    noises = []
    for index, frame, alignment in burst.aligned(0.1, 0.7):
        matcher = _Matcher(burst, frame, alignment)
        noises.append(matcher.sigma)
        if matcher.mean_weight() < _USEFUL:
            burst.left_out[index] = "hardly any of it matches"
        else:
            # A frame that had to be brightened has more noise.
            worth = float(np.clip(1 / burst.records[index]["gain"].mean(), 0.1, 1))
            weights = threads.parallel_map(
                partial(_Strip.add, matcher=matcher, worth=worth), strips
            )
            burst.records[index]["share"] = worth * sum(weights) / burst.frame[0].size
        del matcher, frame

    count = np.concatenate([strip.mean.count[strip.core] for strip in strips])
    if count.mean() < 1.05:
        warn("no other frame could help, so the base frame was restored alone")
        return burst.solved(burst.frame)
    image = np.concatenate(threads.parallel_map(_Strip.result, strips), axis=1)
    del strips
    burst.progress(0.75)
    worth = float(np.median(count[::3, ::3]))
    if scale == 1:
        noise = burst.known
        if burst.options.sigma is None and noise.sigma < min(noises) / 2:  # one frame hid its noise
            noise = noise.white(min(noises))
        factors = np.minimum(local_mean(worth / count, 7) ** _CAUTION, worth)
        return burst.checked(burst.solved(image, worth, noise.averaged(worth, factors)), noise)
    pilot = enlarged(burst.solved(burst.frame, is_result=False).image)
    image = draw_towards(pilot, image, count.repeat(2, 0).repeat(2, 1) / worth)
    return burst.solved(image, worth / 3, task="deblur", psf=PIXEL[None], encoding="linear")


class _Strip:
    """Some `rows` of the base, with a halo around their `core`, and what the frames add there."""

    def __init__(self, burst: Burst, top: int, scale: int) -> None:
        self._burst, height = burst, burst.frame.shape[1]
        self.rows = range(max(top - _HALO, 0), min(top + _ROWS + _HALO, height))
        self.core = slice(top - self.rows.start, min(top + _ROWS, height) - self.rows.start)
        self.mean = Mean(own := burst.light(burst.frame[:, self.rows.start : self.rows.stop]))
        self._known = np.ones(own.shape[1:], bool)
        if burst.holes is not None:
            self._known = ~burst.holes[self.rows.start : self.rows.stop]
        self._samples = Samples() if scale == 2 else None
        if self._samples:
            self._samples.add(own, np.zeros((2, *own.shape[1:])), self._known)

    def add(self, matcher: "_Matcher", worth: float) -> float:
        """Add a frame where it matches, and return the sum of its weights."""
        moved, weight = matcher(self.rows)
        boosted = (
            weight if self._burst.holes is None else np.where(self._known, 1, _IN_HOLES) * weight
        )
        self.mean.add(self._burst.light(moved) - self.mean.frame, worth * boosted)
        if self._samples:
            values, offsets = matcher.nearest(self.rows)
            self._samples.add(self._burst.light(values), offsets, worth * weight)
        return float(weight[self.core].sum())

    def result(self) -> np.ndarray:
        """Return the core's merged values."""
        if self._samples is None:
            return self._burst.values(self.mean.value[:, self.core])
        finer = self._samples.fitted(self.mean.value)
        return self._burst.values(finer[:, 2 * self.core.start : 2 * self.core.stop])


class _Matcher:
    """Warps strips of one frame onto the base, and weighs each pixel by how well it matches."""

    def __init__(self, burst: Burst, frame: Interpolator, alignment: Alignment) -> None:
        self._base, self._frame, self._alignment = burst.frame, frame, alignment
        self._holes = burst.holes
        height, self._top = self._base.shape[1], float(self._base.max())
        starts = np.unique(np.linspace(0, max(height - 40, 0), 8).astype(int))
        self._samples = [range(start, min(start + 40, height)) for start in starts]
        steps, brightness = [], []
        for rows in self._samples:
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

    def mean_weight(self) -> float:
        """Estimate the frame's mean weight from a few strips."""
        return float(np.mean([self(rows[:16])[1].mean() for rows in self._samples]))

    def _flow(self, rows: range) -> np.ndarray:
        flow = self._alignment.flow(np.array(rows), np.arange(self._base.shape[2]))
        flow[0] += rows.start
        return flow

    def nearest(self, rows: range) -> tuple[np.ndarray, np.ndarray]:
        """Return the frame's pixel that is nearest to each of the base's, and its offset."""
        flow = self._flow(rows)
        places = flow + np.indices(flow.shape[1:], np.float32)
        offsets = turning(-self._alignment.turn, (1, 1), np.rint(places) - places)
        return self._frame.nearest(*np.rint(places).astype(int)), offsets

    def __call__(self, rows: range) -> tuple[np.ndarray, np.ndarray]:
        """Return the frame as warped onto these rows of the base, and each pixel's weight."""
        (moved, inside), own = self._frame(self._flow(rows)), self._base[:, rows.start : rows.stop]
        np.copyto(moved, self._top, where=(own >= self._top) & (moved > self._top))
        difference, level = (moved - own) * inside, local_mean(own, 3)
        if self._holes is not None:  # there the base has nothing to disagree with
            difference *= ~self._holes[rows.start : rows.stop]
        # Fine detail is aliased, and so differs between frames even where nothing has moved.
        aliasing = local_mean(np.mean(own - level, axis=0) ** 2, 3)
        aliasing = _ALIASED * np.maximum(aliasing - self._fine.sigma**2, 0)
        precision = 1 / (self._fine.variance(level).clip(self._least, self._most) + aliasing)
        coarse = self._coarse.variance(level.mean(axis=0, keepdims=True))[0]
        unit = np.sqrt(_LENIENCE * coarse.clip(self._least / 9, self._most) + aliasing)
        guides = local_mean(difference.mean(axis=0), 3) / unit
        return moved, inside * match(difference, guides, precision)
