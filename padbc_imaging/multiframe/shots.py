"""A video's shots: runs of frames that share one model of their noise."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..effects import Survey
from ..effects.clipping import Clipping
from ..effects.noise.effect import KnownNoise, MeasuredNoise
from ..effects.outliers.effect import Outliers
from ..effects.stripes.effect import SuspectedStripes
from ..forward import NoiseProfile
from ..observation import Observation
from ..observation.levels import block_means
from ..operators.cosines import BAND, SIDE, block_cosines
from ..operators.warping import warped
from ..options import Options
from .drift import exposure
from .flow import Guide, flow_between, on_pixels
from .noise import TemporalNoise

_SIGMA = attrgetter("sigma")
_EFFECTS = Outliers, MeasuredNoise, SuspectedStripes, Clipping
_WINDOW = 6  # frames on which a shot's noise is measured
_LAG = 4  # frames, after which a codec has stopped copying most of its noise
_GLANCED, _REGISTERED = 256, 720  # pixels: the sides of the middle windows that noise is read in
# Levels of noise within the first factor are taken as equal, and beyond the second as a jump.
_STEADY, _JUMP = 1.15, 1.3
_FEW = 500  # pixels; in so small a frame the levels vary by chance, so their ratios count half
# At a cut the thumbnails correlate less than this, or their contrasts differ by this factor.
_CUT, _FADED = 0.6, 2.5


@dataclass(frozen=True, eq=False)
class Shot:
    """The `noise` of each frame, of whose variance a share is `persistent` from frame to frame.

    A codec copies noise to the next frames, and a sensor has a fixed pattern. Averaging does not
    reduce that share, which is given for each channel.
    """

    noise: KnownNoise
    persistent: np.ndarray
    has_outliers: bool
    clipping: Clipping | None
    stripes: SuspectedStripes | None


class _Glance(NamedTuple):
    """A `frame` with two quick signs of its noise, and whether it follows a cut.

    The `levels` are that of the fine detail in its plainest parts, and the noise that the network
    reads in its middle.
    """

    frame: Observation
    levels: np.ndarray
    is_cut: bool


def in_shots(
    frames: Iterable[Observation], options: Options, is_coded: bool
) -> Iterator[tuple[Observation, Shot, bool]]:
    """Yield each frame with its shot, and whether it follows a cut.

    The noise is measured again after a cut, or when a sign of it leaves its range so far. A video
    that `is_coded` has been through a lossy codec.
    """
    glances = _smoothed(_glances(frames, reads=not is_coded and options.sigma is None))
    ahead, shot = deque(islice(glances, _WINDOW)), None
    low = high = usual = np.zeros(2)
    while ahead:
        frame, levels, is_cut = ahead[0]
        if not shot or is_cut or np.any((levels * _STEADY < low) | (levels > high * _STEADY)):
            window, expected = _up_to_a_jump(ahead), None
            if shot and usual[0] and (not is_cut or _is_close(levels, usual, _JUMP)):
                expected = replace(shot.noise, sigma=shot.noise.sigma * float(levels[0] / usual[0]))
            measured, seen = (
                _measured(window, options, is_coded, expected),
                [g.levels for g in window],
            )
            if shot and not is_cut and _is_close(measured.noise.sigma, shot.noise.sigma, _STEADY):
                seen += [low, high]
            else:
                shot, usual = measured, np.mean(seen, axis=0)
            low, high = np.min(seen, axis=0), np.max(seen, axis=0)
        yield frame, shot, is_cut
        ahead.popleft()
        ahead.extend(islice(glances, 1))


def _glances(frames: Iterable[Observation], reads: bool) -> Iterator[_Glance]:
    before = None
    for frame in frames:
        grey = np.pad(_grey(frame), [(0, max(SIDE - n, 0)) for n in frame.size[-2:]], "symmetric")
        cosines = block_cosines(grey, SIDE)
        energies = np.mean(cosines[..., BAND >= 4] ** 2, axis=-1)
        live = energies[energies > 1e-9 * energies.max()]  # not a black bar, nor burnt out
        floor = np.sqrt(np.quantile(live, 0.2)) if live.size else 0.0
        reading = (
            _surveyed(_middle(frame, _GLANCED), Options(), MeasuredNoise).sigma if reads else 0
        )
        levels = np.array([floor, reading]) ** (grey.size / (grey.size + _FEW))
        side = min(cosines.shape[:2]) // 12 or 1
        now = block_means(cosines[..., 0], side)
        now = now - now.mean()
        yield _Glance(frame, levels, before is None or _is_cut(before, now, floor / side))
        before = now


def _is_cut(before: np.ndarray, now: np.ndarray, noise: float) -> bool:
    """Compare two thumbnails whose means are 0. A dim scene's may show little but their `noise`."""
    if np.std(now - before) < 3 * noise:
        return False
    first, second = np.linalg.norm(before), np.linalg.norm(now)
    return bool(
        np.vdot(before, now) < _CUT * first * second or not _is_close(first, second, _FADED)
    )


def _smoothed(glances: Iterator[_Glance]) -> Iterator[_Glance]:
    """Give each frame the median of its reading and its neighbours', since one may be far off."""
    recent = deque(islice(glances, 1), 3)
    for after in glances:
        now, before = recent[-1], recent[0 if len(recent) < 3 else 1]
        recent.append(after)
        if now.is_cut or after.is_cut:
            yield now
        else:
            reading = np.median([one.levels[1] for one in (before, now, after)])
            yield now._replace(levels=np.array([now.levels[0], reading]))
    yield from list(recent)[-1:]


