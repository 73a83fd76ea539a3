"""A first look at each frame of a burst: its sharpness, and a thumbnail of its scene."""

from dataclasses import dataclass
from hashlib import sha256

import numpy as np
from scipy import ndimage

from ...forward.encodings import full_scale
from ...multiframe.flow import halved
from ...multiframe.rotation import best_turn
from ...multiframe.stars import Stars
from ...observation import Observation
from ...observation.levels import block_means, middle_of
from .sharpness import Detail

THUMBNAIL = 20_000  # the most pixels from which a frame's scene is recognised
_WINDOW = 1024  # the side of the middle window in which its sharpness is measured
# Two frames show one scene if the detail of their aligned thumbnails correlates this well.
_SAME_SCENE = 0.5
# A thumbnail is blank if its detail has under this share of the noise's variance.
# White noise alone gives half of that.
_PLAIN = 0.03


@dataclass(frozen=True, eq=False)
class Glance:
    """What is kept of a frame after a first reading.

    `burnt` is the share of its pixels that are `burnt_out`. Only a frame that may be a star field
    has `stars`, and only copies of one frame have the same `digest`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    white: float
    thumbnail: np.ndarray
    detail: Detail
    burnt: float
    digest: bytes
    stars: Stars | None = None


def reduced(planes: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """Reduce planes by a power of 2 until they have at most so many pixels. Also return that."""
    factor, (rows, columns) = 1, planes.shape[-2:]
    while rows * columns > most * factor**2 and min(rows, columns) >= 32 * factor:
        factor *= 2
    if factor > 2:  # plain means are far quicker, and the last step's filter hides their aliasing
        planes = block_means(planes, factor // 2)
    return (halved(planes) if factor > 1 else planes), factor


def burnt_out(pixels: np.ndarray) -> np.ndarray:
    """Mark the pixels of a frame as it was given that are at its top value in some channel."""
    brightest = np.fmax.reduce(np.asarray(pixels), axis=0)
    low, top = (float(end.reduce(brightest, axis=None)) for end in (np.fmin, np.fmax))
    return brightest >= top - (top - low) / 200


def glance_at(grey: np.ndarray, given: Observation, values: np.ndarray) -> Glance:
    """Measure a frame from its pixels as `given`, its calibrated `values`, and those as `grey`."""
    detail, (small, factor) = Detail.of(middle_of(grey, _WINDOW)), reduced(grey, THUMBNAIL)
    thumbnail = ndimage.gaussian_filter(small, 2) - ndimage.gaussian_filter(small, 8)
    if thumbnail.var(dtype=float) <= _PLAIN * detail.variance / factor**2 or min(small.shape) < 8:
        thumbnail = 0 * thumbnail
    # One bright thing that moves must not outweigh the rest of the scene.
    thumbnail = np.tanh(thumbnail / (np.quantile(np.abs(thumbnail), 0.8) or 1))
    burnt, digest = burnt_out(given.pixels[:, ::3, ::3]).mean(), sha256(small.tobytes()).digest()
    white = full_scale(dtype := given.pixels.dtype, float(values.min()), float(values.max()))
    return Glance(values.shape, dtype, white, thumbnail, detail, burnt, digest)


def turn_of(first: np.ndarray, second: np.ndarray) -> float | None:
    """Return the degrees by which a thumbnail has turned, or None if it shows another scene."""
    if not (first.any() and second.any()):
        return 0.0 if first.any() == second.any() else None
    degrees, correlation = best_turn(first, second)
    return degrees if correlation >= _SAME_SCENE else None
