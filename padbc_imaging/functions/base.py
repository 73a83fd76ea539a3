"""What a function is."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..operators.base import float_type

Parameter = float | np.ndarray


class Function(ABC):
    """A closed convex function θ.

    A subclass defines its value, and `prox` or `gradient` or both. They keep float32 as float32,
    leave their argument unchanged, and may return it.

    Attributes
    ----------
    lipschitz : float or None
        The Lipschitz constant of the gradient. If it is None the solver backtracks.
    separable : bool
        Whether θ is a sum of functions of single entries. Its prox can then be kept in a `Box`.

    Examples
    --------
    >>> class Hinge(Function):
    ...     def __call__(self, x):
    ...         return float(np.maximum(x, 0).sum())
    ...
    ...     def prox(self, v, step):
    ...         return v - np.clip(v, 0, step)
    >>> Hinge().prox(np.array([-1.0, 0.5, 3.0]), 1.0)
    array([-1.,  0.,  2.])
    """

    @abstractmethod
    def __call__(self, x: np.ndarray) -> float:
        """Return θ(x)."""

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Return the x that minimises θ(x) + ‖x − v‖² / (2·step)."""
        raise NotImplementedError(f"{type(self).__name__} has no prox")

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Return ∇θ(x)."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient")

    def hessian(self, shape: tuple[int, ...]) -> Any:
        """Return the Hessian of a quadratic θ on arrays of this shape, and None for any other θ.

        It is a number, for a multiple of I; a matrix that acts on the flattened array; or an
        operator B, for BᵀB.
        """
        return None

    def check_shape(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Raise ValueError if θ cannot take arrays of this shape."""

    @cached_property
    def lipschitz(self) -> float | None:
        return None

    separable = False

    @property
    def has_prox(self) -> bool:
        """Whether `prox` is defined."""
        return type(self).prox is not Function.prox

    @property
    def smooth(self) -> bool:
        """Whether `gradient` is defined."""
        return type(self).gradient is not Function.gradient


def parameter(value: ArrayLike) -> Parameter:
    """Return a Python float, or a float array that shares the memory of `value` if it can."""
    array = np.asarray(value, float_type(np.asarray(value)))
    return float(array) if array.ndim == 0 else array


def non_negative(value: ArrayLike, name: str) -> Parameter:
    """Return `value` as a parameter, or raise ValueError if it is negative or NaN."""
    result = parameter(value)
    if not np.min(result) >= 0:
        raise ValueError(f"{name} must be 0 or more; got {np.min(result)}.")
    return result


def like(value: Parameter, x: np.ndarray) -> np.ndarray:
    """Return `value` in the precision of `x`, so that it does not widen float32."""
    return np.asarray(value, float_type(x))


def check_broadcast(shape: tuple[int, ...], **parameters: Parameter) -> None:
    """Raise ValueError unless every parameter broadcasts to `shape`."""
    for name, value in parameters.items():
        try:
            np.broadcast_to(value, shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {np.shape(value)}, which does not broadcast to {shape}"
            ) from None
