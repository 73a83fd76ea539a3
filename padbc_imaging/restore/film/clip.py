"""Some consecutive frames, and what is measured on them: drift, exposure, noise and change."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...effects import EFFECTS
from ...effects.motion.drift import drift_of, exposure, shifted
from ...effects.motion.matching import local_mean
from ...effects.noise.temporal import TemporalNoise
from ...kernels import threads
from ...notices import Notice, collected
from ...observation import Observation, is_lazy
from ...observation.fill import fill
from ...observation.pixels import missing_in
from ...options import Options
from ..pipeline import restore
from ..progress import between
from ..result import Restoration

#: Gives the still part of frame t.
Still = Callable[[int], np.ndarray]
BUDGET = 1 << 30  # bytes of working memory, if the user names none

_SOLVER_MEMORY = BUDGET // 3  # what a volume's tiles get of that
_PAIRS = 12  # of frames, from which the noise is read
_SKEW = 3.0  # how far sparse objects rise above the darkest three quarters, over those' own range


@dataclass(eq=False)
class Clip:
    """`frames` is (frames, channels, [planes,] rows, columns), in float32 and with no hole.

    The user's values are `offset` + `unit` · `frames`.
    `missing` marks the pixels that were filled in. `progress` is told the share that is done.
    `solves` gathers the outcome of each problem that was solved, without its image, and
    `notices` what was said of single frames.
    """

    frames: np.ndarray
    missing: np.ndarray | None
    spacing: tuple[float, ...]
    rgb: bool
    options: Options
    progress: Callable[[float], object]
    offset: float
    unit: float
    result_type: np.dtype
    solves: list[Restoration] = field(default_factory=list)
    notices: dict[int, list[Notice]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, given: Sequence[Observation], options: Options, progress: Callable[[float], object]
    ) -> "Clip":
        """Read the frames, and restate the options for them."""
        frames, missing, offset, unit = _read(given)
        inner = replace(
            options,
            sigma=options.sigma and options.sigma / unit,
            weight=options.weight and options.weight / unit,
            bounds=None,
            max_memory=options.max_memory or _SOLVER_MEMORY,
        )
        geometry = given[0].spacing, given[0].rgb
        return cls(frames, missing, *geometry, inner, progress, offset, unit, given[0].result_type)

    @property
    def outward(self) -> Callable[[np.ndarray], np.ndarray]:
        """The function that takes values back to the user's units. It holds no frame."""
        offset, unit, dtype = self.offset, self.unit, self.result_type
        if (offset, unit) == (0, 1):
            return lambda array: array.astype(dtype, copy=False)
        return lambda array: offset + unit * array.astype(dtype)

    def solved(
        self,
        pixels: np.ndarray,
        effects: Sequence[Any] = EFFECTS,
        missing: np.ndarray | None = None,
        shares: tuple[float, float] | None = None,
        **changes: Any,
    ) -> Restoration:
        """Denoise a frame, or a plane's frames as a volume, through the one pipeline.

        A long solve reports its progress between two `shares` of the clip's work.
        """
        observation = Observation(
            pixels, missing, 0, changes.pop("spacing", self.spacing), self.rgb
        )
        callback = self.options.callback and shares and between(self.progress, *shares)
        result = restore(observation, replace(self.options, callback=callback, **changes), effects)
        self.solves.append(replace(result, image=None, components={}))
        return result

    def alone(self, t: int) -> np.ndarray:
        """Denoise frame t by itself."""
        holes = None if self.missing is None else self.missing[t]
        holes = holes if holes is not None and 0 < holes.mean() < 1 else None
        with collected() as self.notices[t]:
            return self.solved(self.frames[t], missing=holes).image

    @cached_property
    def drift(self) -> np.ndarray:
        """(frames, 2): how far down and right each frame's content lies from its usual place."""
        return drift_of(self.frames.mean(axis=tuple(range(1, self.frames.ndim - 2))))

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean frame, with the drift taken out."""
        total, count = np.zeros(self.frames.shape[1:]), np.zeros(self.frames.shape[-2:])
        for frame, shift in zip(self.frames, self.drift, strict=True):
            aligned, inside = shifted(frame, shift)
            total += aligned * (weight := inside + np.float32(1e-6))
            count += weight
        return (total / count).astype(np.float32)

    @cached_property
    def exposures(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each frame's gain and offset against the `mean`."""
        mean, drift = self.mean, self.drift
        return self.each(lambda t: exposure(self.frames[t], shifted(mean, -drift[t])[0]))

    @property
    def as_in_frame(self) -> Callable[[np.ndarray, int], np.ndarray]:
        """The function that gives a still picture the position and brightness of frame t.

        It holds no frame, so it may outlive the clip.
        """
        drift, exposures = self.drift, self.exposures
        return lambda still, t: exposures[t][0] * shifted(still, -drift[t])[0] + exposures[t][1]

    @cached_property
    def noise(self) -> TemporalNoise:
        """The noise: the user's, or that of what the `mean` leaves of consecutive frames."""
        if self.options.sigma is not None:
            return TemporalNoise.white(self.options.sigma, self.frames.shape[1])
        starts = np.unique(np.linspace(0, len(self.frames) - 2, _PAIRS).astype(int))
        steps, brightness = (np.array(a) for a in zip(*map(self._step, starts), strict=True))
        if self.missing is not None:
            steps[self.missing[starts] | self.missing[starts + 1]] = np.nan
        return TemporalNoise.of(steps, brightness, self.rgb)

    def _step(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the change from frame t to the next, with one frame's noise, and their mean."""
        first, second = self.frames[t : t + 2]
        step = second - first
        expected = self.as_in_frame(self.mean, t + 1) - self.as_in_frame(self.mean, t)
        np.subtract(step, expected, out=step, where=step.any(axis=(-2, -1), keepdims=True))
        return step * np.float32(0.5**0.5), (first + second) / 2

    @cached_property
    def changes(self) -> np.ndarray:
        """The squared change from each frame to the next over 5×5 pixels, in noise variances.

        It is (frames − 1, [planes,] rows, columns), and is cut off at 255.
        """
        noise = self.noise
        coarse = np.float32(max(noise.spectrum[:, 0].max(), 1))

        def between(t: int) -> np.ndarray:
            step, brightness = (local_mean(array, 5) for array in self._step(t))
            energy = np.max(25 * step**2 / (coarse * noise.variance(brightness)), axis=0)
            return np.minimum(energy + 0.5, 255).astype(np.uint8)

        return np.array(threads.parallel_map(between, range(len(self.frames) - 1)))

    @cached_property
    def is_sparse(self) -> bool:
        """Whether it shows bright objects on a dark ground, as a fluorescence film does."""
        low, middle, high = np.quantile(local_mean(self.mean, 3), [0.01, 0.75, 0.999])
        return bool(high - middle > _SKEW * (middle - low))

    def holds_light(self, steady: bool) -> bool:
        """Tell whether its objects' light may be measured, and so is held to the data's."""
        return self.is_sparse or bool(steady and not self.rgb and self.noise.gains.any())

    def each(self, work: Callable[[int], Any]) -> list[Any]:
        """Do some work for each frame's number, on threads."""
        return threads.parallel_map(work, range(len(self.frames)))


def frames_of(
    image: Any, time_axis: Any, channel_axis: Any, spacing: Any, mask: Any, rgb: bool | None
) -> list[Observation]:
    """Check the arguments that describe a film, and return its frames. Nothing is copied."""
    image = image if is_lazy(image) else np.asanyarray(image)
    axes = [time_axis] if channel_axis is None else [time_axis, channel_axis]
    valid = all(isinstance(a, int | np.integer) and -image.ndim <= a < image.ndim for a in axes)
    if not valid or len({a % image.ndim for a in axes}) < len(axes) or image.ndim - len(axes) < 2:
        raise ValueError(
            f"time_axis must be an axis other than channel_axis, beside two or three spatial ones; "
            f"got time_axis={time_axis!r} and channel_axis={channel_axis!r} for {image.shape}."
        )
    t, *c = (int(a) % image.ndim for a in axes)
    if not image.shape[t]:
        raise ValueError(f"the film has no frames: its shape is {image.shape}.")
    masks: Any = [mask] * image.shape[t]
    plain = tuple(n for axis, n in enumerate(image.shape) if axis not in c)
    if mask is not None and (shape := np.shape(mask)) in (image.shape, plain):
        masks = np.moveaxis(mask, t - (shape != image.shape and c[0] < t), 0)
    own_axis = c[0] - (c[0] > t) if c else None
    each = zip(np.moveaxis(image, t, 0), masks, strict=True)
    return [Observation.of(frame, own_axis, spacing, own, rgb) for frame, own in each]


def _read(given: Sequence[Observation]) -> tuple[np.ndarray, np.ndarray | None, float, float]:
    """Return the frames as float32 with their holes filled, the holes, and the offset and unit.

    Values that float32 holds well keep their own units.
    """
    parts = [frame.read_all([frame.whole])[0] for frame in given]
    pixels = np.array([part for part, _ in parts])
    holes = [missing_in(part, None if mask is None else np.asarray(mask)) for part, mask in parts]
    missing = None
    if any(hole is not None for hole in holes):
        missing = np.zeros(pixels.shape, bool)
        for own, hole in zip(missing, holes, strict=True):
            own[...] = False if hole is None else hole
        if missing.all():
            raise ValueError(
                f"every pixel of {len(given)} frames in a row is missing; leave those frames out."
            )
    known = pixels if missing is None else pixels[~missing]
    low, extent = float(known.min()), float(known.max()) - float(known.min())
    offset = low if abs(low) > 1000 * extent else 0.0
    unit = 1.0 if not extent or 1e-4 < extent < 1e6 else 2.0 ** round(math.log2(extent))
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        pixels = pixels if (offset, unit) == (0, 1) else (pixels - offset) / unit
        frames = pixels.astype(np.float32, copy=False)
    if missing is not None:
        frames[missing] = 0
        seen = (~missing).sum(axis=0)
        mean = (frames.sum(axis=0) / np.maximum(seen, 1)).astype(np.float32)
        np.copyto(frames, np.where(seen > 0, mean, fill(mean, seen > 0)), where=missing)
    return frames, missing, offset, unit
