"""The Huber function."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .base import Function, check_broadcast, like, non_negative
from .norms import Axis, group_norms, group_shape


class Huber(Function):
    """θ(x) = Σ weight·h(n), with h(n) = n²/(2δ) up to δ and n − δ/2 beyond.

    Parameters
    ----------
    weight : float or array_like
        An array broadcasts against n.
    delta : float
        δ, where the parabola turns into a line.
    axis : int or tuple of int, optional
        n is the norm of a group along these axes, as in `L21`; by default it is |x|.

    Examples
    --------
    >>> Huber(1.0, delta=1.0)(np.array([0.5, -3.0]))
    2.625
    """

    def __init__(self, weight: ArrayLike, delta: float, axis: Axis | None = None) -> None:
        if not delta > 0:
            raise ValueError(f"delta must be positive; got {delta}. For 0, use L1 or L21.")
        self.weight = non_negative(weight, "weight")
        self.delta = float(delta)
        self.axis = axis
        self.separable = axis is None

    def __call__(self, x: np.ndarray) -> float:
        norms = group_norms(x, self.axis)
        inner = np.minimum(norms, self.delta)
        values = inner**2 / (2 * self.delta) + (norms - inner)
        return float(np.sum(self.weight * values, dtype=np.float64))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        reach = like(step * self.weight, v)
        return v * (1 - reach / np.maximum(group_norms(v, self.axis), self.delta + reach))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return x * (like(self.weight, x) / np.maximum(group_norms(x, self.axis), self.delta))

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(group_shape(shape, self.axis), weight=self.weight)

    @cached_property
    def lipschitz(self) -> float:
        return float(np.max(self.weight)) / self.delta
