"""Convex sets. Each serves as a block's constraint, or as its function."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from .base import Function, check_broadcast, like, non_negative, parameter


class ConvexSet(Function):
    """θ(x) = 0 on a closed convex set and ∞ outside. A subclass defines `project`.

    Examples
    --------
    >>> class ZeroMean(ConvexSet):
    ...     def project(self, v):
    ...         return v - v.mean()
    >>> ZeroMean()(np.array([1.0, -1.0])), ZeroMean()(np.array([1.0, 0.0]))
    (0.0, inf)
    """

    @abstractmethod
    def project(self, v: np.ndarray) -> np.ndarray:
        """Return the point of the set that is nearest to v."""

    def __call__(self, x: np.ndarray) -> float:
        nearest = self.project(x)
        rounding = 16 * np.finfo(nearest.dtype).eps * np.linalg.norm(x)
        return 0.0 if np.linalg.norm(x - nearest) <= rounding else np.inf

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.project(v)


class Box(ConvexSet):
    """The set lower ≤ x ≤ upper.

    Parameters
    ----------
    lower, upper : float or array_like
        They may be infinite; None is no bound.

    Examples
    --------
    >>> Box(0, 1).project(np.array([-1.0, 0.5, 2.0]))
    array([0. , 0.5, 1. ])
    """

    separable = True

    def __init__(self, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        self.lower = parameter(-np.inf if lower is None else lower)
        self.upper = parameter(np.inf if upper is None else upper)
        if not np.all(self.lower <= self.upper):
            raise ValueError("the box is empty: lower must not exceed upper, and neither be NaN.")

    def project(self, v: np.ndarray) -> np.ndarray:
        return np.clip(v, like(self.lower, v), like(self.upper, v))

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, lower=self.lower, upper=self.upper)


class NonNegative(Box):
    """The set x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0, np.inf)


class Ball(ConvexSet):
    """The set ‖x − center‖ ≤ radius, in the Euclidean norm of the whole array.

    Parameters
    ----------
    radius : float
    center : float or array_like

    Examples
    --------
    >>> Ball(1.0).project(np.array([3.0, 4.0]))
    array([0.6, 0.8])
    """

    def __init__(self, radius: float, center: ArrayLike = 0.0) -> None:
        self.radius = float(non_negative(radius, "radius"))
        self.center = parameter(center)

    def project(self, v: np.ndarray) -> np.ndarray:
        center = like(self.center, v)
        distance = float(np.linalg.norm(v - center))
        if distance <= self.radius:
            return like(v, v)
        return center + (v - center) * (self.radius / distance)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, center=self.center)
