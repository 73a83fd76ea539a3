"""A video's shots: runs of frames that share one model of their noise."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..effects import Survey
from ..effects.clipping import Clipping
from ..effects.noise.effect import KnownNoise, MeasuredNoise
from ..effects.outliers.effect import Outliers
from ..forward import NoiseProfile
from ..observation import Observation
from ..observation.levels import block_means
from ..operators.cosines import BAND, SIDE, block_cosines
from ..operators.warping import warped
from ..options import Options
from .flow import Guide, flow_between, on_pixels
from .noise import TemporalNoise

_SIGMA = attrgetter("sigma")
_WINDOW = 6  # frames on which a shot's noise is measured
_LAG = 4  # frames, after which a codec has stopped copying most of its noise
_SIDE = 720  # pixels; differences are taken in a middle window of at most this side
# Frames are of one shot if the noise floor stays within the first factor of its range so far. A
# window ends where the floor has changed by the second, or where thumbnails correlate less than the
# third.
_STEADY, _JUMP, _CUT = 1.15, 1.3, 0.6
_AGREED = 1.08  # within this factor of one frame's reading, that of the differences is the better


@dataclass(frozen=True, eq=False)
class Shot:
    """The `noise` of each frame, of whose variance a share is `persistent` from frame to frame.

    A codec copies noise to the next frames, and a sensor has a fixed pattern. Averaging does not
    reduce that share, which is given for each channel.
    """

    noise: KnownNoise
    persistent: np.ndarray
    outliers: Outliers | None = None
    clipping: Clipping | None = None

    @classmethod
    def of(
        cls, frames: Sequence[Observation], options: Options, expected: KnownNoise | None = None
    ) -> "Shot":
        """Measure the noise on single frames, and on the differences between registered ones.

        Differences also hold aliasing, rain and changes of light, so they may only lower what a
        single frame shows. But a codec's predicted frames hide their noise from that reading. The
        noise that is `expected` from the frames before them then takes its place, and the
        differences may raise it a little.
        """
        quietest, *_, noisiest = sorted([*frames] * 2, key=lambda frame: _glance(frame).floor)
        each = (_surveyed(frame, options) for frame in dict.fromkeys([quietest, noisiest]))
        least, *_, survey = sorted([*each] * 2, key=_SIGMA)
        alone, outliers = KnownNoise.found_by(survey), survey.found(Outliers)
        single = expected if expected and _JUMP * alone.sigma < expected.sigma else alone
        shot = cls(single, np.zeros(len(noisiest.pixels)), outliers, survey.found(Clipping))
        if options.sigma is not None:
            return replace(shot, noise=alone.white(options.sigma))
        if len(frames) < 2 or not single.sigma:
            return shot
        lags = 1, min(_LAG, len(frames) - 1)
        near, far = (_between(frames, lag, single.sigma) for lag in lags)
        if _JUMP * far.sigma < alone.sigma:  # a fixed pattern
            noise = alone
        elif _JUMP * least.sigma < single.sigma:
            noise = replace(far, sigma=min(far.sigma, _JUMP * single.sigma))
        elif _is_close(near.sigma, alone.sigma, _AGREED):
            noise = near
        else:
            noise = min(far, alone, key=_SIGMA)
        changing, whole = (one.sigma**2 * one.profile.spectrum.mean(1) for one in (near, noise))
        persistent = np.clip(1 - _STEADY * changing / np.maximum(whole, 1e-30), 0, 1)
        return replace(shot, noise=noise, persistent=persistent)


class _Glance(NamedTuple):
    """A `frame`, the level of the fine detail in its plainest parts, and its `thumbnail`."""

    frame: Observation
    floor: float
    thumbnail: np.ndarray

    def continues(self, before: "_Glance") -> bool:
        """Tell whether there is no cut since the frame `before`."""
        a, b = (one.thumbnail - one.thumbnail.mean() for one in (self, before))
        return bool(np.vdot(a, b) >= _CUT * np.linalg.norm(a) * np.linalg.norm(b))


def in_shots(frames: Iterable[Observation], options: Options) -> Iterator[tuple[Observation, Shot]]:
    """Yield each frame with its shot. The noise is measured again after a cut, or if it changes."""
    glances = map(_glance, frames)
    ahead, before, shot = deque(islice(glances, _WINDOW)), None, None
    low = high = usual = 0.0
    while ahead:
        now = ahead[0]
        is_cut = before is None or not now.continues(before)
        if shot is None or is_cut or not low / _STEADY <= now.floor <= high * _STEADY:
            window = _window(ahead)
            expected = None
            if shot and usual and (not is_cut or _is_close(now.floor, usual, _JUMP)):
                expected = replace(shot.noise, sigma=min(now.floor / usual, 1) * shot.noise.sigma)
            measured = Shot.of([one.frame for one in window], options, expected)
            floors = [one.floor for one in window]
            if shot and not is_cut and _is_close(measured.noise.sigma, shot.noise.sigma, _STEADY):
                floors += [low, high]
            else:
                shot, usual = measured, float(np.mean(floors))
            low, high = min(floors), max(floors)
        yield now.frame, shot
        before = ahead.popleft()
        ahead.extend(islice(glances, 1))


def _window(ahead: Sequence[_Glance]) -> list[_Glance]:
    """Return the first frames, up to a cut or a jump in the noise."""
    first = ahead[0]
    pairs = zip(ahead, chain([first], ahead), strict=False)
    alike = takewhile(
        lambda p: p[0].continues(p[1]) and _is_close(p[0].floor, first.floor, _JUMP), pairs
    )
    return [now for now, _ in alike]


def _is_close(first: float, second: float, factor: float) -> bool:
    return first <= factor * second and second <= factor * first


def _grey(frame: Observation) -> np.ndarray:
    """Return the mean over a frame's channels and planes, with 0 in holes."""
    return np.nan_to_num(frame.pixels.reshape(-1, *frame.size[-2:]).mean(axis=0))


