"""Whether a blurred volume is a stack of light, such as a fluorescence microscope records."""

from typing import NamedTuple

import numpy as np

from ..forward.convolutions import short_margins
from .floor import Floor, smoothed, stack_floor
from .sample import Sample

_DARK, _BRIGHT = 0.001, 0.999  # quantiles


class Fluorescence(NamedTuple):
    """`zero` is where each channel's line of variance against brightness ends, if it has one.

    Counted from there, the values are Poisson's up to a gain, with the read noise taken in
    (Snyder, Hammoud and White, 1993).
    """

    floor: Floor
    zero: np.ndarray | None


def find_fluorescence(
    sample: Sample, psf: np.ndarray, slopes: np.ndarray, counted: bool
) -> Fluorescence | None:
    """None if it is no such stack.

    `slopes` say how fast the noise grows with brightness, and `counted` allows it to be taken for
    that of photons.
    """
    blurs_across_planes = psf.ndim == 4 and psf.shape[1] > 1
    if not (blurs_across_planes and (slopes.all() or _has_long_tails(psf))):
        return None
    values = sample.pixels.astype(np.float64)
    if sample.missing is not None:
        values[sample.missing] = np.mean(sample.known_values(), dtype=np.float64)
    rows = len(values), -1
    smooth = smoothed(values).reshape(rows)[:, ::3]
    dark, median, bright = np.quantile(smooth, [_DARK, 0.5, _BRIGHT], axis=1)
    if np.any(dark < -0.05 * bright):  # more than noise about a background that was subtracted
        return None
    zero = None
    if slopes.all() and counted:
        least = np.quantile(values.reshape(rows)[:, ::3], _DARK, axis=1)
        zero = np.minimum(smooth.mean(axis=1) - 1 / slopes, least)
    return Fluorescence(stack_floor(dark, median, bright, zero), zero)


def _has_long_tails(psf: np.ndarray) -> bool:
    return bool(np.any(np.subtract(psf.shape[1:], 1) > 1.5 * np.array(short_margins(psf))))
