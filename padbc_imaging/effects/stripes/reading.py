"""Reading an image with its stripes upright, and taking stripes from it, in bounded memory."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.units import Units
from ...observation.pixels import Observation, is_lazy, missing_in, with_nan
from ...options import DIRECTIONS
from . import angle, evidence
from .direction import Direction
from .field import REACH, StripeField

#: The most pixels that are worked on at once. A larger image is averaged along its stripes.
MOST = 1 << 22
_NEARLY = 0.05  # the slope under which a slant must show the stripes better than its axis does
_MIDDLE = 512  # pixels; the side of the part in which a slant is searched for


def without_stripes(observation: Observation, field: StripeField, most: int) -> Observation:
    """Return the observation in floats without these stripes. A Dask array stays one."""
    pixels, mask, dtype = observation.pixels, observation.mask, observation.result_type
    volume, mask = (a if a is None or a.ndim == 4 else a[:, None] for a in (pixels, mask))
    remove = partial(_removed, field, dtype)
    if is_lazy(pixels):
        import dask.array as da

        volume = volume.rechunk({0: -1})
        mask = da.broadcast_to(False if mask is None else mask, volume.shape).rechunk(volume.chunks)
        places = da.indices(volume.shape[1:], np.int32, volume.chunks[1:])[:, None]
        depth = {axis: min(REACH, volume.shape[axis]) for axis in (2, 3)}
        meta = np.empty((0,) * 4, dtype)
        result = da.map_overlap(
            remove, volume, mask, *places, depth=depth, boundary="none", meta=meta
        )
    else:
        result, axis = np.empty(volume.shape, dtype), 3 if field.direction.transposed else 2
        step = max(most * volume.shape[axis] // volume.size, 1)
        for start in range(0, volume.shape[axis], step):  # each part holds whole rows of lines
            part = (*[slice(None)] * axis, slice(start, start + step))
            holes = None if mask is None else np.asarray(mask[part])
            result[part] = remove(volume[part], holes, *start * np.eye(3, dtype=int)[axis - 1])
    return replace(observation, pixels=result if pixels.ndim == 4 else result[:, 0])


def _removed(
    field: StripeField,
    dtype: np.dtype,
    pixels: np.ndarray,
    mask: np.ndarray | None,
    *places: np.ndarray,
) -> np.ndarray:
    """Take stripes from one chunk. Missing pixels stay, and have no say in their neighbours."""
    pixels, origin = pixels.astype(dtype, copy=False), tuple(int(at.flat[0]) for at in places)
    result = field.removed(with_nan(pixels, missing_in(pixels, mask)), origin)
    return np.where(np.isfinite(result), result, pixels)


def candidates(observation: Observation, units: Units, most: int = MOST) -> list[Direction]:
    """List the directions to try: any slant in which the image is most striped, and both axes."""
    size = observation.size[-2:]
    axes = [Direction(degrees, size) for degrees in DIRECTIONS.values()]
    sides = zip(observation.size, (1, _MIDDLE, _MIDDLE)[-len(observation.size) :], strict=True)
    middle = tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n, side in sides)
    plane = _read(observation, units, middle).mean(axis=(0, 1))
    rough = Direction(angle.strongest_angle(plane), size)
    if not rough.slope:
        return axes
    found = angle.refined(
        rough, overview(observation, units, rough, True, most)[0].mean(axis=(0, 1))
    )

    def strength(direction: Direction) -> float:
        steps = np.diff(overview(observation, units, direction, True, most)[0].mean(axis=(0, 1)))
        sums = np.nansum(steps, axis=0)
        return float(np.sum(sums**2 / np.maximum(np.isfinite(steps).sum(axis=0), 1)))

    # Wide bands fix their angle only roughly, and nearly always run along the sensor's lines.
    along_axis = abs(found.slope) < _NEARLY and strength(found) < strength(axes[found.transposed])
    return axes if found in axes or along_axis else [found, *axes]


def overview(
    observation: Observation, units: Units, direction: Direction, pooled: bool, most: int = MOST
) -> tuple[np.ndarray, int]:
    """Read the image as (channels, planes, rows, lines), with upright stripes and binned rows.

    Also return how many of the image's rows each row is the mean of. If `pooled`, the planes are
    averaged too.
    """
    (rows, _), depth = direction.shape, math.prod(observation.size[:-2])
    pixels = rows * direction.lines * (1 if pooled else depth)
    binning = min(2 ** math.ceil(math.log2(max(pixels / most, 1))), rows // evidence.LEAST_SIDE)
    step, strips = binning * max(most // (binning * direction.lines * depth), 1), []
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
