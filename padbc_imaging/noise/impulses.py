"""Salt and pepper: single samples that were set to the least or the greatest value.

They are found first and then filled in, as in the two-phase method of Chan, Ho and Nikolova (2005).
"""

import numpy as np

_MIN_SHARE = 5e-4
_MIN_COUNT = 8


def find_impulses(planes: np.ndarray, known: np.ndarray) -> tuple[float, tuple[float, ...]]:
    """The share of samples that are impulses, and the values that they take.

    Clipping, dark photon counts and line art also pile samples up at an extreme. Impulses differ
    in that they strike far from it, skip the values on the way, and strike independently.
    """
    values = planes[known]
    if values.size < 100 or (low := values.min()) == (high := values.max()):
        return 0.0, ()
    if np.count_nonzero((values == low) | (values == high)) < _MIN_COUNT:
        return 0.0, ()
    scaled = (planes.astype(np.float64) - float(low)) / (float(high) - float(low))
    scaled = scaled.astype(np.float32)
    ordinary = known & (planes != low) & (planes != high)
    neighbours = _neighbour_sum(ordinary.astype(np.float32))
    local_mean = _neighbour_sum(np.where(ordinary, scaled, 0)) / np.maximum(neighbours, 1)
    share, extremes = 0.0, []
    for extreme, end in ((low, 0), (high, 1)):
        far = known & (neighbours > 0) & (np.abs(local_mean - end) > 0.4)
        at = planes == extreme
        count = np.count_nonzero(hit := far & at)
        if count < max(_MIN_COUNT, _MIN_SHARE * np.count_nonzero(far)):
            continue
        rate = count / np.count_nonzero(far)
        near_extreme = np.count_nonzero(far & ordinary & (np.abs(scaled - end) < 0.15))
        clustering = _neighbour_sum(at.astype(np.float32))[hit].mean() / 8
        if count > 3 * near_extreme and clustering < 1.3 * rate + 0.06 and rate < 0.5:
            share += rate
            extremes.append(extreme.item())
    return (
        (0.0, ())
        if extremes and _are_low_photon_counts(values)
        else (float(share), tuple(extremes))
    )


def _are_low_photon_counts(values: np.ndarray) -> bool:
    """Whether the values are a few evenly spaced levels, each rarer than the one below."""
    levels, counts = np.unique(values, return_counts=True)
    steps = np.diff(levels.astype(np.float64))
    return bool(np.all(np.diff(counts) < 0) and steps.max() < 1.01 * steps.min())


def impulse_mask(pixels: np.ndarray, extremes: tuple[float, ...]) -> np.ndarray:
    """The samples at one of the extremes, except where that value is the picture's own."""
    from scipy.ndimage import uniform_filter

    hit = np.zeros(pixels.shape, bool)
    for extreme in extremes:
        at = pixels == extreme
        hit |= at & (uniform_filter(at.astype(np.float32), 5, axes=(-2, -1)) < 0.6)
    return hit


def _neighbour_sum(planes: np.ndarray) -> np.ndarray:
    """The sum of each sample's eight neighbours."""
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(1, 1)] * 2)
    rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
    return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:] - planes
