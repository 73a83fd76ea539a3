"""One look at the whole image, to fix its units and its noise for all tiles."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..noise import Estimate, estimate
from ..operators.base import along
from .source import Region, Source, is_lazy, missing_in

_WHOLE = 1 << 20  # an image of up to this many pixels is its own sample
_WINDOW = {2: (128, 128), 3: (4, 96, 96)}
_WINDOWS_ALONG = {2: 8, 3: 3}
_GLANCE = 1 << 13  # pixels enough for a mean, a contrast and a roughness


@dataclass(frozen=True, eq=False)
class Units:
    """The map x ↦ (x − offset) / scale, with one of each for every channel."""

    offset: np.ndarray
    scale: np.ndarray

    def inward(self, values: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
        """From the user's units to the model's, in C order."""
        wide = np.result_type(values.dtype, dtype)
        with np.errstate(all="ignore"):  # masked pixels may hold anything
            moved = np.subtract(values, _column(self.offset, values, wide), dtype=wide, order="C")
            moved /= _column(self.scale, values, wide)
            return moved.astype(dtype, copy=False)

    def outward(self, values: np.ndarray, dtype: np.dtype, *, shift: bool = True) -> np.ndarray:
        """From the model's units to the user's; without `shift`, for a difference of images."""
        result = np.multiply(values, _column(self.scale, values, dtype), dtype=dtype)
        if shift:
            result += _column(self.offset, values, dtype)
        return result


def _column(numbers: np.ndarray, like: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return numbers.astype(dtype).reshape(-1, *[1] * (like.ndim - 1))


class Survey:
    """A sample of the image: all of it, or evenly spread windows.

    Attributes
    ----------
    pixels, missing
        (channels, windows, [planes,] rows, columns). `missing` is None if nothing is.
    complete
        Whether the sample is the whole image.
    """

    def __init__(self, source: Source) -> None:
        self.complete = math.prod(source.size) <= _WHOLE
        windows = [source.read(region) for region in _windows(source, self.complete)]
        if is_lazy(source.pixels) or is_lazy(source.mask):
            import dask

            (windows,) = dask.compute(windows)
        pixels, masks = zip(*windows, strict=True)
        self.pixels = pixels[0][:, None] if self.complete else np.stack(pixels, axis=1)
        self.missing = missing_in(self.pixels, None if source.mask is None else np.stack(masks, 1))

    @cached_property
    def _glance(self) -> np.ndarray:
        """Pairs of neighbouring rows, in float64 with NaN where missing: (channels, n, 2, columns).

        An image that is mostly blank or missing is looked at in full.
        """
        channels, *_, rows, columns = self.pixels.shape
        planes = self.pixels.reshape(channels, -1, rows, columns)
        count = planes.shape[1] * rows
        for step in (max(count * columns // _GLANCE, 1), 1):
            plane, row = np.divmod(np.arange(step // 2, count, step)[:, None], rows)
            index = slice(None), plane, np.minimum(row + np.arange(2), rows - 1)
            pairs = planes[index].astype(np.float64)
            if self.missing is not None:
                pairs[self.missing.reshape(planes.shape)[index]] = np.nan
            if np.count_nonzero(np.diff(pairs[:, :, 0]) > 0) > _GLANCE // 100:
                break
        return pairs

    def units(self, *, centred: bool) -> Units:
        """Units in which the contrast is 1. If not `centred`, zero stays or values become ≥ 0."""
        known = [channel[~np.isnan(channel)] for channel in self._glance]
        known = [values if values.size else np.zeros(1) for values in known]
        peak = max(np.abs(values).max() for values in known) or 1.0  # keeps squares in range
        scale = peak * math.sqrt(np.mean([np.var(values / peak) for values in known])) or peak
        if centred:
            offset = np.array([peak * np.mean(values / peak) for values in known])
        else:
            where = True if self.missing is None else ~self.missing
            offset = np.full(len(known), float(self.pixels.min(initial=0, where=where)))
        return Units(offset, np.full(len(known), scale))

    def texture(self, units: Units) -> tuple[float, float]:
        """The mean value and the mean length of the gradient, in these units."""
        pairs = units.inward(self._glance, np.float64)
        first, last = pairs[:, :, 0], along(2, 0, max(pairs.shape[-1] - 1, 1))
        across = np.diff(first) if first.shape[-1] > 1 else 0.0
        lengths = np.sqrt(np.sum((pairs[:, :, 1] - first)[last] ** 2 + across**2, axis=0))
        return _known_mean(first), max(_known_mean(lengths), 1e-3)

    def noise(self, *, rgb: bool, kind: str = "auto", blurred: bool = False) -> Estimate:
        """Measure the noise."""
        planes = self.pixels.reshape(len(self.pixels), -1, *self.pixels.shape[-2:])
        known = np.ones(planes.shape, bool) if self.missing is None else ~self.missing
        return estimate(planes, known.reshape(planes.shape), rgb=rgb, kind=kind, blurred=blurred)


def _known_mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else 0.0


def _windows(source: Source, complete: bool) -> list[Region]:
    if complete:
        return [source.whole]
    ndim, cuts = len(source.size), []
    for size, side in zip(source.size, _WINDOW[ndim], strict=True):
        count = min(_WINDOWS_ALONG[ndim], max(size // side, 1))
        starts = [max(size - side, 0) * (2 * i + 1) // (2 * count) for i in range(count)]
        # In step with each other, so that a JPEG's blocks lie alike in all of them.
        starts = [start - start % math.gcd(side, 16) for start in starts]
        cuts.append([slice(start, start + side) for start in starts])
    return list(itertools.product(*cuts))
