"""The direction of each frequency. Long straight edges make ridges in an image's spectrum."""

from functools import lru_cache

import numpy as np

_SECTORS = 120


@lru_cache(maxsize=8)
def sectors(shape: tuple[int, ...], columns: int) -> np.ndarray:
    """Number each frequency by its direction, for the first `columns` of an FFT of this shape."""
    rows, across = np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])[:columns]
    return np.rint(np.arctan2(rows, across) * (_SECTORS / np.pi)).astype(np.intp) % _SECTORS


def sector_ratio(top: np.ndarray, bottom: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Divide the sums of two spectra over each angular sector, given the sectors' `numbers`."""
    sums = [np.bincount(numbers.ravel(), part.ravel(), _SECTORS) for part in (top, bottom)]
    return (sums[0] / (sums[1] + 1e-30)).astype(np.float32)


def direction_weights(power: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Weight the frequencies so that no one direction of edges decides, and streaks the kernel."""
    numbers = sectors(shape, power.shape[1])
    strength = sector_ratio(power, np.ones_like(power), numbers) + 1e-30
    return np.minimum(np.median(strength) / strength, 1)[numbers]
