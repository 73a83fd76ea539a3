"""The squared misfit of a linear model."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..operators import Matrix, Operator, gram_solver
from .base import Function, check_broadcast, like, parameter


class LeastSquares(Function):
    """θ(x) = ½‖Bx − target‖².

    Parameters
    ----------
    operator : Operator or matrix
        B. If it shares a basis with the block's own operators, the exact step is one transform.
    target : float or array_like

    Examples
    --------
    >>> LeastSquares([[1.0, 1.0]], [2.0]).gradient(np.zeros(2))
    array([-2., -2.])
    """

    def __init__(self, operator: Any, target: ArrayLike) -> None:
        self.operator = operator if isinstance(operator, Operator) else Matrix(operator)
        self.target = parameter(target)
        check_broadcast(self.operator.output_shape, target=self.target)

    def __call__(self, x: np.ndarray) -> float:
        return 0.5 * float(np.sum(self._misfit(x) ** 2, dtype=np.float64))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v - gram_solver([self.operator], [1.0], 1 / step)(self.gradient(v))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.operator.adjoint(self._misfit(x))

    def hessian(self, shape: tuple[int, ...]) -> Operator:
        return self.operator

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self.operator.input_shape:
            raise ValueError(f"B takes shape {self.operator.input_shape}, not {shape}")

    @cached_property
    def lipschitz(self) -> float | None:
        return None if self.operator.norm is None else self.operator.norm**2

    def _misfit(self, x: np.ndarray) -> np.ndarray:
        return self.operator.apply(x) - like(self.target, x)
