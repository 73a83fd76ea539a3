"""Choosing the parts of an image that say most about its blur."""

from typing import NamedTuple

import numpy as np

from .fill import fill
from .pixels import Observation, Region, missing_in

_CANDIDATES = 7  # along each axis
_STRIDE = 4  # of the pixels that a candidate is judged by


class Window(NamedTuple):
    """A part of a plane from which a PSF is read.

    `pixels` are floats of (channels, rows, columns), with any holes filled. `known` is False in
    those holes, and `usable` is False on clipped pixels too.
    """

    region: Region
    pixels: np.ndarray
    known: np.ndarray
    usable: np.ndarray


def informative_windows(
    observation: Observation, size: tuple[int, ...], count: int, saturation: float | None
) -> list[Window]:
    """Choose up to `count` windows of this `size` that show a plane's blur, the best first.

    The best have strong edges in every direction and few clipped or missing pixels, and overlap
    each other by less than half.
    """
    starts = [
        np.unique(
            np.linspace(0, n - side, min(_CANDIDATES, 1 + -(4 * (side - n) // side)), dtype=int)
        )
        for n, side in zip(observation.size, size, strict=True)
    ]
    regions: list[Region] = [
        (slice(top, top + size[0]), slice(left, left + size[1]))
        for top in starts[0].tolist()
        for left in starts[1].tolist()
    ]
    thinned = [tuple(slice(s.start, s.stop, _STRIDE) for s in region) for region in regions]
    scores = [score(*window, saturation) for window in _read(observation, thinned)]
    chosen: list[Region] = []
    for index in np.argsort(scores, kind="stable")[::-1]:
        if len(chosen) < count and all(_overlap(regions[index], r) < 0.5 for r in chosen):
            chosen.append(regions[index])
    read = zip(chosen, _read(observation, chosen), strict=True)
    return [_window(region, *window, saturation) for region, window in read]


def window_at(observation: Observation, region: Region, saturation: float | None) -> Window:
    """Read one region of a plane as a `Window`. Pixels from `saturation` up are not usable."""
    return _window(region, *_read(observation, [region])[0], saturation)


def _window(
    region: Region, pixels: np.ndarray, missing: np.ndarray | None, saturation: float | None
) -> Window:
    usable = (_usable(pixels, missing, level) for level in (None, saturation))
    return Window(region, pixels if missing is None else fill(pixels, ~missing), *usable)


def _read(
    observation: Observation, regions: list[Region]
) -> list[tuple[np.ndarray, np.ndarray | None]]:
    """Return the pixels of each region as floats, with the map of its missing ones or None."""
    windows = observation.read_all(regions)
    return [
        (pixels.astype(observation.result_type), missing_in(pixels, mask))
        for pixels, mask in windows
    ]


def _usable(pixels: np.ndarray, missing: np.ndarray | None, saturation: float | None) -> np.ndarray:
    usable = pixels < (np.inf if saturation is None else saturation)
    return np.asarray((usable if missing is None else usable & ~missing).all(axis=0))


def score(pixels: np.ndarray, missing: np.ndarray | None, saturation: float | None) -> float:
    """Score a window by its edges in their weakest direction, less a share for unusable pixels."""
    usable = _usable(pixels, missing, saturation)
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        grey = np.where(usable, pixels.mean(axis=0, dtype=np.float64), np.nan)
    corner, below, beside, across = grey[:-1, :-1], grey[1:, :-1], grey[:-1, 1:], grey[1:, 1:]
    steps = below - corner, beside - corner, (across - corner) / 2**0.5, (below - beside) / 2**0.5
    return float(min(np.nansum(np.abs(step)) for step in steps) * usable.mean() ** 4)


def _overlap(first: Region, second: Region) -> float:
    shares = (
        1 - abs(a.start - b.start) / (a.stop - a.start) for a, b in zip(first, second, strict=True)
    )
    return float(np.prod([max(share, 0) for share in shares]))
