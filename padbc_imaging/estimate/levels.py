"""What the values alone tell: padding, clipping and quantisation."""

import math

import numpy as np

_MIN_FILL_SHARE = 0.005
_GAP = 0.05  # of the other values' range
_MIN_LEVELS = 16


def fill_values(values: np.ndarray) -> list[float]:
    """The extremes that many samples take and none comes near, as outside a CT's field of view."""
    sample = values[:: values.size // 30_000 | 1]
    if sample.size < 1000:
        return []
    found = []
    for end in (sample.min(), sample.max()):
        if np.mean(sample == end) < _MIN_FILL_SHARE or not _in_runs(values == end):
            continue
        others = np.unique(sample[sample != end]).astype(np.float64)
        if len(others) >= _MIN_LEVELS and np.abs(others - end).min() > max(
            _GAP * np.ptp(others), 4 * np.median(np.diff(others))
        ):
            found.append(end.item())
    return found


def _in_runs(hits: np.ndarray) -> bool:
    """Whether most of them follow another, as salt and pepper do not."""
    return bool(np.count_nonzero(hits[1:] & hits[:-1]) > 0.7 * np.count_nonzero(hits))


def quantisation_step(values: np.ndarray, least_levels: int) -> float:
    """The spacing of the values, if they repeat and have this many levels; otherwise 0."""
    levels = np.unique(values[:: max(values.size // 50_000, 1)]).astype(np.float64)
    quantised = least_levels <= len(levels) <= values.size // 20
    return float(np.median(np.diff(levels))) if quantised else 0.0


@np.errstate(all="ignore")
def rough_sigma(planes: np.ndarray) -> float:
    """A level of noise that outliers do not raise, from some rows. NaN is left out."""
    lines = planes.reshape(-1, planes.shape[-1])
    bends = np.abs(np.diff(lines[:: lines.size // 16_000 | 1], 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends)) / 0.6745 / 6**0.5 if bends.size else 0.0


def mean_overshoot(mean: np.ndarray) -> np.ndarray:
    """How far beyond the limit the clipped samples of unit Gaussian noise lay, on average.

    `mean` is the distance from the limit of the local mean of the clipped picture. This is the
    expectation step for a censored normal variable; see Foi (2009).
    """
    from scipy.special import ndtr

    true = np.linspace(0, 5, 51)
    density = np.exp(-(true**2) / 2) / math.sqrt(2 * math.pi)
    return np.interp(mean, true * ndtr(true) + density, density / ndtr(-true) - true)
