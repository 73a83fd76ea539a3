"""A picture's stripes, and the picture without them. All tiles share one estimate of the whole."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...kernels import threads
from ...models.units import Units
from ...networks import Network
from ...observation.pixels import Observation, is_lazy, missing_in, with_nan
from ...observation.sample import Sample
from ...options import DIRECTIONS
from . import angle, evidence
from .direction import Direction
from .field import REACH, StripeField
from .fit import fit_stripes
from .lines import OddLines, filled_in, find_odd_lines

_SEGMENT = 8  # the rows over which a stripe is taken not to change
_OVERVIEW = 1 << 22  # pixels; a larger picture is averaged along its stripes
_STRIP = 1 << 22  # pixels that are read at once
_JUDGED = (512, 1024)  # the most rows and columns that the judge and the search for an angle see
_GLANCE = 192  # the side, in pixels, of the central window that the quick first test reads
# The log odds that are asked for: of a direction that is named, of any, and to speak unasked.
_NAMED, _UNNAMED, _UNASKED = -2.0, 0.5, 4.0
_FAINT = 0.01  # of the contrast. Many scans have stripes under this, which nobody sees.
_CLIPPED = 0.002  # the share of pixels that makes an extreme value a limit


def find_stripes(
    observation: Observation, degrees: float | None, strength: float = 1.0
) -> tuple[StripeField, ...]:
    """Measure an image's stripes at this angle, or with None at any. Remove them in order.

    What the planes of a volume have in common is found first, from their mean.
    """
    sample, size = Sample(observation), observation.size[-2:]
    if min(size) < evidence.LEAST_SIDE or sample.extremes is None:
        return ()
    units, limits, found = sample.units(), _limits(sample), []
    least = _UNNAMED if degrees is None else _NAMED
    for direction in (
        candidates(observation, units) if degrees is None else [Direction(degrees, size)]
    ):
        for pooled in (True, False) if math.prod(observation.size[:-2]) > 1 else (False,):
            planes, binning = overview(observation, units, direction, pooled)
            ends = units.inward(np.tile(limits, (len(planes), 1)), np.float32)
            measure = partial(_measure, direction, binning, least, max(strength, 1.0))
            channels = threads.parallel_map(measure, [*zip(planes, ends, strict=True)])
            if any(channels):
                found.append(
                    _field(direction, binning, channels, units, limits, min(strength, 1.0))
                )
                observation = without_stripes(observation, found[-1:])
    return tuple(found)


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
    return [*DIRECTIONS][odds.argmax()] if odds.max() > _UNASKED else None


def without_stripes(observation: Observation, fields: Any) -> Observation:
    """Return the observation in floats without these `StripeField`s. A Dask array stays one."""
    pixels, mask, dtype = observation.pixels, observation.mask, observation.result_type
    volume, mask = (a if a is None or a.ndim == 4 else a[:, None] for a in (pixels, mask))
    remove = partial(_removed, fields, dtype)
    if is_lazy(pixels):
        import dask.array as da

        volume = volume.rechunk({0: -1})
        mask = da.broadcast_to(False if mask is None else mask, volume.shape).rechunk(volume.chunks)
        places = da.indices(volume.shape[1:], np.int32, volume.chunks[1:])[:, None]
        depth = {axis: min(REACH * len(fields), volume.shape[axis]) for axis in (2, 3)}
        meta = np.empty((0,) * 4, dtype)
        volume = da.map_overlap(
            remove, volume, mask, *places, depth=depth, boundary="none", meta=meta
        )
    else:
        volume = remove(volume, None if mask is None else np.asarray(mask), *np.zeros((3, 1), int))
    return replace(observation, pixels=volume if pixels.ndim == 4 else volume[:, 0])


def _removed(
    fields: Any, dtype: np.dtype, pixels: np.ndarray, mask: np.ndarray | None, *places: np.ndarray
) -> np.ndarray:
    """Take stripes from one chunk. Missing pixels stay, and have no say in their neighbours."""
    pixels = pixels.astype(dtype, copy=False)
    result = with_nan(pixels, missing_in(pixels, mask))
    for field in fields:
        result = field.removed(result, tuple(int(index.flat[0]) for index in places))
    return np.where(np.isfinite(result), result, pixels)


def candidates(observation: Observation, units: Units) -> list[Direction]:
    """List the directions to try: any slant in which the image is most striped, and both axes."""
    size = observation.size[-2:]
    axes = [Direction(degrees, size) for degrees in DIRECTIONS.values()]
    sides = zip(
        observation.size, (1, _JUDGED[0], _JUDGED[0])[-len(observation.size) :], strict=True
    )
    middle = tuple(slice(max(n - most, 0) // 2, (n + most) // 2) for n, most in sides)
    plane = _read(observation, units, middle).mean(axis=(0, 1))
    rough = Direction(angle.strongest_angle(plane), size)
    if not rough.slope:
        return axes
    found = angle.refined(rough, overview(observation, units, rough, True)[0].mean(axis=(0, 1)))
    return axes if found in axes else [found, *axes]


def overview(
    observation: Observation, units: Units, direction: Direction, pooled: bool
) -> tuple[np.ndarray, int]:
    """Read the image as (channels, planes, rows, lines), with upright stripes and binned rows.

    Also return how many of the image's rows each row is the mean of. If `pooled`, the planes are
    averaged too.
    """
    (rows, _), depth = direction.shape, math.prod(observation.size[:-2])
    pixels = rows * direction.lines * (1 if pooled else depth)
    binning = min(
        2 ** math.ceil(math.log2(max(pixels / _OVERVIEW, 1))), rows // evidence.LEAST_SIDE
    )
    step, strips = binning * max(_STRIP // (binning * direction.lines * depth), 1), []
    for top in range(0, rows // binning * binning, step):
        region = list(observation.whole)
        region[-1 if direction.transposed else -2] = slice(
            top, min(top + step, rows // binning * binning)
        )
        strip = direction.upright(_read(observation, units, tuple(region)))
        strip = direction.straightened(strip.mean(axis=1, keepdims=True) if pooled else strip, top)
        strips.append(strip.reshape(*strip.shape[:2], -1, binning, direction.lines).mean(axis=3))
    return np.ascontiguousarray(np.concatenate(strips, axis=2)), binning


def _read(observation: Observation, units: Units, region: tuple[slice, ...]) -> np.ndarray:
    ((pixels, mask),) = observation.read_all([region])
    values = units.inward(with_nan(pixels, missing_in(pixels, mask)), np.float32).clip(-1e4, 1e4)
    return values.reshape(len(values), -1, *values.shape[-2:])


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


def _measure(
    direction: Direction,
    binning: int,
    least: float,
    strength: float,
    channel: tuple[np.ndarray, np.ndarray],
) -> _Channel:
    planes, limits = channel
    features, lines, mended = described(planes, direction)
    all_over, odd = evidence.judge(features[None], Network("stripes"))[0] > least
    if not (odd or all_over):
        return _Channel(np.zeros((1, 1, direction.lines)), 0 * lines.gains, lines.dead & False)
    offsets = (lines.offsets / (1 + lines.gains))[None, None]
    if not all_over:
        return _Channel(offsets, lines.gains, lines.dead)
    mended[(planes <= limits[0]) | (planes >= limits[1])] = np.nan
    fit = fit_stripes(mended, max(_SEGMENT // binning, 1), strength)
    unseen = min(_FAINT, np.nanmean(np.abs(np.diff(mended[:, ::4], axis=1))) / 10)
    if least == _UNNAMED and not fit.gains.any() and fit.offsets.std() < unseen:
        return _Channel(offsets, lines.gains, lines.dead)
    gains = (1 + lines.gains) * (1 + fit.gains) - 1
    return _Channel(offsets / (1 + fit.gains) + fit.offsets, gains, lines.dead, fit.doubt)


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