def _up_to_a_jump(ahead: Sequence[_Glance]) -> list[_Glance]:
    """Return the first frames, up to a cut or a jump in the noise."""
    first, *others = ahead
    alike = takewhile(lambda g: not g.is_cut and _is_close(g.levels, first.levels, _JUMP), others)
    return [first, *alike]


def _measured(
    window: list[_Glance], options: Options, is_coded: bool, expected: KnownNoise | None
) -> Shot:
    """Measure the noise on a single frame, and on the differences between registered ones.

    Differences also hold aliasing, rain and changes of light, so they may only lower what a single
    frame shows. But of a coded video only the key frames show their noise to that reading. Its
    differences count, up to a little over that reading or what is `expected` from earlier frames.
    """
    frames = [glance.frame for glance in window]
    by_level = [g.frame for g in sorted(window, key=lambda g: g.levels[0 if is_coded else 1])]
    chosen = [frames[0], by_level[-1]] if is_coded else [by_level[(len(frames) - 1) // 2]]
    each = (_surveyed(f, options, *_EFFECTS) for f in dict.fromkeys(chosen))
    survey = max(each, key=_SIGMA)
    noise = alone = KnownNoise.found_by(survey)
    persistent = np.zeros(len(frames[0].pixels))
    if is_coded:
        in_luma = _in_luma(chosen[0]) if frames[0].rgb and not alone.sigma else None
        noise = max(filter(None, [alone, expected, in_luma]), key=_SIGMA)
    if options.sigma is not None:
        noise = alone.white(options.sigma)
    elif len(frames) > 1 and noise.sigma:
        near, far = (_between(frames, min(lag, len(frames) - 1), noise.sigma) for lag in (1, _LAG))
        if alone.sigma < _JUMP * far.sigma:  # or the noise is a fixed pattern
            noise = (
                _at_most(far, _STEADY * noise.sigma) if is_coded else min(far, alone, key=_SIGMA)
            )
            excess = _variances(noise) / np.maximum(_STEADY**2 * _variances(far), 1e-30)
            spectrum = noise.profile.spectrum / np.maximum(excess, 1)[:, None]  # for each channel
            noise = replace(noise, profile=replace(noise.profile, spectrum=spectrum))
        changing, whole = _variances(near), _variances(noise)
        persistent = np.clip(1 - _STEADY * changing / np.maximum(whole, 1e-30), 0, 1)
    found = survey.found(Clipping), survey.found(SuspectedStripes)
    return Shot(noise, persistent, bool(survey.found(Outliers)), *found)


def _variances(noise: KnownNoise) -> np.ndarray:
    return noise.sigma**2 * noise.profile.spectrum.mean(axis=1)


def _at_most(noise: KnownNoise, sigma: float) -> KnownNoise:
    return replace(noise, sigma=min(noise.sigma, float(sigma)))


def _is_close(first: Any, second: Any, factor: float) -> bool:
    return bool(np.all((first <= factor * second) & (second <= factor * first)))


def _grey(frame: Observation) -> np.ndarray:
    """Return the mean over a frame's channels and planes, with 0 in holes."""
    return np.nan_to_num(frame.pixels.reshape(-1, *frame.size[-2:]).mean(axis=0))


def _middle(frame: Observation, side: int) -> Observation:
    at: Any = (..., *(slice(max(n - side, 0) // 2, (n + side) // 2) for n in frame.size[-2:]))
    return replace(
        frame, pixels=frame.pixels[at], mask=None if frame.mask is None else frame.mask[at]
    )


def _surveyed(frame: Observation, options: Options, *effects: Any) -> Survey:
    survey = Survey(frame, replace(options, sigma=None))
    for kind in effects:
        survey.effects.extend(filter(None, [kind.find(survey)]))
    return survey


def _in_luma(frame: Observation) -> KnownNoise:
    """Read an RGB frame's noise as that of its luma, since a codec leaves little in the chroma."""
    luma = frame.pixels.mean(axis=0, keepdims=True)
    noise = KnownNoise.of(replace(frame, pixels=luma, mask=None, rgb=False))
    spectrum = noise.profile.spectrum * np.array([[2.9], [0.05], [0.05]])
    return replace(noise, profile=replace(noise.profile, spectrum=spectrum))


def _between(frames: Sequence[Observation], lag: int, sigma: float) -> KnownNoise:
    """Read the noise from two pairs of frames that lie `lag` apart. `sigma` is a rough level."""
    steps, brightness = [], []
    for t in {0, len(frames) - 1 - lag}:
        pair = [_middle(frames[k], _REGISTERED) for k in (t, t + lag)]
        guides = (Guide.of(ndimage.gaussian_filter(_grey(one) / sigma, 1)) for one in pair)
        first, second = (
            np.where(False if one.mask is None else one.mask, np.nan, one.pixels) for one in pair
        )
        flow = on_pixels(flow_between(*guides), 1, *map(np.arange, first.shape[-2:]))
        moved, inside = warped(second, flow, 16)
        gain, offset = exposure(*np.nan_to_num([first, moved]))  # as in a fade
        moved, scale = gain * moved + offset, (1 + gain**2) ** -0.5
        steps.append(np.where(inside, moved - first, np.nan) * scale)
        brightness.append(np.nan_to_num(first + moved) / 2)
    noise = TemporalNoise.of(np.array(steps), np.array(brightness), frames[0].rgb)
    profile = NoiseProfile.white(len(steps[0]))
    if noise.sigma:
        profile = noise.profile(float(np.min(brightness)), float(np.max(brightness)), frames[0].rgb)
    return KnownNoise(noise.described(1.0), noise.sigma, profile)
