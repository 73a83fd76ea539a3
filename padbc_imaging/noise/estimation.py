"""From pixels to a description of their noise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE
from .blocks import BAND, PatchSpectra, band_means
from .brightness import slope
from .description import Noise
from .impulses import find_impulses, impulse_mask
from .jpeg import quantised_share
from .profile import NoiseProfile
from .spectrum import Measurement, measure_spectrum

_MIN_BLOCKS = 30
_SCALES = (BAND >= 5, (BAND >= 3) & (BAND <= 4), (BAND >= 1) & (BAND <= 2))


class Estimate(NamedTuple):
    """`noise` is for people. A model takes the equivalent `white_sigma`, and its `profile`."""

    noise: Noise
    white_sigma: float
    profile: NoiseProfile


def estimate(
    pixels: np.ndarray, known: np.ndarray, *, rgb: bool, kind: str = "auto", blurred: bool = False
) -> Estimate:
    """Measure the noise of (channels, planes, rows, columns) on the `known` pixels.

    `kind` is "auto", or what the user says that the noise is. If the picture is to be deblurred,
    the result is the level of white noise that deblurring should assume.
    """
    if rgb and not known.all(axis=0).any():  # no pixel has a luma, as in a mosaic
        per_channel = estimate(pixels, known, rgb=False, kind=kind, blurred=blurred)
        return per_channel._replace(profile=NoiseProfile.white(len(pixels)))
    impulses, extremes = find_impulses(pixels, known) if kind in ("auto", "impulse") else (0.0, ())
    if extremes:
        known = known & ~impulse_mask(pixels, extremes)
    groups = [slice(None)] if rgb else [slice(c, c + 1) for c in range(len(pixels))]
    found, ranges, clipped = zip(
        *(_measure_group(pixels[g], known[g], rgb, kind, blurred) for g in groups), strict=True
    )
    # Squares are taken relative to the widest range, to stay within range.
    unit = max(ranges)
    variance, assumed = (
        np.concatenate(
            [getattr(m, name) * (s / unit) ** 2 for m, s in zip(found, ranges, strict=True)]
        )
        for name in ("variance", "assumed_variance")
    )
    by_channel = variance.mean(axis=1)
    if rgb:  # luma and chroma alone do not tell which colour is the noisy one
        shares = np.maximum(np.diag(OPPONENT.T @ found[0].covariance @ OPPONENT), 1e-30)
        by_channel = by_channel.sum() * shares / shares.sum()
    slopes = [
        slope(m.intensities, m.factors) * s * s * m.variance.mean()
        for m, s in zip(found, ranges, strict=True)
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
    mean_variance = assumed[:, (BAND >= 1) & (BAND <= 4)].mean()
    if mean_variance == 0:
        return Estimate(noise, 0.0, NoiseProfile.white(len(pixels)))
    return Estimate(
        noise, unit * math.sqrt(mean_variance), _profile(assumed / mean_variance, found)
    )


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

    blocks = PatchSpectra.of(planes, saturated) if min(planes.shape[2:]) >= SIDE else None
    if blocks is None or len(blocks) < _MIN_BLOCKS:
        return (
            Measurement.white(np.array([_variance_from_second_differences(c) for c in planes])),
            scale,
            clipped,
        )
    if _is_line_art(blocks, np.count_nonzero(values == low) / values.size, clipped):
        return Measurement.white(np.zeros(len(pixels))), scale, 0.0
    found = measure_spectrum(blocks, quantised_share(planes[0]), kind, blurred)
    intensities = low + scale * found.intensities / math.sqrt(len(planes))
    if blurred:
        # Rounding that no noise has dithered leaves contours, which are far from white.
        found = replace(
            found,
            assumed_variance=np.maximum(
                found.assumed_variance, (_quantisation_step(values) / scale) ** 2
            ),
        )
    return replace(found, intensities=intensities), scale, clipped


def _is_line_art(blocks: PatchSpectra, black: float, white: float) -> bool:
    """Whether this is clean line art, given the shares of its least and its greatest value.

    Its flat parts look clipped, which leaves only edges to measure. Noise that took just two
    values would be white, as edges are not.
    """
    if min(black, white) < 0.01 or black + white < 0.8:
        return False
    by_band = band_means(blocks.energy[0].mean(axis=0))
    return bool(by_band[2] > 4 * by_band[6])


def _quantisation_step(values: np.ndarray) -> float:
    """The spacing of the values if they are quantised to 8 bits or finer, and otherwise 0."""
    levels = np.unique(values[:: max(values.size // 50_000, 1)]).astype(np.float64)
    steps = np.diff(levels)
    return float(np.median(steps)) if 32 <= len(levels) <= values.size // 20 else 0.0


def _variance_from_second_differences(planes: np.ndarray) -> float:
    """A rough white variance, for pictures too small or too broken up to hold whole blocks."""
    differences = np.concatenate([np.diff(planes, 2, axis=axis).ravel() for axis in (-2, -1)])
    if not np.isfinite(differences).any():  # no three known pixels in a line, so close the gaps
        differences = np.diff(planes[np.isfinite(planes)], 2)
    differences = np.abs(differences[np.isfinite(differences)])
    # The lower quartile of a normal variable's size is 0.3186, and the taps give variance 6.
    return float(np.quantile(differences, 0.25) / 0.3186) ** 2 / 6 if differences.size else 0.0


def _profile(spectrum: np.ndarray, found: tuple[Measurement, ...]) -> NoiseProfile:
    varying = any(len(m.intensities) > 1 for m in found)
    curves = tuple((m.intensities, m.factors) for m in found if varying)
    return NoiseProfile(spectrum, curves, min(m.ringing for m in found))
