"""A burst's frames, read as they are needed: calibrated, in common units, and registered."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...effects import EFFECTS
from ...effects.flux import is_quantitative
from ...effects.noise.effect import KnownNoise
from ...effects.outliers.fixed import hot_pixels, mend
from ...forward.encodings import light_to_srgb, srgb_to_light
from ...kernels import threads
from ...multiframe.calibration import Calibration
from ...multiframe.demosaicing import ColourFilters
from ...multiframe.stars import StarAlignment, find_stars
from ...observation import Observation, Sample
from ...observation.fill import fill
from ...observation.levels import middle_of
from ...observation.pixels import missing_in
from ...options import Options
from ..pipeline import restore
from ..progress import Steps, between
from ..result import Restoration
from .choosing import Choice, choose
from .glance import Glance, burnt_out, glance_at
from .registration import Registrar, Registration

_AT_ONCE = 2  # frames that are glanced at side by side; each takes memory


@dataclass(eq=False)
class Burst:
    """Frames in units of `white`, with what is learnt of them as they are merged.

    `read` gives the frame of an index, and `cell` the colour filters of frames that are mosaics.
    The `sideways` frames are given a quarter turn as they are read. `records` gets the motion and
    the share of each frame that is merged.
    """

    read: Callable[[int], Observation]
    count: int
    options: Options
    calibration: Calibration | None = None
    cell: np.ndarray | None = None
    choice: Choice = field(default_factory=Choice)
    sideways: set[int] = field(default_factory=set)
    records: dict[int, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Until the base is chosen, the callback is shown the first frame.
        self._shown: Callable[[], Observation] = cache(partial(self.read, 0))
        self.progress = Steps(lambda: self._shown(), self.options.callback)
        self._glances: list[Glance] = []
        self._whites: dict[np.dtype, float] = {}
        self.filters: ColourFilters | None = None

    def survey(self, base: int | None, best: float) -> None:
        """Read every frame once, to choose the base and the frames that are merged into it."""
        self._glances = [self._glance(0)]  # alone, since it sets the balance of a mosaic's colours
        for start in range(1, self.count, _AT_ONCE):
            self.progress(0.1 * start / self.count)
            self._glances += threads.parallel_map(
                self._glance, range(self.count)[start:][:_AT_ONCE]
            )
        for glance in self._glances:
            self._whites[glance.dtype] = max(self._whites.get(glance.dtype, 0), glance.white)
        shapes = [glance.shape for glance in self._glances]
        usual = Counter(shapes).most_common(1)[0][0] if base is None else shapes[base]
        for index, shape in enumerate(shapes):
            if usual != shape == (usual[0], *usual[:0:-1]) and self.cell is None:
                self.sideways.add(index)  # a portrait among landscapes
                self._glances[index] = self._glance(index)
        if np.mean([glance.stars is not None for glance in self._glances]) > 1 / 3:
            for index in (k for k, glance in enumerate(self._glances) if glance.stars is None):
                self._glances[index] = self._glance(index, is_sky=True)
        self.choice = choose(self._glances, usual, self.sideways, base, best)
        self._shown = lambda: self.given

    def _glance(self, index: int, is_sky: bool = False) -> Glance:
        given = self.read(index)
        values = self._values(index, given)
        if self.cell is not None:
            self.filters = self.filters or ColourFilters.of(self.cell, values[0])
        grey = self.filters.as_grey(values[0]) if self.filters else values.mean(axis=0)
        glance = glance_at(grey, given, values)
        if is_sky or is_quantitative(
            Sample(Observation.of(middle_of(grey, 512))), rgb=False, counts_photons=True
        ):
            burnt = np.rot90(burnt_out(given.pixels), index in self.sideways)
            glance = replace(glance, stars=find_stars(grey, burnt))
        return glance

    def _values(self, index: int, given: Observation) -> np.ndarray:
        """Return a copy of a frame in float32: calibrated, upright, and with its holes filled."""
        if len(given.size) != 2:
            raise ValueError(
                f"each frame must be a plane, and one has shape {given.size}; if its last axis is "
                "colour, give channel_axis=-1."
            )
        pixels, missing = _read(self.calibrated(given))
        with np.errstate(all="ignore"):  # missing pixels may hold anything
            values = np.array(pixels, np.float32, order="C")
        if missing is not None:
            values = np.where(missing, 0 if missing.all() else fill(values, ~missing), values)
        return np.rot90(values, axes=(1, 2)).copy() if index in self.sideways else values

    def calibrated(self, frame: Observation) -> Observation:
        """Apply the dark and the flat. A frame of another size is left as it is, to be left out."""
        return (
            self.calibration(frame) if self.calibration and self.calibration.fits(frame) else frame
        )

    @property
    def base(self) -> int:
        """The index of the base frame."""
        return self.choice.base

    @property
    def others(self) -> list[int]:
        """The indices of the frames that are merged into the base, from the sharpest on."""
        return [k for k in self.choice.turns if k != self.base and k not in self.choice.left_out]

    @cached_property
    def given(self) -> Observation:
        """The base frame, as it was given."""
        return self.read(self.base)

    @property
    def white(self) -> float:
        """The value of white in the base frame as given."""
        return self._whites.get(self.given.pixels.dtype, 1.0)

    @property
    def rgb(self) -> bool:
        """Whether the frames are red, green and blue once they are read."""
        return self.given.rgb or self.filters is not None

    @cached_property
    def frame(self) -> np.ndarray:
        """The base frame."""
        return self.mended(self.base, self.given)

    def mended(self, index: int, given: Observation | None = None) -> np.ndarray:
        """Read a frame in colour, without the base's hot pixels, which aligning would scatter."""
        hot, given = self._hot, given or self.read(index)
        values = self._values(index, given)
        values *= np.float32(1 / self._whites.get(given.pixels.dtype, 1.0))
        mend(values[None], hot, 1 if self.cell is None else len(self.cell))
        return self.filters.demosaiced(values[0]) if self.filters else values

    @cached_property
    def _hot(self) -> tuple[np.ndarray, ...]:
        values = self._values(self.base, self.given) / np.float32(self.white)
        seen = Observation(values, None, 0, (1.0, 1.0), self.given.rgb)
        if self.filters:
            seen = replace(seen, pixels=self.filters.as_grey(values[0])[None])
        return hot_pixels(seen, replace(self.options, task="denoise"))

    def registered(self, index: int, registrar: Registrar) -> tuple[np.ndarray, Registration]:
        """Read a frame and register it. It is NaN where it is clipped and another frame is not."""
        frame = self.mended(index, given := self.read(index))
        first, second = self._glances[self.base], self._glances[index]
        by_stars = None
        if self.choice.is_star_field and first.stars and second.stars:
            by_stars = StarAlignment.of(first.stars, second.stars, frame.shape[1:])
        if by_stars:
            gain = by_stars.gain * self._whites[given.pixels.dtype] / self.white
            registration = registrar.by_stars(frame, replace(by_stars, gain=gain))
        else:
            registration = registrar.by_flow(frame, self.choice.turns[index])
        motion = registration.alignment
        degrees = (motion.degrees - 90 * (index in self.sideways) + 180) % 360 - 180
        self.records.setdefault(index, {}).update(shift=motion.shift, degrees=round(degrees, 3))
        if index in self.choice.clipped and registrar.motion != "rigid":
            frame[:, np.rot90(burnt_out(given.pixels), index in self.sideways)] = np.nan
        return frame, registration

    @cached_property
    def holes(self) -> np.ndarray | None:
        """The pixels that the base lacks, or at which it is clipped and another frame is not.

        A photograph has no values above its white, so there its clipped pixels stay.
        """
        missing = _read(self.calibrated(self.given))[1]
        holes = np.zeros(self.given.size, bool) if missing is None else missing.max(axis=0)
        if self.base in self.choice.clipped and not self.is_srgb:
            holes |= burnt_out(self.given.pixels)
        return holes if holes.any() else None

    @cached_property
    def known(self) -> KnownNoise:
        """The base frame's noise, as the user gives it or as that one image shows it."""
        sigma = self.options.sigma and self.options.sigma / self.white
        if self.filters:
            return self.filters.noise_of(self.filters.sampled(self.frame), sigma)
        known = KnownNoise.of(self.observed(self.frame))
        return known if sigma is None else known.white(sigma)

    @cached_property
    def sigma(self) -> float:
        """The level of that noise, but never 0."""
        return max(self.known.sigma, 1e-3 * float(self.frame[:, ::3, ::3].std()), 1e-9)

    @cached_property
    def is_srgb(self) -> bool:
        """Whether the values are behind a tone curve. Even, white noise was added after any."""
        if self.options.encoding != "auto":
            return self.options.encoding != "linear"
        noise = self.known.noise
        from_camera = noise.compressed or noise.correlated or noise.gain > 0
        return self.given.rgb and self.given.pixels.dtype == np.uint8 and from_camera

    def light(self, values: np.ndarray) -> np.ndarray:
        """Decode values to linear intensity."""
        return srgb_to_light(values) if self.is_srgb else values

    def values(self, light: np.ndarray) -> np.ndarray:
        """Encode linear intensity as the frames' values."""
        return light_to_srgb(light) if self.is_srgb else light

    def settings(self, is_result: bool = True) -> Options:
        """Return the options of a solve. One that `is_result` is the last quarter of the work."""
        report = between(lambda done: self.progress(done, done >= 1), 0.75, 1)
        sigma = self.options.sigma and self.options.sigma / self.white
        callback = report if is_result and self.options.callback else None
        options = replace(self.options, task="denoise", sigma=sigma, callback=callback)
        is_measured = self.choice.is_star_field and options.preserve_flux is None
        return replace(options, preserve_flux=True) if is_measured else options

    def solved(
        self,
        pixels: np.ndarray,
        noise: KnownNoise | None = None,
        is_result: bool = True,
        **changes: Any,
    ) -> Restoration:
        """Restore an image through the one pipeline. Its `noise` is measured unless it is given."""
        options = replace(self.settings(is_result), **changes)
        if noise is None:
            return restore(self.observed(pixels), options)
        return restore(self.observed(pixels), replace(options, sigma=None), noise.among(EFFECTS))

    def observed(self, pixels: np.ndarray) -> Observation:
        """Wrap an image whose channels are first."""
        return Observation(pixels, None, 0, (1.0, 1.0), self.rgb and len(pixels) == 3)


def _read(frame: Observation) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a frame's pixels, and those that are missing."""
    pixels, mask = frame.read_all([frame.whole])[0]
    return pixels, missing_in(pixels, None if mask is None else np.asarray(mask))
