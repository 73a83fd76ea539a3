"""From pixels to a description of their noise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..models.grain import Grain
from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE
from .blocks import RING, Blocks, rings
from .brightness import slope
from .description import Noise
from .impulses import find_impulses, impulses_in
from .jpeg import quantised_share
from .spectrum import Measurement, measure

_LEAST_BLOCKS = 30
_SCALES = (RING >= 5, (RING >= 3) & (RING <= 4), (RING >= 1) & (RING <= 2))


class Estimate(NamedTuple):
    """The noise for people, and for models: the white `level` that matters as much, and `grain`."""

    noise: Noise
    level: float
    grain: Grain


def estimate(
    pixels: np.ndarray, known: np.ndarray, *, rgb: bool, kind: str = "auto", blurred: bool = False
) -> Estimate:
    """Measure the noise of (channels, planes, rows, columns), where `known`, in its own units.

    `kind` is "auto", or what the user says that the noise is. If the picture is to be deblurred,
    the result is the white noise that it should be restored for.
    """
    if rgb and not known.all(axis=0).any():  # no pixel has a luma, as in a mosaic
        apart = estimate(pixels, known, rgb=False, kind=kind, blurred=blurred)
        return apart._replace(grain=Grain.white(len(pixels)))
    impulses, extremes = find_impulses(pixels, known) if kind in ("auto", "impulse") else (0.0, ())
    if extremes:
        known = known & ~impulses_in(pixels, extremes)
    groups = [slice(None)] if rgb else [slice(c, c + 1) for c in range(len(pixels))]
    found, scales, clipped = zip(
        *(_measure_group(pixels[g], known[g], rgb, kind, blurred) for g in groups), strict=True
    )
    # Squares are taken relative to the largest scale, to stay within range.
    unit = max(scales)
    variance, removed = (
        np.concatenate(
            [getattr(m, name) * (s / unit) ** 2 for m, s in zip(found, scales, strict=True)]
        )
        for name in ("variance", "removed")
    )
    by_channel = variance.mean(axis=1)
    if rgb:  # luma and chroma alone do not tell which colour is the noisy one
        shares = np.maximum(np.diag(OPPONENT.T @ found[0].covariance @ OPPONENT), 1e-30)
        by_channel = by_channel.sum() * shares / shares.sum()
    slopes = [
        slope(m.levels, m.gains) * s * s * m.variance.mean()
        for m, s in zip(found, scales, strict=True)
    ]
    gain = float(np.mean(slopes))
    noise = Noise(
        kind="impulse" if impulses else "poisson" if gain else "gaussian",
        sigma=unit * math.sqrt(variance.mean()),
        channels=tuple((unit * np.sqrt(by_channel)).tolist()),
        scales=tuple(unit * math.sqrt(variance[:, bands].mean()) for bands in _SCALES),
        correlated=bool(variance[:, _SCALES[2]].mean() > 1.5 * variance[:, _SCALES[0]].mean()),
        compressed=any(m.compressed for m in found),
        gain=gain,
        impulses=impulses,
        extremes=extremes,
        clipped=float(np.mean(clipped)),
    )
    level = removed[:, (RING >= 1) & (RING <= 4)].mean()
    if level == 0:
        return Estimate(noise, 0.0, Grain.white(len(pixels)))
    return Estimate(noise, unit * math.sqrt(level), _grain(removed / level, found))


def _measure_group(
    pixels: np.ndarray, known: np.ndarray, rgb: bool, kind: str, blurred: bool
) -> tuple[Measurement, float, float]:
    """Measure channels that share their edges. Also gives the variances' unit, and the clipping."""
    values = pixels[known]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if low == high:
        return Measurement.white(np.zeros(len(pixels))), 1e-300, 0.0
    scale = high - low
    with np.errstate(all="ignore"):  # masked pixels may hold anything
        planes = np.subtract(pixels, low, dtype=np.result_type(pixels, np.float32)) / scale
        planes = np.where(known, planes.astype(np.float32, copy=False), np.float32("nan"))
    saturated = ((pixels == low) | (pixels == high)).any(axis=0)
    clipped = np.count_nonzero(values == high) / values.size
    planes = mix(OPPONENT if rgb else None, planes)
    if planes.shape[1] > min(planes.shape[2:]) < SIDE:  # a thin volume is cut the other way
        order = np.argsort(planes.shape[1:], kind="stable")
        planes, saturated = planes.transpose(0, *(order + 1)), saturated.transpose(order)

    blocks = Blocks.of(planes, saturated) if min(planes.shape[2:]) >= SIDE else None
    if blocks is None or len(blocks) < _LEAST_BLOCKS:
        return (
            Measurement.white(np.array([_variance_from_bends(c) for c in planes])),
            scale,
            clipped,
        )
    if _is_drawn(blocks, np.count_nonzero(values == low) / values.size, clipped):
        return Measurement.white(np.zeros(len(pixels))), scale, 0.0
    found = measure(blocks, quantised_share(planes[0]), kind, blurred)
    levels = low + scale * found.levels / math.sqrt(len(planes))
    if blurred:
        # Rounding that no noise has dithered leaves contours, which are far from white.
        found = replace(found, removed=np.maximum(found.removed, (_step(values) / scale) ** 2))
    return replace(found, levels=levels), scale, clipped


def _is_drawn(blocks: Blocks, black: float, white: float) -> bool:
    """Whether this is clean line art, given the shares of its least and its greatest value.

    Its flat parts look clipped, which leaves only edges to measure. Noise that took just two
    values would be white, as edges are not.
    """
    if min(black, white) < 0.01 or black + white < 0.8:
        return False
    by_ring = rings(blocks.energy[0].mean(axis=0))
    return bool(by_ring[2] > 4 * by_ring[6])


def _step(values: np.ndarray) -> float:
    """The spacing of the values if they lie on a ladder of 8 bits or finer, and otherwise 0."""
    ladder = np.unique(values[:: max(values.size // 50_000, 1)]).astype(np.float64)
    gaps = np.diff(ladder)
    return float(np.median(gaps)) if 32 <= len(ladder) <= values.size // 20 else 0.0


def _variance_from_bends(planes: np.ndarray) -> float:
    """A rough white variance, for pictures too small or too broken up to hold whole blocks."""
    bends = np.concatenate([np.diff(planes, 2, axis=axis).ravel() for axis in (-2, -1)])
    if not np.isfinite(bends).any():  # no three known pixels in a line, so close the gaps
        bends = np.diff(planes[np.isfinite(planes)], 2)
    bends = np.abs(bends[np.isfinite(bends)])
    # The lower quartile of a normal variable's size is 0.3186, and a bend has variance 6.
    return float(np.quantile(bends, 0.25) / 0.3186) ** 2 / 6 if bends.size else 0.0


def _grain(spectrum: np.ndarray, found: tuple[Measurement, ...]) -> Grain:
    varying = any(len(m.levels) > 1 for m in found)
    curves = tuple((m.levels, m.gains) for m in found if varying)
    return Grain(spectrum, curves, min(m.ringing for m in found))
