"""The negative log-likelihood of Poisson counts."""

import numpy as np
from numpy.typing import ArrayLike

from .base import Function, check_broadcast, like, non_negative


class Poisson(Function):
    """θ(x) = Σ weight·(x − counts·log x), for x ≥ 0.

    Parameters
    ----------
    counts : float or array_like
        0 or more; they need not be whole numbers.
    weight : float or array_like
        Where it is 0, x is free and may be negative.

    Examples
    --------
    >>> Poisson([4.0, 0.0, 4.0], weight=[1, 1, 0]).prox(np.array([1.0, 0.5, -1.0]), 1.0)
    array([ 2.,  0., -1.])
    """

    separable = True

    def __init__(self, counts: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.counts = non_negative(counts, "counts")
        self.weight = non_negative(weight, "weight")

    def __call__(self, x: np.ndarray) -> float:
        from scipy.special import xlogy

        if np.any((x < 0) & (self.weight > 0)):
            return np.inf
        terms = self.weight * x - xlogy(self.weight * self.counts, np.abs(x))
        return float(np.sum(terms, dtype=np.float64))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        # x is the positive root of x² − 2·half·x − product. The root of larger size is safe
        # from cancellation, and gives the other by division.
        reach = like(step * self.weight, v)
        half, product = (v - reach) / 2, reach * like(self.counts, v)
        larger = np.abs(half) + np.sqrt(half**2 + product)
        root = np.where(half > 0, larger, product / np.maximum(larger, np.finfo(half.dtype).tiny))
        return np.where(reach > 0, root, v)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, counts=self.counts, weight=self.weight)
