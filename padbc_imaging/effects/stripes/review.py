"""Whether subtracting fitted stripes helps, or takes lines that belong to the scene.

True stripes are as strong in every band of rows, and no band gets rougher without them. A chart's
rules fail that at a margin, and leave a fit that is sparse and of one sign.
"""

from itertools import product
from typing import Any

import numpy as np

#: The side of the images that the network was trained on, and so of the windows that it judges.
SIDE = 288


def review(before: np.ndarray, after: np.ndarray, facts: list[float]) -> np.ndarray:
    """Describe what a fit has done in up to nine windows of a plane, for the network to judge.

    Each row has the features, among them the `facts`, and last the energy that was taken there.
    """
    low, high = np.nanmin(after), np.nanmax(after)
    before = before.clip(2 * low - high, 2 * high - low)  # a stuck line may have any value
    sides = (
        [slice(at, at + SIDE) for at in np.linspace(0, n - SIDE, min(n // SIDE + 1, 3), dtype=int)]
        if n > 1.5 * SIDE
        else [slice(None)]
        for n in before.shape
    )
    rows = []
    for window in product(*sides):
        taken = before[window] - after[window]
        pair = (np.where(np.isnan(taken), np.nan, plane[window]) for plane in (before, after))
        rows.append([*facts, *_described(*pair), np.nansum(taken**2) + 1e-9])
    return np.array(rows, np.float32)


def _described(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    taken = np.nan_to_num(before - after)
    size, features = float(np.mean(taken**2)) + 1e-10, []
    for lag in (1, 4):
        given, left = (np.nan_to_num(p[:, lag:] - p[:, :-lag]) for p in (before, after))
        features += _by_bands(given, left) + _shape_of((given - left).mean(axis=0))
        features += _shape_of(np.median(left, axis=0))
        features.append(_log_ratio(np.abs(left).mean(), np.abs(_along(after, lag)).mean()))
    profile = taken.mean(axis=0)
    features += [np.log(size) / 4 + 1, _log_ratio(size - np.mean(profile**2), size)]
    # A weave or a grid repeats along the stripes as it does across them.
    across, along = _waves(np.diff(taken)), _waves(_along(after, 1).T)
    peak = int(across.argmax())
    features += [across[peak] / across.sum(), along.max() / along.sum(), np.log((peak + 1) / 32)]
    features += [_log_ratio(along[max(peak - 2, 0) : peak + 3].max(), across[peak])]
    return np.array(features + _shape_of(profile), np.float32).clip(-6, 6)


def _by_bands(given: np.ndarray, left: np.ndarray) -> list[float]:
    """Compare the steps across the stripes that were `given` and are `left`, in bands of rows."""
    parts = [np.array_split(steps, min(24, len(steps))) for steps in (given, left)]
    rough = np.array([[np.abs(band).mean() for band in bands] for bands in parts])
    seen, kept = (np.array([band.mean(axis=0) for band in bands]) for bands in parts)
    taken = seen - kept
    usual = np.median(taken, axis=0)
    energy, features = usual @ usual + 1e-10, []
    for values in (
        2 * _log_ratio(rough[1], rough[0]),
        2 * (seen @ usual / energy).clip(-1, 2),
        _log_ratio(np.sum(seen**2, axis=1), np.mean(taken**2) * len(usual)),
        _log_ratio(np.sum(taken**2, axis=1), energy),
        _log_ratio(np.sum(kept**2, axis=1), np.mean(taken**2) * len(usual)),
    ):
        features += [*np.quantile(values, (0, 0.15, 0.5, 0.85, 1))]
    return features


def _shape_of(values: np.ndarray) -> list[float]:
    """Return a profile's level, and measures of its skew, its tails and its sparseness."""
    values = values - np.median(values)
    energy = np.mean(values**2, dtype=float) + 1e-10
    skew, tails = (np.mean(np.float64(values) ** n) / energy ** (n / 2) for n in (3, 4))
    calm = _log_ratio(np.median(values**2), energy)
    return [np.log(energy) / 4 + 1, np.arcsinh(skew), np.log(tails + 1) - 1, calm]


def _waves(steps: np.ndarray) -> np.ndarray:
    """Return the power of the rows' median at 128 frequencies across."""
    profile = np.median(steps, axis=0)[:256]
    return np.abs(np.fft.rfft(profile * np.hanning(len(profile)), 256)[1:]) ** 2 + 1e-10


def _along(plane: np.ndarray, lag: int) -> np.ndarray:
    return np.nan_to_num(plane[lag:] - plane[:-lag])


def _log_ratio(first: Any, second: Any) -> Any:
    return np.log((np.abs(first) + 1e-10) / (second + 1e-10) + 0.003) / 2
