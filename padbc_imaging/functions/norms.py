"""The norms that make entries, or groups of entries, sparse."""

import numpy as np
from numpy.typing import ArrayLike

from ..operators.base import chosen_axes
from .base import Function, check_broadcast, like, non_negative, parameter

Axis = int | tuple[int, ...]


class L1(Function):
    """θ(x) = Σ weight·|x − target|.

    Parameters
    ----------
    weight, target : float or array_like

    Examples
    --------
    >>> L1(1.0).prox(np.array([-3.0, 0.5, 2.0]), 1.0)
    array([-2.,  0.,  1.])
    """

    separable = True

    def __init__(self, weight: ArrayLike = 1.0, target: ArrayLike = 0.0) -> None:
        self.weight = non_negative(weight, "weight")
        self.target = parameter(target)

    def __call__(self, x: np.ndarray) -> float:
        return float(np.sum(self.weight * np.abs(x - self.target), dtype=np.float64))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        reach = float(step) * like(self.weight, v)
        return np.minimum(np.maximum(like(self.target, v), v - reach), v + reach)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, weight=self.weight, target=self.target)


class L21(Function):
    """θ(x) = Σ weight·‖x_g‖, the sum of the Euclidean norms of groups of entries.

    Parameters
    ----------
    weight : float or array_like
        An array broadcasts against the norms, which keep `axis` with length 1.
    axis : int or tuple of int
        The axes that a group runs along.

    Examples
    --------
    >>> L21(1.0).prox(np.array([[3.0, 0.3], [4.0, 0.4]]), 2.5)
    array([[1.5, 0. ],
           [2. , 0. ]])
    """

    def __init__(self, weight: ArrayLike = 1.0, axis: Axis = 0) -> None:
        self.weight = non_negative(weight, "weight")
        self.axis = axis

    def __call__(self, x: np.ndarray) -> float:
        return float(np.sum(self.weight * group_norms(x, self.axis), dtype=np.float64))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        norms = group_norms(v, self.axis)
        kept = np.maximum(norms - like(step * self.weight, v), 0)
        return v * (kept / np.maximum(norms, np.finfo(kept.dtype).tiny))

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(group_shape(shape, self.axis), weight=self.weight)


def group_norms(x: np.ndarray, axis: Axis | None) -> np.ndarray:
    """Return the norm of each group, with its axes kept; for None, of each entry."""
    return np.abs(x) if axis is None else np.sqrt(np.square(x).sum(axis, keepdims=True))


def group_shape(shape: tuple[int, ...], axis: Axis | None) -> tuple[int, ...]:
    """Return the shape of `group_norms`."""
    axes = () if axis is None else chosen_axes(np.atleast_1d(axis).tolist(), len(shape))
    return tuple(1 if k in axes else size for k, size in enumerate(shape))
