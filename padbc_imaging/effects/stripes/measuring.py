"""An image's stripes, and the image without them. All tiles share one estimate of the whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy import ndimage

from ...kernels import threads
from ...models.units import Units
from ...networks import Network
from ...observation.pixels import Observation
from ...observation.sample import Sample
from ...options import DIRECTIONS
from . import evidence
from .direction import Direction
from .field import StripeField
from .fit import fit_stripes
from .flicker import flicker_in
from .lines import OddLines, filled_in, find_odd_lines
from .reading import MOST, candidates, overview, without_stripes
from .review import review

_SEGMENT = 8  # the rows over which a stripe is taken not to change
_BYTES = 160  # of working memory, for each pixel that is worked on at once
_JUDGED = (512, 1024)  # the most rows and columns that the judge sees
_GLANCE = 192  # the side, in pixels, of the central window that the quick first test reads
# The log odds that are asked for: of a direction that is named, of any, and to speak unasked.
_NAMED, _UNNAMED, _UNASKED = -2.0, 0.5, 4.0
_ODD = 1.0  # the further log odds that are asked of single lines, since a scene's own would be lost
# The further log odds that are asked of a second direction, or once clipped areas are left out.
_SECOND_LOOK = 2.5
# The further log odds that a fit helps, and how many times its median a line may then be moved.
_DOUBTFUL = (1.0, 5.0), (2.4, 6.0)
_BLANK = 0.05, 0.7  # the least and the greatest share of an image that such areas may be
_SHARED = 0.6  # the least correlation between the colours' stripes for them to be one
_DARK = 0.02  # of the mean light; it keeps a logarithm finite
_FAINT = 0.01  # of the contrast. Many scans have stripes under this, which nobody sees.
_CLIPPED = 0.002  # the share of pixels that makes an extreme value a limit


def find_stripes(
    observation: Observation, degrees: float | None, strength: float, max_memory: float | None
) -> tuple[tuple[StripeField, ...], Observation]:
    """Measure an image's stripes at this angle, or with None at any. Also return it without them.

    What the colours, or the planes of a volume, have in common is found first, from their mean.
    """
    sample, size = Sample(observation), observation.size[-2:]
    if min(size) < evidence.LEAST_SIDE or sample.extremes is None:
        return (), observation
    units, limits, found = sample.units(), _limits(sample), list[StripeField]()
    del sample
    most = int(np.clip((max_memory or math.inf) / _BYTES, MOST >> 6, MOST))
    ends = units.inward(np.tile(limits, (len(observation.pixels), 1)), np.float32)
    directions = (
        [Direction(degrees, size)] if degrees is not None else candidates(observation, units, most)
    )
    depths = (True, False) if math.prod(observation.size[:-2]) > 1 else (False,)
    for direction, pooled in product(directions, depths):
        least, planes = _UNNAMED if degrees is None else _NAMED, None
        if found and found[0].direction != direction:
            least += _SECOND_LOOK
        for shared in (True, False) if observation.rgb else (False,):
            if planes is None:
                planes, binning = overview(observation, units, direction, pooled, most)
            measure = partial(_measure, direction, binning, max(strength, 1.0), least=least)
            if shared:
                channels = _in_all_colours(planes, ends, -units.offset / units.scale, measure)
            else:
                channels = threads.parallel_map(measure, [*zip(planes, ends, strict=True)])
            if any(channels):
                found.append(
                    _field(direction, binning, channels, units, limits, min(strength, 1.0))
                )
                observation = without_stripes(observation, found[-1], most)
                planes = None
            if channels:  # what one colour shows beyond what all share is mostly its scene
                least = _UNASKED
    return tuple(found), observation


def suspected_stripes(sample: Sample) -> str | None:
    """Name the direction of stripes that a glance at the sample is sure of, or return None."""
    _, windows, *planes, rows, columns = sample.pixels.shape
    if min(rows, columns) < 2 * evidence.LEAST_SIDE or sample.missing is not None:
        return None
    box = (slice(max(n - _GLANCE, 0) // 2, (n + _GLANCE) // 2) for n in (rows, columns))
    part = sample.pixels[:, windows // 2, *(n // 2 for n in planes), *box]
    plane = sample.units().inward(part, np.float32).mean(axis=0).clip(-1e4, 1e4)
    features = [evidence.describe(view, None, False) for view in (plane, plane.T)]
    odds = evidence.judge(np.stack(features), Network("stripes"))[:, 0]
    # Stripes show in the median row as they do in the mean one. A lattice of spots does not.
    steps = np.diff((plane, plane.T)[odds.argmax()])
    shown = np.median(steps, axis=0).std() > steps.mean(axis=0).std() / 2
    return [*DIRECTIONS][odds.argmax()] if shown and odds.max() > _UNASKED else None


def _limits(sample: Sample) -> tuple[float, float]:
    values, (low, high) = sample.known_values(), sample.extremes or (0.0, 0.0)
    return (
        low if np.mean(values == low) > _CLIPPED else -math.inf,
        high if np.mean(values == high) > _CLIPPED else math.inf,
    )


def described(planes: np.ndarray, direction: Direction) -> tuple[np.ndarray, OddLines, np.ndarray]:
    """Return the judge's features of one channel, its odd lines, and its planes without them."""
    lines = find_odd_lines(planes)
    if direction.slope:  # a sensor's lines are not slanted
        lines = OddLines._make(np.zeros_like(array) for array in lines)
    mended = filled_in((planes - lines.offsets) / (1 + lines.gains), lines.dead)
    plane = mended[len(mended) // 2]
    box = (
        slice(max(n - most, 0) // 2, (n + most) // 2)
        for n, most in zip(plane.shape, _JUDGED, strict=True)
    )
    return evidence.describe(plane[*box], lines, bool(direction.slope)), lines, mended


@dataclass(frozen=True, eq=False)
class _Channel:
    """One channel's part of a `StripeField`. It is false if there is nothing to remove."""

    offsets: np.ndarray
    gains: np.ndarray
    dead: np.ndarray
    doubt: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.offsets.any() or self.dead.any())

    def removed(self, planes: np.ndarray) -> np.ndarray:
        """Return (planes, rows, lines) without these stripes."""
        rows = np.arange(planes.shape[1]) * self.offsets.shape[1] // planes.shape[1]
        return filled_in(planes / (1 + self.gains) - self.offsets[:, rows], self.dead)


def _measure(
    direction: Direction,
    binning: int,
    strength: float,
    channel: tuple[np.ndarray, np.ndarray],
    least: float,
) -> _Channel:
    """Measure one channel's stripes, given its planes and the values at which they are clipped.

    A fit that would take more from the scene than from the stripes is dropped. If that is in doubt,
    the lines that stand out are left, since a scene's own rules would be among those.
    """
    fit, features = proposed(direction, binning, strength, channel, least)
    if not fit:
        return fit
    odds = evidence.judge(features[:, :-1].copy(), Network("stripes_fit"))[:, 0]
    margin = np.average(odds, weights=features[:, -1]) - min(least, _UNNAMED)
    if margin < _NAMED:
        return _Channel(0 * fit.offsets, 0 * fit.gains, fit.dead & False)
    is_all_over = features[0, 0]
    if margin < (_DOUBTFUL[0][1] if is_all_over else _SECOND_LOOK):
        times = np.interp(margin, *_DOUBTFUL)
        offsets, gains = (
            own.clip(-(most := np.float32(times * np.median(np.abs(own)))), most)
            for own in (fit.offsets, fit.gains)
        )
        return _Channel(offsets, gains, fit.dead & bool(is_all_over), fit.doubt)
    return fit


def proposed(
    direction: Direction,
    binning: int,
    strength: float,
    channel: tuple[np.ndarray, np.ndarray],
    least: float,
) -> tuple[_Channel, np.ndarray]:
    """Fit the stripes that a channel seems to have. Also return the features that judge the fit."""
    planes, limits = channel
    clipped = (planes <= limits[0]) | (planes >= limits[1])
    features, lines, mended = described(planes, direction)
    odds = evidence.judge(features[None], Network("stripes"))[0]
    all_over, odd = odds > (least, least + _ODD)
    if not all_over and (blank := _blank_areas(clipped)) is not None:
        # Stripes do not show in a clipped area, but nor does a bar code in its margin.
        features, seen_lines, seen = described(np.where(blank, np.nan, planes), direction)
        again = evidence.judge(features[None], Network("stripes"))[0]
        if again[0] > least + _SECOND_LOOK:
            all_over, odds, lines, mended = True, again, seen_lines, seen
    if not (odd or all_over):
        nothing = _Channel(np.zeros((1, 1, direction.lines)), 0 * lines.gains, lines.dead & False)
        return nothing, odds
    found = _Channel((lines.offsets / (1 + lines.gains))[None, None], lines.gains, lines.dead)
    if all_over:
        mended[clipped] = np.nan
        fit = fit_stripes(mended, max(_SEGMENT // binning, 1), strength)
        unseen = min(_FAINT, np.nanmean(np.abs(np.diff(mended[:, ::4], axis=1))) / 10)
        if least < _UNNAMED or fit.gains.any() or fit.offsets.std() >= unseen:
            offsets = found.offsets / (1 + fit.gains) + fit.offsets
            found = _Channel(
                offsets, (1 + lines.gains) * (1 + fit.gains) - 1, lines.dead, fit.doubt
            )
    middle, facts = len(planes) // 2, [all_over, *odds.clip(-8, 8) / 2]
    # Among stripes, a dead line would outweigh all that the fit has done.
    before = filled_in(planes[middle], found.dead) if all_over else planes[middle]
    return found, review(before, found.removed(planes)[middle], facts)


def _blank_areas(clipped: np.ndarray) -> np.ndarray | None:
    """Return where planes are clipped over a whole area, if that is a fair part of them."""
    if clipped.mean() < _BLANK[0]:
        return None
    blank = ndimage.binary_opening(clipped, np.ones((1, 7, 7), bool))
    return blank if _BLANK[0] < blank.mean() < _BLANK[1] else None


def _in_all_colours(
    planes: np.ndarray, limits: np.ndarray, black: np.ndarray, measure: Callable[..., _Channel]
) -> list[_Channel]:
    """Measure stripes that the colours share: an offset, or a gain as from a flickering lamp.

    Return no channels if each colour has stripes of its own. `black` is the value of no light.
    """
    steps = np.nan_to_num(np.diff(planes[:, :, :: planes.shape[2] // 64 + 1]))
    profiles = np.median(steps.reshape(3, -1, steps.shape[-1]), axis=1)
    sizes = np.linalg.norm(profiles, axis=1)
    if not (profiles @ profiles.T > _SHARED * np.outer(sizes, sizes)).all():
        return []
    grey = planes.mean(axis=0)
    fits = [measure((grey, limits.mean(axis=0)))]
    choices, light = [fits * 3], grey - np.float32(black.mean())
    if np.nanmin(light) > -np.nanmean(light) / 4 and not fits[0].dead.any():
        logs = np.log(light.clip(0) + _DARK * np.nanmean(light))
        unit = np.nanstd(logs) + np.float32(1e-6)
        channel = (logs - np.nanmean(logs)) / unit, np.array([-np.inf, np.inf])
        # One pure wave is evidence itself, so the judge need be less sure of it.
        fit = measure(channel, least=-np.inf if fits[0] else _NAMED)
        profile = unit * fit.offsets.mean(axis=(0, 1))
        if (wave := flicker_in(logs, profile)) is not None:
            profile, choices = wave.astype(np.float32), []
        if fit and (wave is not None or fits[0] or measure(channel)):
            gains = np.expm1(profile)
            lifts = (-np.float32(zero) * gains / (1 + gains) for zero in black)
            choices.append(
                [_Channel(lift[None, None], gains, fit.dead, fit.doubt) for lift in lifts]
            )

    def roughness(channels: list[_Channel]) -> float:
        pairs = zip(planes, channels, strict=True)
        return float(np.nanmean(np.abs(np.diff([own.removed(plane) for plane, own in pairs]))))

    return min(choices, key=roughness) if len(choices) > 1 else choices[0]


def _field(
    direction: Direction,
    binning: int,
    channels: list[_Channel],
    units: Units,
    limits: tuple[float, float],
    share: float,
) -> StripeField:
    offsets = np.stack(np.broadcast_arrays(*(channel.offsets for channel in channels)))
    return StripeField(
        direction=direction,
        offsets=np.float32(offsets) * np.reshape(units.scale, (-1, 1, 1, 1)),
        spacing=binning * max(_SEGMENT // binning, 1),
        gains=np.stack([channel.gains for channel in channels]),
        dead=np.stack([channel.dead for channel in channels]),
        pivot=units.offset,
        doubt=units.scale * np.sqrt([channel.doubt for channel in channels]),
        limits=limits,
        share=share,
    )
