"""From pixels to a description of their noise."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..operators.colour import OPPONENT, mix
from ..operators.cosines import SIDE
from .blocks import BAND, MID_BANDS, PatchSpectra, band_means
from .brightness import slope
from .description import Noise
from .jpeg import quantised_share
from .levels import fill_values, quantisation_step
from .profile import NoiseProfile
from .spectrum import GRAIN_SHARE, Measurement, measure_spectrum, shows_noise

_MIN_BLOCKS = 30
_GRAIN_LEVELS = (2.3, 5.5)
_BAND_LIMITED = 0.12  # the energy in band 4 over that in band 2
_MAX_HALVINGS = 2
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
        kind="poisson" if gain else "gaussian",
        sigma=unit * math.sqrt(variance.mean()),
        channels=tuple((unit * np.sqrt(by_channel)).tolist()),
        scales=tuple(unit * math.sqrt(variance[:, bands].mean()) for bands in _SCALES),
        correlated=bool(variance[:, _SCALES[2]].mean() > 1.5 * variance[:, _SCALES[0]].mean()),
        compressed=any(m.compressed for m in found),
        gain=gain,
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
    values = pixels.ravel() if known.all() else pixels[known]
    for value in fill_values(values):
        known, values = known & (pixels != value), values[values != value]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if low == high:
        return Measurement.white(np.zeros(len(pixels))), 1e-300, 0.0
    scale = high - low
    with np.errstate(all="ignore"):  # masked pixels may hold anything
        planes = np.subtract(pixels, low, dtype=np.result_type(pixels, np.float32), order="C")
        planes = np.divide(planes, scale, out=planes).astype(np.float32, copy=False)
    if values.size < pixels.size:
        planes[~known] = np.nan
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
    found = _measure(planes, blocks, kind, blurred)
    intensities = low + scale * found.intensities / math.sqrt(len(planes))
    if blurred:
        # Rounding that no noise has dithered leaves contours, which are far from white.
        found = replace(
            found,
            assumed_variance=np.maximum(
                found.assumed_variance, (quantisation_step(values, 32) / scale) ** 2
            ),
        )
    else:
        found = replace(found, certainty=_certainty(found, values, scale) if kind == "auto" else 1)
    return replace(found, intensities=intensities), scale, clipped


def _certainty(found: Measurement, values: np.ndarray, scale: float) -> float:
    """In an 8-bit picture, a few levels of noise or a dense texture may be its own grain."""
    step = quantisation_step(values[:: values.size // 20_000 | 1], 32) / scale
    if not 1 / 300 < step < 1 / 150:  # a dim picture will be brightened, and its noise with it
        return 1.0
    levels = math.sqrt(found.assumed_variance[:, MID_BANDS].mean()) / step
    levels *= 3 if found.compressed else 1  # JPEG's marks show that the camera made it
    return min(float(np.interp(levels, _GRAIN_LEVELS, (GRAIN_SHARE, 1))), found.certainty)


def _measure(planes: np.ndarray, blocks: PatchSpectra, kind: str, blurred: bool) -> Measurement:
    """Measure all blocks; or those away from clean areas, if they plainly show more noise."""
    enlarged = not blurred and _is_enlarged_noise(planes[:1], blocks)
    measure = partial(
        measure_spectrum,
        quantised=quantised_share(planes[0]),
        kind=kind,
        blurred=blurred,
        enlarged=enlarged,
    )
    found = measure(blocks)
    if 0.01 < blocks.near_clean.mean() < 0.9 and not enlarged:
        rest = blocks.away_from_clean_areas()
        if len(rest) >= 10 * _MIN_BLOCKS and shows_noise(rest):
            second = measure(rest)
            return second if second.variance.mean() > 1.2 * found.variance.mean() else found
    return found


def _is_enlarged_noise(luma: np.ndarray, blocks: PatchSpectra) -> bool:
    """Whether the picture lacks fine frequencies, and shows noise at a size that has them.

    Such noise fills too few cosines of a block to look stationary. So does a blurred texture, but
    that makes up most of its picture's contrast.
    """
    for halvings in range(_MAX_HALVINGS + 1):
        smooth = blocks.smoothest(np.arange(len(blocks)), 0.2)
        by_band = band_means(blocks.energy[0, smooth].mean(axis=0))
        if halvings and shows_noise(blocks):
            return bool(by_band[2] < np.nanvar(luma))
        rows, columns = (n // 2 for n in luma.shape[2:])
        if by_band[4] > _BAND_LIMITED * by_band[2] or min(rows, columns) < 8 * SIDE:
            break
        luma = luma[..., : 2 * rows, : 2 * columns].reshape(1, -1, rows, 2, columns, 2).mean((3, 5))
        blocks = PatchSpectra.of(luma, np.zeros(luma.shape[1:], bool))
        if len(blocks) < _MIN_BLOCKS:
            break
    return False


def _is_line_art(blocks: PatchSpectra, black: float, white: float) -> bool:
    """Whether this is clean line art, given the shares of its least and its greatest value.

    Its flat parts look clipped, which leaves only edges to measure. Noise that took just two
    values would be white, as edges are not.
    """
    if min(black, white) < 0.01 or black + white < 0.8:
        return False
    by_band = band_means(blocks.energy[0].mean(axis=0))
    return bool(by_band[2] > 4 * by_band[6])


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
    ringing, certainty = min(m.ringing for m in found), max(m.certainty for m in found)
    return NoiseProfile(spectrum, curves, ringing, certainty=certainty)
