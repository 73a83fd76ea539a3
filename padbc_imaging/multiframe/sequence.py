"""A series as frames: the user's axes, and their pixels in float32 with no hole."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import ndimage

from ..observation import Observation, is_lazy
from ..observation.fill import fill
from ..observation.pixels import missing_in

_RARE = 0.01  # the share of zeros in the middle of a series, under which they are no readings


T = TypeVar("T")


class Mapped(Sequence[T]):
    """A sequence of this `length` whose items are made when they are asked for, and not kept."""

    def __init__(self, make: Callable[[int], T], length: int) -> None:
        self._make, self._length = make, length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._length)[index]
        return [*map(self._make, chosen)] if isinstance(chosen, range) else self._make(chosen)


def frames_of(
    image: Any, time_axis: Any, channel_axis: Any, spacing: Any, mask: Any, rgb: bool | None
) -> list[Observation]:
    """Check the arguments that describe a series, and return its frames. Nothing is copied."""
    image = image if is_lazy(image) else np.asanyarray(image)
    axes = [time_axis] if channel_axis is None else [time_axis, channel_axis]
    valid = all(isinstance(a, int | np.integer) and -image.ndim <= a < image.ndim for a in axes)
    if not valid or len({a % image.ndim for a in axes}) < len(axes) or image.ndim - len(axes) < 2:
        raise ValueError(
            f"time_axis must be an axis other than channel_axis, beside two or three spatial ones; "
            f"got time_axis={time_axis!r} and channel_axis={channel_axis!r} for {image.shape}."
        )
    t, *c = (int(a) % image.ndim for a in axes)
    if not image.shape[t]:
        raise ValueError(f"the series has no frames: its shape is {image.shape}.")
    masks: Any = [mask] * image.shape[t]
    plain = tuple(n for axis, n in enumerate(image.shape) if axis not in c)
    if mask is not None and (shape := np.shape(mask)) in (image.shape, plain):
        masks = np.moveaxis(mask, t - (shape != image.shape and c[0] < t), 0)
    own_axis = c[0] - (c[0] > t) if c else None
    each = zip(np.moveaxis(image, t, 0), masks, strict=True)
    return [Observation.of(frame, own_axis, spacing, own, rgb) for frame, own in each]


def is_repeat(first: Observation, second: Observation) -> bool:
    """Tell whether two frames are equal, as when 15 frames a second are saved at 30."""
    return np.array_equal(first.pixels, second.pixels) and np.array_equal(first.mask, second.mask)  # type: ignore[arg-type]


def without_repeats(frames: Iterable[Observation], counts: deque[int]) -> Iterator[Observation]:
    """Yield the first of each run of equal frames, after adding the run's length to `counts`."""
    last, count = None, 0
    for frame in frames:
        if last is not None and not is_repeat(last, frame):
            counts.append(count)
            yield last
            count = 0
        last, count = frame, count + 1
    if last is not None:
        counts.append(count)
        yield last


def read(
    given: Sequence[Observation], units: tuple[float, float] | None, finds_margins: bool
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None, tuple[float, float]]:
    """Return the frames with their holes filled, the holes, the margins among those, and the units.

    The `units` are an offset and a factor. Values that float32 holds well keep their own.
    """
    parts = [frame.read_all([frame.whole])[0] for frame in given]
    pixels = np.array([part for part, _ in parts])
    holes = [missing_in(part, None if mask is None else np.asarray(mask)) for part, mask in parts]
    margins = _zero_margins(pixels) if finds_margins and not given[0].rgb else None
    missing = None if margins is None else ndimage.maximum_filter(margins, 3, axes=(-2, -1))
    if any(hole is not None for hole in holes):
        missing = np.zeros(pixels.shape, bool) if missing is None else missing
        for own, hole in zip(missing, holes, strict=True):
            own |= False if hole is None else hole
        if missing.all():
            raise ValueError(
                f"every pixel of {len(given)} frames in a row is missing; leave those frames out."
            )
    known = pixels if missing is None else pixels[~missing]
    low, extent = float(known.min()), float(known.max()) - float(known.min())
    offset = low if abs(low) > 1000 * extent else 0.0
    unit = 1.0 if not extent or 1e-4 < extent < 1e6 else 2.0 ** round(math.log2(extent))
    offset, unit = units or (offset, unit)
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        pixels = pixels if (offset, unit) == (0, 1) else (pixels - offset) / unit
        frames = pixels.astype(np.float32, copy=False)
    if missing is not None:
        frames[missing] = 0
        seen = (~missing).sum(axis=0)
        mean = (frames.sum(axis=0) / np.maximum(seen, 1)).astype(np.float32)
        np.copyto(frames, np.where(seen > 0, mean, fill(mean, seen > 0)), where=missing)
    return frames, missing, margins, (offset, unit)


def _zero_margins(pixels: np.ndarray) -> np.ndarray | None:
    """Mark the zeros that motion correction has left along the frames' borders, if there are any.

    Where zero is a usual reading, as in photon counting, only whole rows and columns count.
    """
    borders = pixels[..., [0, -1], :], pixels[..., [0, -1]]
    if (
        max(
            np.mean(border == 0, axis=axis).max()
            for border, axis in zip(borders, (-1, -2), strict=True)
        )
        < 0.3
    ):
        return None
    zero = pixels == 0
    usual = zero[..., *(slice(n // 4, n - n // 4) for n in zero.shape[-2:])].mean()
    margins = np.zeros_like(zero)
    for axis, along in ((-2, -1), (-1, -2)):
        if usual ** zero.shape[along] > _RARE**3:  # a line of zeros is no surprise
            continue
        runs = zero if usual < _RARE else zero.all(axis=along, keepdims=True)
        margins |= np.logical_and.accumulate(runs, axis)
        margins |= np.flip(np.logical_and.accumulate(np.flip(runs, axis), axis), axis)
    margins &= margins.mean(axis=(-2, -1), keepdims=True) < 0.5
    return margins if margins.any() else None
