"""A quick, smooth guess at missing pixels."""

import numpy as np

from ..operators.base import along

_SMOOTHING_STEPS = 4


def fill(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill each channel's holes from a pyramid of means of its known pixels.

    A solver moves values only a few pixels an iteration, so it would cross a large hole slowly.
    """
    return _fill(np.where(known, image, 0), known.astype(image.dtype))


def _fill(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    axes, known = range(1, sums.ndim), counts > 0
    means = sums / np.maximum(counts, 1)
    if known.all() or max(sums.shape[1:]) == 1:
        return means
    for axis in axes:
        starts = np.arange(0, sums.shape[axis], 2)
        sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis)
    guess = _fill(sums, counts)
    for axis in axes:
        guess = guess.take(np.arange(means.shape[axis]) // 2, axis)
    for _ in range(_SMOOTHING_STEPS):
        guess = _smooth(np.where(known, means, guess))
    return np.where(known, means, guess)


def _smooth(image: np.ndarray) -> np.ndarray:
    """Filter each spatial axis by (1, 2, 1) / 4."""
    for axis in range(1, image.ndim):
        ends = image[along(axis, 0, 1)], image, image[along(axis, -1, None)]
        padded = np.concatenate(ends, axis)
        image = (padded[along(axis, 0, -2)] + 2 * image + padded[along(axis, 2, None)]) / 4
    return image
