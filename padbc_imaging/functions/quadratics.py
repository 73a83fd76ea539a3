"""Quadratic functions. A block with one of these can be solved by one linear system."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..operators import Identity, Matrix
from ..operators.gram import Gram, Solve
from .base import Function, check_broadcast, like, non_negative, parameter


class Zero(Function):
    """θ(x) = 0."""

    separable = True
    lipschitz = 0.0

    def __call__(self, x: np.ndarray) -> float:
        return 0.0

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x)

    def hessian(self, shape: tuple[int, ...]) -> float:
        return 0.0


class SquaredError(Function):
    """θ(x) = ½ Σ weight·(x − target)².

    Parameters
    ----------
    target : float or array_like
        Finite everywhere, also where it is masked.
    weight : float or array_like
        A weight of 0 masks an entry.

    Examples
    --------
    >>> SquaredError([2.0, 2.0], weight=[1.0, 0.0]).prox(np.zeros(2), 1.0)
    array([1., 0.])
    """

    separable = True

    def __init__(self, target: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.target = parameter(target)
        self.weight = non_negative(weight, "weight")

    def __call__(self, x: np.ndarray) -> float:
        return 0.5 * float(np.sum(self.weight * (x - self.target) ** 2, dtype=np.float64))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        pull = like(step * self.weight, v)
        return v + pull / (1 + pull) * (like(self.target, v) - v)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return like(self.weight, x) * (x - like(self.target, x))

    def hessian(self, shape: tuple[int, ...]) -> Any:
        if np.min(self.weight) == self.lipschitz:
            return self.lipschitz
        from scipy import sparse

        return sparse.diags_array(np.broadcast_to(self.weight, shape).ravel())

    def check_shape(self, shape: tuple[int, ...]) -> None:
        check_broadcast(shape, target=self.target, weight=self.weight)

    @cached_property
    def lipschitz(self) -> float:
        return float(np.max(self.weight))


class Quadratic(Function):
    """θ(x) = ½ xᵀPx + qᵀx, on vectors.

    Parameters
    ----------
    P : array_like or sparse matrix
        Positive semi-definite. Only its symmetric part matters, and only that is kept.
    q : float or array_like

    Examples
    --------
    >>> Quadratic([[2, 1], [1, 2]], [1, 0]).gradient(np.array([1.0, 1.0]))
    array([4., 3.])
    """

    def __init__(self, P: Any, q: ArrayLike = 0.0) -> None:
        shape = np.shape(P)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"P must be a square matrix; got shape {shape}.")
        matrix = Matrix(P).matrix
        self.P = matrix if (matrix != matrix.T).sum() == 0 else (matrix + matrix.T) / 2
        self.q = parameter(q)
        check_broadcast(shape[:1], q=self.q)
        if self.P.diagonal().min() < 0:
            raise ValueError("P must be positive semi-definite, but its diagonal is negative.")
        self.separable = bool((self.P != 0).sum() == np.count_nonzero(self.P.diagonal()))
        self._inverse: tuple[float, Solve] | None = None  # of P + I/step, for the latest step

    def __call__(self, x: np.ndarray) -> float:
        return float(x @ (0.5 * (self.P @ x) + self.q))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        inverse = self._inverse
        if inverse is None or inverse[0] != step:
            solve = Gram([Identity(v.shape)], [1 / step]).solver(0.0, self.hessian(v.shape))
            inverse = self._inverse = step, solve
        return inverse[1](like(v / step - self.q, v))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return like(self.P @ x + self.q, x)

    def hessian(self, shape: tuple[int, ...]) -> Any:
        diagonal = self.P.diagonal()
        return float(diagonal[0]) if self.separable and np.ptp(diagonal) == 0 else self.P

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self.P.shape[:1]:
            raise ValueError(f"P has shape {self.P.shape}, which does not act on shape {shape}")

    @cached_property
    def lipschitz(self) -> float | None:
        return float(self.P.diagonal().max()) if self.separable else Matrix(self.P).norm
