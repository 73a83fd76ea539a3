"""An image's stripes, and the image without them. All tiles share one estimate of the whole."""

import math
from collections.abc import Callable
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
from .fit import Fit, fit_stripes
from .flicker import flicker_in
from .lines import OddLines, filled_in, find_odd_lines
from .parts import ChannelStripes, Proposal
from .reading import MOST, candidates, overview, without_stripes
from .review import by_lines, review, shares_and_odds

_SEGMENT = 8  # the rows over which a stripe is taken not to change
_BYTES = 160  # of working memory, for each pixel that is worked on at once
_JUDGED = (512, 1024)  # the most rows and columns that the judge sees
_GLANCE = 192  # the side, in pixels, of the central window that the quick first test reads
# The log odds that are asked for: of a direction that is named, of any, and to speak unasked.
_NAMED, _UNNAMED, _UNASKED = -2.0, 0.5, 4.0
_ODD = 1.0  # the further log odds that are asked of single lines, since a scene's own would be lost
# The further log odds that are asked of a second direction, or once clipped areas are left out.
_SECOND_LOOK = 2.5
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
    units, limits, found = sample.units(), limits_of(sample), list[StripeField]()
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


def limits_of(sample: Sample) -> tuple[float, float]:
    """Return the values at which an image is clipped, which are infinite if it is not."""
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


def _measure(
    direction: Direction,
    binning: int,
    strength: float,
    channel: tuple[np.ndarray, np.ndarray],
    least: float,
) -> ChannelStripes:
    """Measure one channel's stripes, given its planes and the values at which they are clipped.

    A network says what share of each part of the fit is not the scene's own, line by line.
    """
    if not (found := proposed(direction, binning, strength, channel, least)):
        return ChannelStripes.none(direction.lines)
    proposal, planes, facts = found
    whole, cells = review(planes, proposal, facts)
    shares, odds = shares_and_odds(whole, cells, np.float32(1 / len(cells)), Network("stripes_fit"))
    if odds < min(least + _ODD, 0):
        return ChannelStripes.none(direction.lines)
    return proposal.weighted(by_lines(shares, direction.lines))


def proposed(
    direction: Direction,
    binning: int,
    strength: float,
    channel: tuple[np.ndarray, np.ndarray],
    least: float,
) -> tuple[Proposal, np.ndarray, list[float]] | None:
    """Fit the stripes that a channel seems to have, if any.

    Also return the planes as they were judged, and the judge's findings.
    """
    planes, limits = channel
    clipped = (planes <= limits[0]) | (planes >= limits[1])
    features, lines, mended = described(planes, direction)
    odds = evidence.judge(features[None], Network("stripes"))[0]
    all_over, odd = odds > (least, least + _ODD)
    if not all_over and (blank := _blank_areas(clipped)) is not None:
        # Stripes do not show in a clipped area, but nor does a bar code in its margin.
        rest = np.where(blank, np.nan, planes)
        features, seen_lines, seen = described(rest, direction)
        again = evidence.judge(features[None], Network("stripes"))[0]
        if again[0] > least + _SECOND_LOOK:
            all_over, odds, lines, planes, mended = True, again, seen_lines, rest, seen
    facts = [all_over, bool(direction.slope), *odds.clip(-8, 8) / 2]
    if all_over:
        mended[clipped] = np.nan
        fit = fit_stripes(mended, max(_SEGMENT // binning, 1), strength)
        unseen = min(_FAINT, np.nanmean(np.abs(np.diff(mended[:, ::4], axis=1))) / 10)
        if least < _UNNAMED or fit.gains.any() or fit.offsets.std() >= unseen:
            return Proposal(lines, fit), planes, facts
    if (odd or all_over) and (lines.offsets.any() or lines.dead.any()):
        zeros = np.zeros_like(lines.gains)
        return Proposal(lines, Fit(zeros[None, None], zeros, 0.0)), planes, facts
    return None


def _blank_areas(clipped: np.ndarray) -> np.ndarray | None:
    """Return where planes are clipped over a whole area, if that is a fair part of them."""
    if clipped.mean() < _BLANK[0]:
        return None
    blank = ndimage.binary_opening(clipped, np.ones((1, 7, 7), bool))
    return blank if _BLANK[0] < blank.mean() < _BLANK[1] else None


def _in_all_colours(
    planes: np.ndarray,
    limits: np.ndarray,
    black: np.ndarray,
    measure: Callable[..., ChannelStripes],
) -> list[ChannelStripes]:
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
                [ChannelStripes(lift[None, None], gains, fit.dead, fit.doubt) for lift in lifts]
            )

    def roughness(channels: list[ChannelStripes]) -> float:
        pairs = zip(planes, channels, strict=True)
        return float(np.nanmean(np.abs(np.diff([own.removed(plane) for plane, own in pairs]))))

    return min(choices, key=roughness) if len(choices) > 1 else choices[0]


def _field(
    direction: Direction,
    binning: int,
    channels: list[ChannelStripes],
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
