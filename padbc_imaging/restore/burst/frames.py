"""A burst's frames, read as they are needed: which belong, which is the base, and how they move."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...effects import EFFECTS
from ...effects.blur.finding import PsfSearch, find_psf
from ...effects.noise.effect import KnownNoise
from ...effects.outliers.fixed import hot_pixels, mend
from ...forward.encodings import full_scale, light_to_srgb, srgb_to_light
from ...models.centred import Centred
from ...multiframe.alignment import Alignment
from ...multiframe.drift import exposure
from ...noise import Noise
from ...observation import Observation, Sample
from ...observation.fill import fill
from ...observation.pixels import missing_in
from ...operators.warping import Interpolator
from ...options import Options
from ..film.final import checked
from ..pipeline import restore
from ..progress import Steps, between
from ..result import Restoration
from .glance import SECTORS, THUMBNAIL, Glance, glance_at, reduced, turn_of

_GUIDE = 1_000_000  # the most pixels from which a frame's motion is read
# A frame has lost detail where it has under this share of the base's power in a band and direction.
_SOFTER = 0.75
# Power that a frame has in only one or two directions counts against it, with this weight.
_NARROW = 0.25
# A frame is no base if this much more of it is burnt out than of another.
_BURNT = 0.03
# The residual must exceed the noise by this much more than in a time-lapse before it is put back.
_FIRMNESS = 1.2
# The blurs are unequal if the log of the best frame's power over the mean one's averages this.
_SHAKEN = 0.3


@dataclass(eq=False)
class Burst:
    """Frames in units of `white`, with what is learnt of them as they are merged.

    `read` gives the frame of an index. `left_out` has the reason for each one that is not used, and
    `records` each one's motion and share. The `softer` frames would blur a plain mean, and
    the `sideways` ones are given a quarter turn as they are read.
    """

    read: Callable[[int], Observation]
    count: int
    options: Options
    base: int = 0
    sharpest: int = 0
    is_shaken: bool = False
    softer: list[int] = field(default_factory=list)
    sideways: set[int] = field(default_factory=set)
    left_out: dict[int, str] = field(default_factory=dict)
    records: dict[int, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Until the base is chosen, the callback is shown the first frame.
        self._shown: Callable[[], Observation] = cache(partial(self.read, 0))
        self.progress = Steps(lambda: self._shown(), self.options.callback)

    def survey(self, base: int | None) -> None:
        """Read every frame once, to find those that belong, the sharpest, and any shake."""
        glances = []
        for index in range(self.count):
            glances.append(glance_at(_floats(self.read(index))))
            self.progress(0.1 * (index + 1) / self.count)
        shapes = Counter(glance.shape for glance in glances)
        usual = shapes.most_common(1)[0][0] if base is None else glances[base].shape
        for index in (k for k, glance in enumerate(glances) if glance.shape != usual):
            if glances[index].shape == (usual[0], *usual[:0:-1]):  # a portrait among landscapes
                self.sideways.add(index)
                glances[index] = glance_at(self._upright(index))
        self._turns = self._belonging(glances, base, usual)
        group = list(self._turns)
        self._compare_sharpness(group, [glances[k] for k in group], base)
        self._shown = lambda: self.given

    def _upright(self, index: int, unit: float = 1.0) -> np.ndarray:
        """Read a frame in the base's shape."""
        frame = _floats(self.read(index), unit)
        return np.rot90(frame, axes=(1, 2)).copy() if index in self.sideways else frame

    def _belonging(
        self, glances: list[Glance], base: int | None, shape: tuple[int, ...]
    ) -> dict[int, float]:
        """Return the turn of each frame of the base's or the usual scene. Leave out the rest."""
        alike = [k for k, glance in enumerate(glances) if glance.shape == shape]
        self.left_out = {k: "another size" for k in range(self.count) if k not in alike}

        def related(first: int) -> dict[int, float]:
            own = glances[first].thumbnail
            turns = {k: 0.0 if k == first else turn_of(own, glances[k].thumbnail) for k in alike}
            return {k: turn for k, turn in turns.items() if turn is not None}

        group: dict[int, float] = {}
        for first in [k for k in alike if k not in self.sideways] if base is None else [base]:
            if len(group := max(group, related(first), key=len)) > len(alike) / 2:
                break
        self.left_out |= {k: "another scene" for k in alike if k not in group}
        return group

    def _compare_sharpness(self, group: list[int], glances: list[Glance], base: int | None) -> None:
        """Find the sharpest of a `group`, those softer than the base, and whether blurs differ."""
        power = np.array([g.power for g in glances])
        if np.ptp([*self._turns.values()]) > 90 / SECTORS:  # their directions do not correspond
            power = power.reshape(len(group), -1, SECTORS).mean(axis=2).repeat(SECTORS, axis=1)
        noise, burnt = np.array([g.noise for g in glances]), np.array([g.burnt for g in glances])
        signal = np.maximum(power - noise, noise / 4) + 1e-30
        # A satellite's trail adds power in one or two directions, and sharpness adds it in more.
        usual = np.median(signal, axis=0)
        excess = (signal / usual).reshape(len(group), -1, SECTORS)
        broad = usual * np.minimum(excess, np.sort(excess)[..., -3:-2]).reshape(signal.shape)
        sharpness = np.log(broad) - _NARROW * np.log(signal / broad)
        is_unfit = (burnt > burnt.min() + _BURNT) | np.isin(group, [*self.sideways])
        self.sharpest = group[int(np.argmax(sharpness.mean(axis=1) - 1e6 * is_unfit))]
        self.base = self.sharpest if base is None else base
        own = broad[group.index(self.base)]
        coarse = np.median((signal / own)[:, :SECTORS], axis=1, keepdims=True).clip(max=1)
        lost = (signal < _SOFTER * coarse * own) & ((own**0.5 - signal**0.5) ** 2 > 2 * noise)
        self.softer = [k for k, cells in zip(group, lost, strict=True) if cells.sum() >= 4]
        clear = (signal > 3 * noise).any(axis=0)
        spread = np.log(signal.max(axis=0) / signal.mean(axis=0))[clear]
        self.is_shaken = clear.sum() >= SECTORS and spread.mean() > _SHAKEN * (1 - 1 / len(group))

    def take_as_sharp(self) -> None:
        """Forget a suspected shake, and the rigid alignments that were made for it."""
        if self.is_shaken:
            self.is_shaken, self.records = False, {}
            del self._guide

    @property
    def others(self) -> list[int]:
        """The indices of the frames that are merged into the base."""
        return [k for k in range(self.count) if k != self.base and k not in self.left_out]

    @cached_property
    def given(self) -> Observation:
        """The base frame, as it was given."""
        return self.read(self.base)

    @cached_property
    def white(self) -> float:
        """The value of white in the frames as given."""
        pixels = _floats(self.given)
        return full_scale(self.given.pixels.dtype, float(pixels.min()), float(pixels.max()))

    @cached_property
    def frame(self) -> np.ndarray:
        """The base frame."""
        return self._mended(self.base)

    @cached_property
    def _hot(self) -> tuple[np.ndarray, ...]:
        options = replace(self.options, task="denoise")
        return hot_pixels(self._observed(_floats(self.given, self.white)), options)

    def _mended(self, index: int) -> np.ndarray:
        """Read a frame without the base's hot pixels, which aligning would scatter."""
        hot = self._hot
        frame = (
            _floats(self.given, self.white)
            if index == self.base
            else self._upright(index, self.white)
        )
        mend(frame[None], hot)
        return frame

    @cached_property
    def holes(self) -> np.ndarray | None:
        """The pixels that the base frame lacks in any channel, if there are some."""
        missing = _read(self.given)[1]
        return None if missing is None else missing.max(axis=0)

    @cached_property
    def known(self) -> KnownNoise:
        """The base frame's noise, as the user gives it or as that one picture shows it."""
        known, given = KnownNoise.of(self._observed(self.frame)), self.options.sigma
        return known if given is None else known.white(given / self.white)

    @property
    def noise(self) -> Noise:
        """The description of the base frame's noise."""
        return self.known.noise

    @cached_property
    def sigma(self) -> float:
        """The level of that noise, or the user's. It is never 0."""
        given = self.options.sigma
        return max(
            given / self.white if given else self.noise.sigma, 1e-3 * float(self.frame.std()), 1e-9
        )

    @cached_property
    def is_srgb(self) -> bool:
        """Whether the values are behind a tone curve. Even, white noise was added after any."""
        if self.options.encoding != "auto":
            return self.options.encoding != "linear"
        noise = self.noise
        from_camera = noise.compressed or noise.correlated or noise.gain > 0
        return self.given.rgb and self.given.pixels.dtype == np.uint8 and from_camera

    def light(self, values: np.ndarray) -> np.ndarray:
        """Return the light that gives these values."""
        return srgb_to_light(values) if self.is_srgb else values

    def values(self, light: np.ndarray) -> np.ndarray:
        """Return the values that this light gives."""
        return light_to_srgb(light) if self.is_srgb else light

    def aligned(self, start: float, stop: float) -> Iterator[tuple[int, Interpolator, Alignment]]:
        """Yield each other frame at the base's exposure, with its motion.

        Progress is reported between the shares `start` and `stop`.
        """
        for number, index in enumerate(others := self.others):
            # The frame gets no name here, so that the caller can free it once it is warped.
            yield index, Interpolator(self._exposed(index)), self.records[index]["alignment"]
            self.progress(start + (stop - start) * (number + 1) / len(others))

    def _exposed(self, index: int) -> np.ndarray:
        """Read a frame at the base's exposure. The first reading also records its motion."""
        frame, record = self._mended(index), self.records.setdefault(index, {})
        if "alignment" not in record:
            record |= self._motion_and_exposure(frame, self._turns[index] - self._turns[self.base])
        frame *= record["gain"]
        frame += record["offset"]
        return frame

    def _motion_and_exposure(self, frame: np.ndarray, turn: float) -> dict[str, Any]:
        (fixed, factor), size = self._guide, frame.shape[1:]
        moving = _guide_of(frame, self.is_shaken)[0] * np.float32(factor / self.sigma)
        alignment = Alignment.of(fixed, moving, factor, size, self.is_shaken, turn)
        # The exposure is fitted on a coarse grid of smoothed values, which blur does not change.
        (small, step), (own, _) = reduced(frame, THUMBNAIL * 4), self._small
        places = [(np.arange(n) + 0.5) * step - 0.5 for n in own.shape[1:]]
        moved, inside = Interpolator(small)(alignment.flow(*places) / step)
        usable = (
            inside & (moved.max(axis=0) < 0.98 * small.max()) & (own.max(axis=0) < 0.98 * own.max())
        )
        width = 12 / step if self.is_shaken else 0
        pair = [
            ndimage.gaussian_filter(np.where(inside, a, own), width, axes=(1, 2))
            for a in (own, moved)
        ]
        # Noise biases a regression towards 0, so the two regressions bracket the true gain.
        # The gain nearest to 1 is taken, so that equal exposures keep their stars' light.
        (low, offset), (inverse, back) = (exposure(a, b, usable) for a, b in (pair, pair[::-1]))
        gain = np.clip(1, low, np.maximum(1 / inverse, low))
        offset += (-back / inverse - offset) * (gain - low) / np.maximum(1 / inverse - low, 1e-6)
        return {"alignment": alignment, "gain": gain, "offset": offset}

    @cached_property
    def _small(self) -> tuple[np.ndarray, int]:
        return reduced(self.frame, THUMBNAIL * 4)

    @cached_property
    def _guide(self) -> tuple[np.ndarray, int]:
        guide, factor = _guide_of(self.frame, self.is_shaken)
        return guide * np.float32(factor / self.sigma), factor

    def search(self, index: int, box: tuple[slice, slice]) -> PsfSearch:
        """Search a part of a frame for its PSF, as `deblur` would."""
        frame = self._mended(index)
        part, encoding = self._observed(frame[:, *box]), "srgb" if self.is_srgb else "linear"
        return find_psf(part, Sample(part), encoding, None, lambda share: None)

    def solved(
        self,
        pixels: np.ndarray,
        worth: float = 1.0,
        noise: KnownNoise | None = None,
        is_result: bool = True,
        **changes: Any,
    ) -> Restoration:
        """Restore a picture that is `worth` so many frames, through the one pipeline.

        The solve that `is_result` is reported as the last quarter of the work.
        """
        listens = is_result and self.options.callback is not None
        callback = (
            between(lambda done: self.progress(done, done >= 1), 0.75, 1) if listens else None
        )
        sigma = self.options.sigma and self.options.sigma / self.white / worth**0.5
        options = replace(
            self.options, task="denoise", sigma=sigma, callback=callback, preserve_flux=False
        )
        effects = noise.among(EFFECTS) if noise else EFFECTS
        return restore(self._observed(pixels), replace(options, **changes), effects)

    def checked(self, merged: Restoration, noise: KnownNoise) -> Restoration:
        """Solve the base frame against its own data, around the `merged` estimate.

        Detail that is too fine to be warped, and whatever else the mean has lost, comes back so.
        """
        if not noise.sigma or self.options.unregularised:
            return merged
        frame = self.frame if self.holes is None else np.where(self.holes, merged.image, self.frame)
        firm = Options(
            model=Centred(halved=True), strength=_FIRMNESS * max(self.options.strength, 1)
        )
        firm = replace(firm, max_memory=self.options.max_memory)
        estimate = merged.image
        result = checked(
            self._observed(frame), estimate, estimate, noise.sigma, noise.profile, firm
        )
        return replace(merged, image=result.image)

    def _observed(self, pixels: np.ndarray) -> Observation:
        return Observation(pixels, None, 0, (1.0, 1.0), self.given.rgb and len(pixels) == 3)


def _read(frame: Observation) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a frame's pixels, and those that are missing."""
    pixels, mask = frame.read_all([frame.whole])[0]
    return pixels, missing_in(pixels, None if mask is None else np.asarray(mask))


def _floats(frame: Observation, unit: float = 1.0) -> np.ndarray:
    """Return a copy of a frame in this unit, in float32 and with its holes filled."""
    if len(frame.size) != 2:
        raise ValueError(
            f"each frame must be a plane, and one has shape {frame.size}; if its last axis is "
            "colour, give channel_axis=-1."
        )
    pixels, missing = _read(frame)
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        values = np.multiply(pixels, 1 / unit, dtype=frame.result_type, order="C")
        values = values.astype(np.float32, copy=False)
    if missing is None:
        return values
    return np.where(missing, 0 if missing.all() else fill(values, ~missing), values)


def _guide_of(frame: np.ndarray, is_shaken: bool) -> tuple[np.ndarray, int]:
    """Return the smoothed grey plane that motion is read from, and by how much it was reduced."""
    grey, factor = reduced(frame.mean(axis=0), _GUIDE)
    return ndimage.gaussian_filter(grey, 3 / factor if is_shaken else 0.8), factor
