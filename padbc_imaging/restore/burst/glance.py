"""A first look at each frame of a burst: its sharpness, and a thumbnail of its scene."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...multiframe.flow import halved
from ...multiframe.rotation import best_turn

THUMBNAIL = 20_000  # the most pixels from which a frame's scene is recognised
# Sharpness is measured in a middle window of this side, by frequency band and by direction.
_WINDOW = 1024
_BANDS = 0.005, 0.025, 0.05, 0.1, 0.2, 0.3  # cycles a pixel; the lowest band gives the contrast
SECTORS = 6
# Two frames show one scene if the detail of their aligned thumbnails correlates this well.
_SAME_SCENE = 0.5
# A thumbnail is blank if its detail has under this share of the noise's variance.
# White noise alone gives half of that.
_PLAIN = 0.03


@dataclass(frozen=True, eq=False)
class Glance:
    """What is kept of a frame after a first reading. `power` is by band and direction.

    `burnt` is the share of its pixels that are at its top value in some channel.
    """

    shape: tuple[int, ...]
    thumbnail: np.ndarray
    power: np.ndarray
    noise: np.ndarray
    burnt: float


def reduced(planes: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """Halve planes until they have at most so many pixels. Also return the factor."""
    factor = 1
    while planes.shape[-2] * planes.shape[-1] > most and min(planes.shape[-2:]) >= 32:
        planes, factor = halved(planes), 2 * factor
    return planes, factor


def glance_at(frame: np.ndarray) -> Glance:
    grey = frame.mean(axis=0)
    grey = (grey - grey.mean()) / (np.abs(grey).max() or 1)
    middle = grey[*(slice(max(n - _WINDOW, 0) // 2, (n + _WINDOW) // 2) for n in grey.shape)]
    taper = np.outer(*(np.minimum(3 * np.hanning(n + 2)[1:-1], 1) for n in middle.shape))
    spectrum = np.abs(fft.rfft2((middle - middle.mean()) * taper)) ** 2
    ky, kx = fft.fftfreq(len(middle))[:, None], fft.rfftfreq(middle.shape[1])
    band = np.digitize(radius := np.hypot(ky, kx), _BANDS)
    cell = band * SECTORS + (np.arctan2(ky, kx) / np.pi % 1 * SECTORS).astype(int) % SECTORS
    length = (len(_BANDS) + 1) * SECTORS
    sums, counts = (np.bincount(cell.ravel(), w, length) for w in (spectrum.ravel(), None))
    power = (sums / np.maximum(counts, 1)).reshape(-1, SECTORS)
    contrast = np.median(power[1]) + 1e-30  # a median, which a satellite's trail does not move
    floor = np.median(spectrum[radius >= min(0.4, radius.max())]) / np.log(2)
    small, factor = reduced(grey, THUMBNAIL)
    detail = ndimage.gaussian_filter(small, 2) - ndimage.gaussian_filter(small, 8)
    if detail.var() <= _PLAIN * floor / np.sum(taper**2) / factor**2 or min(small.shape) < 8:
        detail = 0 * detail
    some = frame[:, ::3, ::3].max(axis=0)
    burnt = float(np.mean(some >= some.max() - np.ptp(some) / 200))
    cells = power[2:-1].ravel() / contrast
    return Glance(frame.shape, detail, cells, np.full_like(cells, floor / contrast), burnt)


def turn_of(first: np.ndarray, second: np.ndarray) -> float | None:
    """Return the degrees by which a thumbnail has turned, or None if it shows another scene."""
    if not (first.any() and second.any()):
        return 0.0 if first.any() == second.any() else None
    degrees, correlation = best_turn(first, second)
    return degrees if correlation >= _SAME_SCENE else None
