"""Each frame of a video averaged with all the others, by two running means that follow the motion.

One mean runs forwards and one backwards. Each is a Kalman filter in the bands of local cosines,
whose gain a small network sets. A frame is then joined with what the two means predict for it.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..networks import Network
from ..operators.warping import warped
from . import bands, weights
from .drift import exposure
from .flow import Guide, flow_between, inverted, on_pixels

# The backward mean starts so many frames after the last of a batch, which is finished together.
_AHEAD, _BATCH = 4, 8
_TAPS = 16  # a mean is interpolated once for each frame, and fewer taps would blur it
_GUIDE_BLUR = 0.5  # pixels
_RELIT = 0.05  # the least change of gain from one frame to the next that is allowed for
_SAME_SCENE = 2.0  # noise levels; a gain that leaves a larger misfit was fitted across a cut
_LONGEST = 30  # the most frames that a mean counts as, however still the scene or deep the fade


class Mean(NamedTuple):
    """(planes, rows, columns), and the variance of their noise in each band over one frame's.

    `shift` is how far down and right most of the scene has moved since the frame before.
    """

    planes: np.ndarray
    variance: np.ndarray
    shift: Any = (0.0, 0.0)


class Frame(NamedTuple):
    """(planes, rows, columns), with what the filter must know of them.

    `noise` is given the mean of each block, and returns the variance in each of its bands. The sum
    of the planes times the factors in `guide` is what motion is read from, and has a noise of 1.
    A frame with no noise has a guide of zeros, and is left as it is. Both means start anew at a
    frame that `is_cut` off from the one before.
    """

    planes: np.ndarray
    noise: Callable[[np.ndarray], np.ndarray]
    guide: np.ndarray
    is_cut: bool = False

    def guide_of(self, planes: np.ndarray) -> Guide:
        """Return the pyramid of these planes, or of others that are like them."""
        return Guide.of(ndimage.gaussian_filter(np.tensordot(self.guide, planes, 1), _GUIDE_BLUR))


class Recursion:
    """The filter. Training replaces its two last methods."""

    def __call__(self, frames: Iterable[Frame]) -> Iterator[Mean]:
        """Yield the mean for each frame in turn. Only a few frames are held."""
        waiting: list[tuple[Frame, Mean | None, np.ndarray | None]] = []
        forward = None
        for frame in frames:
            flow = prediction = None
            if forward and not frame.is_cut and frame.guide.any() and waiting[-1][0].guide.any():
                flow = flow_between(frame.guide_of(frame.planes), frame.guide_of(forward.planes))
                prediction = _moved(forward, flow, waiting[-1][0], frame)
            forward = self.joined(frame, prediction)
            if prediction:  # it waits in half precision, which is plenty for a variance
                prediction = prediction._replace(variance=prediction.variance.astype(np.float16))
            waiting.append((frame, prediction, flow))
            if len(waiting) == _BATCH + _AHEAD:
                yield from self._finished(waiting, _BATCH)
        yield from self._finished(waiting, len(waiting))

    def _finished(self, waiting: list, count: int) -> Iterator[Mean]:
        """Run backwards through the waiting frames, and take out and yield the first `count`."""
        means, prediction = [], None
        for t in reversed(range(len(waiting))):
            frame, from_before, flow = waiting.pop(t) if t < count else waiting[t]
            if t < count:
                mean = self.joined(frame, from_before, prediction)
                means.append(
                    mean if flow is None else mean._replace(shift=-np.median(flow, (1, 2)))
                )
            if flow is None or not t:
                prediction = None
            else:
                backward = self.joined(frame, prediction)
                prediction = _moved(backward, inverted(flow), frame, waiting[t - 1][0])
        while means:
            yield means.pop()

    def joined(self, given: Frame, *predictions: Mean | None) -> Mean:
        """Return the weighted mean of a frame and of any predictions of it."""
        frame, known = given.planes, [*filter(None, predictions)]
        if not known:
            return Mean(
                frame, np.ones((len(frame), *bands.grid_of(frame.shape[1:]), 16), np.float32)
            )
        images, variances = (
            differences(frame, known),
            [np.asarray(mean.variance, np.float32) for mean in known],
        )
        energies = bands.energies(images)
        described = weights.features(energies, variances, given.noise(energies[0, ..., 0]))
        shares, variance = self.weighed(described, variances)
        return Mean(
            frame + bands.scaled_sum(images[1:], np.array(shares), frame.shape[1:]), variance
        )

    def weighed(
        self, described: np.ndarray, variances: list[np.ndarray]
    ) -> tuple[list, np.ndarray]:
        """Run the network for one prediction, or that for two."""
        return weights.shares(described, variances, Network(f"frames_{len(variances)}"))


def differences(frame: np.ndarray, predictions: list[Mean]) -> np.ndarray:
    """Return the frame and each prediction less the frame, padded for the blocks.

    Where a prediction is NaN, since it lay outside the image, the frame stands in for it.
    """
    images = bands.padded(np.array([frame, *(mean.planes for mean in predictions)]))
    images[1:] -= images[0]
    images[np.isnan(images)] = 0
    return images


def _moved(mean: Mean, shifts: np.ndarray, source: Frame, target: Frame) -> Mean:
    """Carry a mean along the patches' flow from one frame to the next, whose noise may differ."""
    size, grid = mean.planes.shape[1:], mean.variance.shape[1:3]
    planes, inside = warped(mean.planes, on_pixels(shifts, 1, *map(np.arange, size)), _TAPS)
    gain = _relight(planes, inside, target)
    planes[:, ~inside] = np.nan
    centres = [bands.STEP * np.arange(n) - 0.5 for n in grid]
    origins = np.rint(np.indices(grid) + on_pixels(shifts, 1, *centres) / bands.STEP).astype(int)
    blocks = mean.variance.reshape(len(planes), -1, 16)
    variance = blocks.take(np.ravel_multi_index(origins, grid, mode="clip"), axis=1)
    ratio = target.guide.max() / source.guide.max() * gain
    variance *= np.clip(ratio, 0.3, 100) ** 2
    variance += weights.UNSEEN * bands.cover(~inside)[..., None] ** 2
    np.maximum(variance, 1 / _LONGEST, out=variance)
    return Mean(planes, variance)


def _relight(planes: np.ndarray, inside: np.ndarray, target: Frame) -> float:
    """Give a prediction the frame's brightness in a fade or a flash, and return the gain."""
    gain = exposure(target.planes[:1], planes[:1], inside)[0].item()
    if abs(gain - 1) < _RELIT:
        return 1.0
    misfit = target.planes - gain * planes
    if np.tensordot(target.guide, misfit, 1).std() > _SAME_SCENE:
        return 1.0
    planes[...] = gain * planes + misfit.mean(axis=(1, 2), keepdims=True)
    return gain
