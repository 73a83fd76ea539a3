"""How arrays are shown: which plane, which values are black and white, and where to zoom."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

_OVERVIEW = 1200  # pixels a side; a figure has no room for more

Crop = tuple[slice, slice]


def plane_of(image: ArrayLike, channel_axis: int | None, row: int | None = None) -> np.ndarray:
    """A grey or RGB plane: the first channel unless there are three.

    Of a volume it is the middle plane, or the cut through all planes along a `row`.
    """
    plane = array = _channels_last(image, channel_axis)
    if array.ndim == 4:
        plane = array[len(array) // 2] if row is None else array[:, row]
    return plane[..., :3] if plane.shape[-1] >= 3 else plane[..., 0]


def is_volume(image: ArrayLike, channel_axis: int | None) -> bool:
    """Whether there are three spatial axes."""
    return _channels_last(image, channel_axis).ndim == 4


def _channels_last(image: ArrayLike, channel_axis: int | None) -> np.ndarray:
    array = np.asarray(image)
    if channel_axis is None and array.ndim == 3 and array.shape[-1] in (3, 4):
        channel_axis = -1
    array = array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)
    if array.ndim not in (3, 4) or array.size == 0:
        raise ValueError(f"an image is 2-D or 3-D, plus channels; got shape {np.shape(image)}.")
    return array[:, 0] if array.ndim == 4 and array.shape[1] == 1 else array  # an XZ scan


@dataclass(frozen=True)
class View:
    """One way of showing several planes of the same size, so that they can be compared."""

    size: tuple[int, int]
    black: float
    white: float
    crop: Crop

    @classmethod
    def of(cls, plane: np.ndarray, crop: Crop | None) -> "View":
        """Fit the view to the cleanest plane. By default the crop goes where its edges are."""
        height, width = plane.shape[:2]
        step = math.ceil(max(height, width) / 512)
        sample = plane[::step, ::step].astype(np.float64)
        black, white = _levels(sample[np.isfinite(sample)])
        if crop is None:
            side = min(max(min(height, width) // 5, 48), 192, height, width)
            top, left = _busiest(np.nan_to_num(sample.clip(black, white)), max(side // step, 1))
            top, left = min(top * step, height - side), min(left * step, width - side)
            crop = slice(top, top + side), slice(left, left + side)
        rows, columns = slice(*crop[0].indices(height)), slice(*crop[1].indices(width))
        if not plane[rows, columns].size:
            raise ValueError(f"the crop {crop} lies outside the image, {height} x {width}.")
        return cls((height, width), black, white, (rows, columns))

    def fitted_to(self, *planes: np.ndarray) -> "View":
        """Return this view's crop, with black and white levels that suit these images."""
        values = np.concatenate([plane.ravel() for plane in planes]).astype(np.float64)
        black, white = _levels(values[np.isfinite(values)])
        return replace(self, black=black, white=white)

    def overview(self, plane: np.ndarray) -> np.ndarray:
        """The whole plane in 0..1, thinned if it is large."""
        step = math.ceil(max(self.size) / _OVERVIEW)
        return self._scaled(plane[::step, ::step])

    def detail(self, plane: np.ndarray) -> np.ndarray:
        """The crop in 0..1."""
        return self._scaled(plane[self.crop])

    def _scaled(self, plane: np.ndarray) -> np.ndarray:
        scaled = (plane.astype(np.float64) - self.black) / (self.white - self.black)
        return np.nan_to_num(scaled.clip(0, 1))


def _levels(values: np.ndarray) -> tuple[float, float]:
    """0 and 1, or 0 and 255, if the values fill much of that; else their own range."""
    low, high = np.percentile(values, [0.1, 99.9]) if values.size else (0, 1)
    for white in (1, 255):
        if -white / 4 <= low and low + white / 3 < high <= 1.25 * white:
            return 0, white
    return (low, high) if low < high else (low - 1, high + 1)


def _busiest(sample: np.ndarray, side: int) -> tuple[int, int]:
    """The corner of the square with the strongest edges, leaning toward the middle."""
    grey = np.atleast_3d(sample).mean(axis=-1)
    edges = sum(np.diff(grey, axis=a, prepend=grey.take([0], a)) ** 2 for a in (0, 1))
    table = np.pad(np.cumsum(np.cumsum(edges, axis=0), axis=1), (1, 0))
    sums = table[side:, side:] - table[side:, :-side] - table[:-side, side:] + table[:-side, :-side]
    central = np.outer(*(np.hanning(n + 2)[1:-1] for n in sums.shape))
    top, left = np.unravel_index(np.argmax(sums * np.sqrt(central)), sums.shape)
    return int(top), int(left)
