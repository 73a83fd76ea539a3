"""A sample of the whole image, from which all its tiles get the same model."""

import copy
import itertools
import math
from functools import cached_property

import numpy as np

from ..forward.encodings import full_scale
from ..models.units import Units
from ..operators.base import along
from .pixels import Observation, Region, is_lazy, missing_in, with_nan

_WHOLE = 1 << 20  # an image of up to this many pixels is its own sample
_WINDOW = {2: (128, 128), 3: (4, 96, 96)}
_WINDOWS_ALONG = {2: 8, 3: 3}
_ROW_PAIR_PIXELS = 1 << 13  # pixels enough for a mean, a contrast and a mean gradient
_FEW_PAIRS = 16  # known neighbours that are too few for a mean gradient


class Sample:
    """A sample of the image: all of it, or evenly spread windows.

    Attributes
    ----------
    pixels, missing
        (channels, windows, [planes,] rows, columns). `missing` is None if nothing is.
    extremes
        The least and the greatest known value in the sample, or None if there is none.
    regions
        Where each window lies in the image.
    corners
        For each axis, where the windows start; empty if they do not lie on a grid.
    white
        The value of full scale.
    exhaustive
        Whether a sample with no known value means an image with none.
    """

    def __init__(self, observation: Observation) -> None:
        complete = math.prod(observation.size) <= _WHOLE
        lazy = is_lazy(observation.pixels) or is_lazy(observation.mask)
        self.exhaustive = complete or not lazy
        regions = _windows(observation, complete)
        windows = observation.read_all(regions)
        self.corners = [
            np.unique([part.start for part in axis]) for axis in zip(*regions, strict=True)
        ]
        if not (lazy or complete) and all(_content(window) < 2 for window in windows):
            regions = _fullest_windows(observation, len(windows))
            windows, self.corners = observation.read_all(regions), []
        self.regions = regions
        pixels, masks = zip(*windows, strict=True)
        self.pixels = np.ascontiguousarray(pixels[0][:, None] if complete else np.stack(pixels, 1))
        self.missing = missing_in(
            self.pixels, None if observation.mask is None else np.stack(masks, 1)
        )
        self.extremes = _extremes(self.pixels, self.missing, observation.result_type)
        self.white = full_scale(observation.pixels.dtype, *self.extremes or (0.0, 1.0))

    def known_values(self) -> np.ndarray:
        """Return the sample's pixels that are not missing, row by row in one vector."""
        return self.pixels.ravel() if self.missing is None else self.pixels[~self.missing]

    def floats(self) -> np.ndarray:
        """Return the sample as floats of (channels, planes, rows, columns); NaN is missing."""
        floats = with_nan(self.pixels, self.missing)
        return floats.reshape(len(floats), -1, *floats.shape[-2:])

    def with_pixels(self, pixels: np.ndarray) -> "Sample":
        """Return a copy of the sample with other pixel values, of which NaN counts as missing."""
        sample = copy.copy(self)
        sample.pixels = pixels.reshape(self.pixels.shape)
        sample.missing = missing_in(sample.pixels, None)
        sample.extremes = _extremes(sample.pixels, sample.missing, pixels.dtype)
        vars(sample).pop("_row_pairs", None)
        return sample

    @cached_property
    def _row_pairs(self) -> np.ndarray:
        """Pairs of neighbouring rows, in float64 with NaN where missing: (channels, n, 2, columns).

        An image that is mostly blank or missing is looked at in full.
        """
        channels, *_, rows, columns = self.pixels.shape
        planes = self.pixels.reshape(channels, -1, rows, columns)
        count = planes.shape[1] * rows
        for step in (max(count * columns // _ROW_PAIR_PIXELS, 1), 1):
            plane, row = np.divmod(np.arange(step // 2, count, step)[:, None], rows)
            index = slice(None), plane, np.minimum(row + np.arange(2), rows - 1)
            pairs = planes[index].astype(np.float64)
            if self.missing is not None:
                pairs[self.missing.reshape(planes.shape)[index]] = np.nan
            if np.count_nonzero(np.diff(pairs[:, :, 0]) > 0) > _ROW_PAIR_PIXELS // 100:
                break
        return pairs

    def units(self) -> Units:
        """Choose the model's units, in which each channel's mean is 0 and the contrast is 1.

        They are read from some pairs of rows. What those have missed, such as one bright star, is
        still kept within float32's precision.
        """
        low, high = self.extremes or (0.0, 0.0)
        known = [channel[~np.isnan(channel)] for channel in self._row_pairs]
        known = [values if values.size else np.full(1, low) for values in known]
        least, most = min(map(np.min, known)), max(map(np.max, known))
        peak = max(-least, most) or 1.0  # keeps squares in range
        spread = math.sqrt(np.mean([np.var((values - values[0]) / peak) for values in known]))
        unseen = max(least - low, high - most)
        scale = max(peak * spread, unseen / math.sqrt(_WHOLE)) or peak
        offset = np.array([peak * np.mean(values / peak) for values in known])
        return Units(offset, np.full(len(known), scale))

    def mean_gradient(self, units: Units) -> float:
        """Return the mean length of the image's gradient, in these units."""
        pairs = units.inward(self._row_pairs, np.float64)
        first, last = pairs[:, :, 0], along(2, 0, max(pairs.shape[-1] - 1, 1))
        across = np.diff(first) if first.shape[-1] > 1 else 0.0
        lengths = np.sqrt(np.sum((pairs[:, :, 1] - first)[last] ** 2 + across**2, axis=0))
        if self.missing is not None and np.count_nonzero(~np.isnan(lengths)) < _FEW_PAIRS:
            # As with every other row missing. A gradient is π/2 times as long as one step.
            steps = (_known_mean(np.abs(np.diff(values[~np.isnan(values)]))) for values in first)
            lengths = np.array(math.pi / 2 * math.hypot(*steps))
        return _known_mean(lengths)


def _known_mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else 0.0


def _extremes(
    pixels: np.ndarray, missing: np.ndarray | None, dtype: np.dtype
) -> tuple[float, float] | None:
    """Return the least and greatest known value. Raise ValueError if they could overflow."""
    known = pixels if missing is None else pixels[~missing]
    if known.size == 0:
        return None
    low, high = float(known.min()), float(known.max())
    if abs(extreme := max(low, high, key=abs)) > float(np.finfo(dtype).max) / 4:
        raise ValueError(
            f"the image holds {extreme:.3g}, too near the limit of {dtype}. If that marks missing "
            "pixels, mask them or set them to NaN; otherwise scale the image down."
        )
    return low, high


def _content(window: tuple[np.ndarray, np.ndarray | None]) -> int:
    """Grade a window: 0 if every pixel is missing, 1 if each channel is constant, else 2."""
    pixels, missing = window[0], missing_in(*window)
    known = list(pixels) if missing is None else list(map(np.extract, ~missing, pixels))
    return max((1 + (values.min() < values.max()) for values in known if values.size), default=0)


def _fullest_windows(observation: Observation, count: int) -> list[Region]:
    """Search a mostly blank image for the parts that show something."""
    cuts = [
        [slice(max(stop - side, 0), stop) for stop in (*range(side, size, side), size)]
        for size, side in zip(observation.size, _WINDOW[len(observation.size)], strict=True)
    ]
    return sorted(itertools.product(*cuts), key=lambda at: _content(observation.read(at)))[-count:]


def _windows(observation: Observation, complete: bool) -> list[Region]:
    if complete:
        return [observation.whole]
    ndim, cuts = len(observation.size), []
    for size, side in zip(observation.size, _WINDOW[ndim], strict=True):
        count = min(_WINDOWS_ALONG[ndim], max(size // side, 1))
        starts = [max(size - side, 0) * (2 * i + 1) // (2 * count) for i in range(count)]
        # In step with each other, so that a JPEG's blocks lie alike in all of them.
        starts = [start - start % 16 * (side > 16) for start in starts]
        cuts.append([slice(start, start + side) for start in starts])
    return list(itertools.product(*cuts))
