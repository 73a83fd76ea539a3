"""The noise level function: how the variance depends on brightness (Liu and others, 2006)."""

import numpy as np

Curve = tuple[np.ndarray, np.ndarray]

CONSTANT: Curve = (np.zeros(1), np.ones(1))

_SIGNIFICANT_RATIO = 1.6  # least ratio of variances that is not put down to chance or texture
_SIGNIFICANT_RISE = 1.3  # the same for variances that rise from bin to bin


def noise_level_function(points: list[tuple[float, float]], brightness: np.ndarray) -> Curve:
    """Intensities and factors through measured (brightness, variance) points, with mean factor 1.

    The factor is constant unless it clearly varies. `brightness` samples the whole picture.
    """
    intensities, values = np.array([p for p in points if p[1] > 0], np.float64).reshape(-1, 2).T
    if len(intensities) < 3:
        return CONSTANT
    values[1:-1] = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    # For photon noise, carry the line on to the darkest and the brightest parts.
    if _is_increasing(values):
        rate = (values[-1] - values[0]) / (intensities[-1] - intensities[0])
        ends = np.array([brightness.min() - 1e-6, 2 * brightness.max() - intensities[-1] + 1e-6])
        darkest, brightest = values[[0, -1]] + rate * (ends - intensities[[0, -1]])
        intensities = np.r_[ends[0], intensities, ends[1]]
        values = np.r_[max(darkest, values[0] / 3), values, brightest]
    elif values[1:-1].max() < _SIGNIFICANT_RATIO * values[1:-1].min():
        return CONSTANT
    return intensities, values / np.interp(brightness, intensities, values).mean()


def slope(intensities: np.ndarray, factors: np.ndarray) -> float:
    """How fast a curve grows, or 0 unless it grows throughout."""
    if len(intensities) < 5:
        return 0.0
    inner, span = slice(1, -1), intensities[-1] - intensities[0]
    # Bins of nearly one brightness come in any order, which hides even a straight line's rise.
    if not (
        _is_increasing(factors)
        or np.corrcoef((intensities - intensities[0]) / span, factors)[0, 1] > 0.97
    ):
        return 0.0
    fit = np.polyfit(
        (intensities[inner] - intensities[0]) / span, factors[inner], 1, w=1 / factors[inner]
    )
    return float(max(fit[0], 0) / span)


def _is_increasing(values: np.ndarray) -> bool:
    """Whether they rise steadily, by Spearman's rank correlation, and by enough."""
    ranks = np.argsort(np.argsort(values, kind="stable"))
    steady = np.corrcoef(ranks, np.arange(len(values)))[0, 1] > 0.9
    return bool(steady and values[-1] > _SIGNIFICANT_RISE * values[0])
