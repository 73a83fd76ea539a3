"""Some consecutive frames, and what is measured on them: drift, exposure, noise and change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...effects import EFFECTS
from ...effects.flux import is_quantitative
from ...forward import NoiseProfile
from ...kernels import threads
from ...multiframe.drift import drift_of, exposure, shifted
from ...multiframe.noise import TemporalNoise
from ...multiframe.sequence import read
from ...notices import Notice, collected
from ...observation import Observation, Sample
from ...observation.levels import local_mean
from ...options import Options
from ..pipeline import restore, surveyed
from ..progress import between
from ..result import Restoration, without_arrays
from ..tiles import BUDGET

#: Gives the still part of frame t.
Still = Callable[[int], np.ndarray]

_SOLVER_MEMORY = BUDGET // 3  # what a volume's tiles get of that
_PAIRS = 12  # of frames, from which the noise is read
_SKEW = 3.0  # how far sparse objects rise above the darkest three quarters, over those' own range


@dataclass(eq=False)
class Clip:
    """`frames` is (frames, channels, [planes,] rows, columns), in float32 and with no hole.

    The user's values are `offset` + `unit` · `frames`.
    `missing` marks the pixels that were filled in, and `margins` those of them that are the zeros
    left by motion correction. `progress` is told the share that is done. Every choice of treatment
    is made on the clip `like`, if there is one.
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
    margins: np.ndarray | None = None
    like: "Clip | None" = None
    solves: list[Restoration] = field(default_factory=list)
    notices: dict[int, list[Notice]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        given: Sequence[Observation],
        options: Options,
        progress: Callable[[float], object],
        like: "Clip | None" = None,
    ) -> "Clip":
        """Read the frames, and restate the options for them."""
        units = (like.offset, like.unit) if like else None
        frames, missing, margins, (offset, unit) = read(given, units, not options.states_objective)
        inner = replace(
            options,
            sigma=options.sigma and options.sigma / unit,
            weight=options.weight and options.weight / unit,
            bounds=None,
            preserve_flux=False,
            max_memory=options.max_memory or _SOLVER_MEMORY,
        )
        geometry = given[0].spacing, given[0].rgb
        dtype = given[0].result_type
        return cls(frames, missing, *geometry, inner, progress, offset, unit, dtype, margins, like)

    @property
    def reference(self) -> "Clip":
        """The clip on which the choices are made."""
        return self.like or self

    def observed(self, pixels: np.ndarray, missing: np.ndarray | None = None) -> Observation:
        """Return an image with the frames' layout as an observation."""
        return Observation(pixels, missing, 0, self.spacing, self.rgb)

    def frame(self, t: int) -> Observation:
        """Return frame t with its holes, or the last frame if there are fewer."""
        t = min(t, len(self.frames) - 1)
        holes = None if self.missing is None else self.missing[t]
        return self.observed(
            self.frames[t], holes if holes is not None and 0 < holes.mean() < 1 else None
        )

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
        like: Observation | None = None,
        **changes: Any,
    ) -> Restoration:
        """Denoise a frame, or a plane's frames as a volume, through the one pipeline.

        A long solve reports its progress between two `shares` of the clip's work.
        """
        observation = Observation(
            pixels, missing, 0, changes.pop("spacing", self.spacing), self.rgb
        )
        callback = self.options.callback and shares and between(self.progress, *shares)
        options = replace(self.options, callback=callback, **changes)
        with collected():
            chosen = surveyed(like, options, effects) if like else None
        chosen = None if chosen and chosen.verdict else chosen  # as for a blank frame
        result = restore(observation, options, effects, like=chosen)
        self.solves.append(without_arrays(result, keep_fit=False))
        return result

    def alone(self, t: int) -> np.ndarray:
        """Denoise frame t by itself."""
        like = self.like.frame(t) if self.like else None
        with collected() as self.notices[t]:
            return self.solved(self.frames[t], missing=self.frame(t).mask, like=like).image

    @cached_property
    def drift(self) -> np.ndarray:
        """(frames, spatial axes): how far each frame's content lies from its usual place."""
        return drift_of(
            self.frames[:, 0] if self.frames.shape[1] == 1 else self.frames.mean(axis=1)
        )

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean frame, with the drift taken out."""
        total, count = np.zeros(self.frames.shape[1:]), np.zeros(self.frames.shape[2:])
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

    def placer(self, slow: bool = False) -> Callable[[np.ndarray, int], np.ndarray]:
        """Return the function that gives a still image the position and brightness of frame t.

        It holds no frame, so it may outlive the clip. A `slow` one follows only the trend of the
        brightness, as in bleaching, since a frame's gain cannot be told from cells that fire
        together.
        """
        drift, exposures = self.drift, np.array(self.exposures)
        if slow:
            trends = np.vander(np.linspace(-1, 1, len(drift)), 3)
            exposures = np.tensordot(np.float32(trends @ np.linalg.pinv(trends)), exposures, 1)
        return lambda still, t: exposures[t][0] * shifted(still, -drift[t])[0] + exposures[t][1]

    @cached_property
    def noise(self) -> TemporalNoise:
        """The noise: the user's, or that of what the `mean` leaves of consecutive frames."""
        if self.like:
            return self.like.noise
        if self.options.sigma is not None:
            return TemporalNoise.white(self.options.sigma, self.frames.shape[1])
        starts = np.unique(np.linspace(0, len(self.frames) - 2, _PAIRS).astype(int))
        steps, brightness = (np.array(a) for a in zip(*map(self._step, starts), strict=True))
        if self.missing is not None:
            steps[self.missing[starts] | self.missing[starts + 1]] = np.nan
        return TemporalNoise.of(steps, brightness, self.rgb)

    @cached_property
    def profile(self) -> NoiseProfile:
        """The `noise` as a model takes it."""
        return self.noise.profile(float(self.frames.min()), float(self.frames.max()), self.rgb)

    def _step(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the change from frame t to the next, with one frame's noise, and their mean."""
        first, second = self.frames[t : t + 2]
        step, place = second - first, self.placer()
        expected = place(self.mean, t + 1) - place(self.mean, t)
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
        low, middle, high = np.quantile(local_mean(self.reference.mean, 3), [0.01, 0.75, 0.999])
        return bool(high - middle > _SKEW * (middle - low))

    def is_quantitative(self, steady: bool) -> bool:
        """Tell whether the clip shows objects on a background, or is `steady` in photon noise."""
        counts_photons = bool(self.noise.gains.any())
        if steady and counts_photons and not self.rgb:
            return True
        clip = self.reference
        images = clip.observed(clip.mean), clip.frame(len(clip.frames) // 2)
        verdicts = (is_quantitative(Sample(image), clip.rgb, counts_photons) for image in images)
        return any(verdicts) if steady else all(verdicts)

    def each(self, work: Callable[[int], Any]) -> list[Any]:
        """Do some work for each frame's number, on threads."""
        return threads.parallel_map(work, range(len(self.frames)))
