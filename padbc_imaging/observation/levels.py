"""What the pixel values alone tell: padding, quantisation, clipping and a rough noise level."""

import math
from functools import reduce

import numpy as np

SMOOTHING = 5  # pixels
_MIN_FILLED = 16  # samples
_GAP, _GAP_IN_SIGMAS = 0.05, 10.0  # of the other values' range; of their noise
_MIN_LEVELS = 16


def fill_values(values: np.ndarray) -> list[float]:
    """Find the values that stand for no reading, as in a depth map's holes or a CT's corners.

    `values` are the known pixels, row by row. Such a value is the least or the greatest, comes in
    clumps, and has no other near it.
    """
    step = values.size // 30_000 | 1
    if values.size < 1000:
        return []
    found = []
    for end in (values.min(), values.max()):
        if not _in_clumps(hits := values == end):
            continue
        others = values[~hits]
        levels, nearest = (
            np.unique(others[::step]).astype(np.float64),
            others.min if end < others[0] else others.max,
        )
        if len(levels) < _MIN_LEVELS:
            continue
        gap, sigma = (
            abs(float(nearest()) - float(end)),
            rough_sigma(others[None, :30_000].astype(float)),
        )
        wide = gap > _GAP * np.ptp(levels) or gap > _GAP_IN_SIGMAS * sigma > 0
        if wide and gap > 4 * np.median(np.diff(levels)):
            found.append(end.item())
    return found


def _in_clumps(hits: np.ndarray) -> bool:
    """Tell whether True entries follow one another far more often than they would by chance."""
    count, pairs = np.count_nonzero(hits), np.count_nonzero(hits[1:] & hits[:-1])
    chance = count / hits.size
    return bool(_MIN_FILLED <= count < hits.size and pairs / count > chance + 0.2 * (1 - chance))


def quantisation_step(values: np.ndarray, least_levels: int) -> float:
    """Return the step between pixel values, or 0 unless they repeat and have that many levels."""
    levels = np.unique(values[:: max(values.size // 50_000, 1)]).astype(np.float64)
    quantised = least_levels <= len(levels) <= values.size // 20
    return float(np.median(np.diff(levels))) if quantised else 0.0


@np.errstate(all="ignore")
def rough_sigma(planes: np.ndarray) -> float:
    """Estimate the noise's standard deviation from the median second difference along rows."""
    lines = planes.reshape(-1, planes.shape[-1])
    bends = np.abs(np.diff(lines[:: lines.size // 16_000 | 1], 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends)) / 0.6745 / 6**0.5 if bends.size else 0.0


def mean_overshoot(mean: np.ndarray) -> np.ndarray:
    """Return how far beyond the limit clipped samples lay on average, in units of the noise.

    `mean` is the distance from the limit of the local mean of the clipped image. This is the
    expectation step for a censored normal variable; see Foi (2009).
    """
    from scipy.special import ndtr

    true = true_mean(mean)
    return np.exp(-(true**2) / 2) / math.sqrt(2 * math.pi) / ndtr(-true) - true


def true_mean(mean: np.ndarray) -> np.ndarray:
    """Return where a normal variable is centred, given its `mean` once it is clipped at 0.

    Both are in units of its deviation, and the result is never under 0.
    """
    from scipy.special import ndtr

    true = np.linspace(0, 5, 51)
    return np.interp(
        mean, true * ndtr(true) + np.exp(-(true**2) / 2) / math.sqrt(2 * math.pi), true
    )


def smoothed(values: np.ndarray) -> np.ndarray:
    """Average each plane of (..., rows, columns) over 5×5 pixels, to take its noise away."""
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, SMOOTHING, axes=(-2, -1))


def middle_of(planes: np.ndarray, side: int) -> np.ndarray:
    """View the middle of (..., rows, columns), with at most this side."""
    rows, columns = (slice(max(n - side, 0) // 2, (n + side) // 2) for n in planes.shape[-2:])
    return planes[..., rows, columns]


def local_mean(planes: np.ndarray, side: int) -> np.ndarray:
    """Average the last two axes over an odd `side`, several times quicker than SciPy does."""
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(side // 2, side // 2)] * 2, "edge")
    rows, columns = planes.shape[-2:]
    down = padded[..., :rows, :].copy()
    for k in range(1, side):
        down += padded[..., k : k + rows, :]
    total = down[..., :columns].copy()
    for k in range(1, side):
        total += down[..., k : k + columns]
    total /= side**2
    return total


def block_means(planes: np.ndarray, side: int) -> np.ndarray:
    """Average (..., rows, columns) over blocks, and drop what is left over at the far borders."""
    rows, columns = (n // side * side for n in planes.shape[-2:])
    down = reduce(np.add, (planes[..., k:rows:side, :columns] / side**2 for k in range(side)))
    return reduce(np.add, (down[..., k::side] for k in range(side)))