def _glance(frame: Observation) -> _Glance:
    grey = np.pad(_grey(frame), [(0, max(SIDE - n, 0)) for n in frame.size[-2:]], "symmetric")
    cosines = block_cosines(grey, SIDE)
    energies = np.mean(cosines[..., BAND >= 4] ** 2, axis=-1)
    live = energies[energies > 1e-9 * energies.max()]  # not a black bar, nor burnt out
    floor = float(np.sqrt(np.quantile(live, 0.2))) if live.size else 0.0
    return _Glance(frame, floor, block_means(cosines[..., 0], min(cosines.shape[:2]) // 12 or 1))


def _surveyed(frame: Observation, options: Options) -> Survey:
    survey = Survey(frame, replace(options, sigma=None))
    for kind in (Outliers, MeasuredNoise, Clipping):
        survey.effects.extend(filter(None, [kind.find(survey)]))
    return survey


def _between(frames: Sequence[Observation], lag: int, sigma: float) -> KnownNoise:
    """Read the noise from two pairs of frames that lie `lag` apart. `sigma` is a rough level."""
    middle: Any = [slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in frames[0].size[-2:]]
    steps, brightness = [], []
    for t in {0, len(frames) - 1 - lag}:
        pair = frames[t], frames[t + lag]
        guides = (ndimage.gaussian_filter(_grey(one)[*middle] / sigma, 1) for one in pair)
        first, second = (
            np.where(False if one.mask is None else one.mask, np.nan, one.pixels)[..., *middle]
            for one in pair
        )
        shifts = flow_between(*map(Guide.of, guides))
        moved, inside = warped(second, on_pixels(shifts, 1, *map(np.arange, first.shape[-2:])), 16)
        steps.append(np.where(inside, moved - first, np.nan) * np.float32(0.5**0.5))
        brightness.append(np.nan_to_num(first + moved) / 2)
    noise = TemporalNoise.of(np.array(steps), np.array(brightness), frames[0].rgb)
    profile = NoiseProfile.white(len(steps[0]))
    if noise.sigma:
        profile = noise.profile(float(np.min(brightness)), float(np.max(brightness)), frames[0].rgb)
    return KnownNoise(noise.described(1.0), noise.sigma, profile)
