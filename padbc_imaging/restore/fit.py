"""How well a result explains its data: the residual, and three figures that sum it up."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..forward.noise import NoiseProfile, variance_under_gaussian
from ..notices import Notice
from ..observation import Observation, Sample
from ..observation.levels import block_means, quantisation_step, rough_sigma
from ..operators.cosines import SIDE

#: `Restoration.fit`
Fit = dict[str, float | None]

_ENERGY = 3.0  # a block's mean square, in noise variances, that neither chance nor σ's error gives
_OFFSET = 6.0  # the same for a block's mean, in standard errors
_FINEST = 1e-3  # of the data's range: the least noise that a residual is compared with
_DETECTED = 4.5  # standard errors above the background, from which the data shows an object
_BACKGROUND = 31  # pixels: the side of the opening that gives the background
_POOR = {"residual": 2.0, "unexplained": 0.2, "flux": 0.12}  # the last is a distance from 1


@np.errstate(all="ignore")
def residual_of(data: Any, mask: Any, predicted: Any) -> Any:
    """Return the data less the `predicted` data, with 0 on missing pixels."""
    residual = (data - predicted).astype(predicted.dtype)
    known = np.isfinite(residual) if mask is None else np.isfinite(residual) & ~mask
    return np.where(known, residual, 0)


def fit_of(
    source: Sample | Observation,
    predicted: np.ndarray,
    sigma: float = 0.0,
    profile: NoiseProfile | None = None,
    rgb: bool = False,
    preserves_flux: bool = False,
) -> Fit:
    """Compare a sample of the data with the whole `predicted` data, whose channels are first.

    Noise that was not measured has a `sigma` of 0, and is estimated here.
    """
    sample = source if isinstance(source, Sample) else Sample(source)
    data = sample.floats()
    predicted = np.stack([predicted[:, *region] for region in sample.regions], 1).reshape(
        data.shape
    )
    low, high = sample.extremes or (0.0, 0.0)
    rounding = quantisation_step(sample.known_values(), 2) / math.sqrt(12)
    sigma = max(sigma or rough_sigma(data), rounding, _FINEST * (high - low)) or 1.0
    profile = profile or NoiseProfile.white(len(data))
    residual = ((data - predicted) / sigma).astype(np.float32)
    levels = profile.spectrum.mean(axis=None if rgb else 1).reshape(-1, 1, 1, 1)
    scaled = residual / np.sqrt(np.float32(levels) * profile.variance_factors(predicted)).clip(0.03)
    known = np.isfinite(scaled)
    scaled = np.where(known, scaled, 0).clip(-1e9, 1e9)
    coarseness = [variance_under_gaussian(own, SIDE) for own in profile.spectrum]
    flux = (
        _flux(((predicted - low) / sigma).astype(np.float32), residual, scaled)
        if preserves_flux
        else None
    )
    return {
        "residual": math.sqrt(np.sum(scaled**2, dtype=float) / max(known.sum(), 1)),
        "unexplained": _unexplained(scaled, max(*coarseness, 1.0), rgb),
        "flux": flux,
    }


def _unexplained(scaled: np.ndarray, coarseness: float, rgb: bool) -> float:
    """Return the share of blocks with too much energy, or within a wider block with an offset."""
    rows, columns = (-(-n // SIDE) for n in scaled.shape[-2:])
    scaled = np.pad(scaled, [(0, 0), (0, 0), *((0, -n % (4 * SIDE)) for n in scaled.shape[-2:])])
    marked = block_means(scaled**2, SIDE).mean(axis=0) > _ENERGY
    # Blotches of colour are wider than the noise model reaches, so RGB is judged by its luma.
    means = block_means(scaled.mean(axis=0, keepdims=True) if rgb else scaled, SIDE)
    for group in (1, 2, 4):
        offset = np.abs(block_means(means, group)).max(axis=0) * group * SIDE
        marked |= (offset > _OFFSET * coarseness**0.5).repeat(group, -2).repeat(group, -1)
    return float(marked[..., :rows, :columns].mean())


def _flux(predicted: np.ndarray, residual: np.ndarray, scaled: np.ndarray) -> float | None:
    """Do aperture photometry on the objects that the data shows, in the result and in the data."""
    from scipy import ndimage

    planar: dict[str, Any] = {"axes": (-2, -1)}
    smooth = ndimage.uniform_filter(predicted, SIDE, **planar)
    height = predicted - ndimage.grey_opening(smooth, (_BACKGROUND,) * 2, **planar)
    seen = height + np.nan_to_num(residual)
    noise = np.sqrt(np.nansum(residual**2) / max(np.sum(scaled**2), 1e-30)) or 1
    detected = 3 * ndimage.uniform_filter(seen, 3, **planar) > _DETECTED * noise
    apertures = ndimage.maximum_filter(detected, SIDE - 1, **planar)
    total = np.sum(seen, where=apertures, dtype=float)
    if not total > 50 * noise * math.sqrt(apertures.sum()):  # too faint to tell a loss of 12%
        return None
    return float(np.sum(height, where=apertures, dtype=float) / total)


def joined(fits: Iterable[Fit | None]) -> Fit | None:
    """Sum up the fits of several frames or parts, which count alike."""
    known = [fit for fit in fits if fit]

    def mean(name: str, power: int = 1) -> float | None:
        values = [value**power for fit in known if (value := fit[name]) is not None]
        return (sum(values) / len(values)) ** (1 / power) if values else None

    if not known:
        return None
    return {
        "residual": mean("residual", 2),
        "unexplained": mean("unexplained"),
        "flux": mean("flux"),
    }


def poor_fit(fit: Fit | None) -> list[Notice]:
    """Return the summary's clauses for a fit that is poor, and none for any other."""
    figures = {name: value for name, value in (fit or {}).items() if value is not None}
    clauses = {
        "residual": "poor fit: the residual is {value:.1f} times the noise",
        "unexplained": "poor fit: the residual is more than noise in {value:.0%} of the image",
        "flux": "poor fit: objects keep {value:.0%} of their flux",
    }
    poor = [k for k, value in figures.items() if abs(value - (k == "flux")) > _POOR[k]]
    return [Notice(clauses[name], value=figures[name]) for name in poor[:1]]
