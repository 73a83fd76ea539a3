"""NumPy arrays, SciPy sparse matrices and SciPy LinearOperators as operators."""

from functools import cached_property
from typing import Any

import numpy as np

from .base import Operator, float_type
from .spectrum import Spectrum


class Matrix(Operator):
    """Ax = matrix @ x, on vectors. A `Problem` wraps matrices in this class by itself.

    Parameters
    ----------
    matrix : array_like, sparse matrix or LinearOperator
        Real and two-dimensional.

    Examples
    --------
    >>> Matrix([[3, 4], [4, -3]]).norm
    5.0
    """

    def __init__(self, matrix: Any) -> None:
        #: Whether `matrix` holds the entries: not for a LinearOperator, or if `apply` is redefined.
        self.explicit = not (hasattr(matrix, "matvec") or self._redefined_since("normal"))
        has_entries = not hasattr(matrix, "matvec")
        if has_entries and not hasattr(matrix, "tocsr"):
            matrix = np.asarray(matrix)
        if len(matrix.shape) != 2 or np.dtype(matrix.dtype).kind not in "biuf":
            raise ValueError(
                "an operator must be an Operator, a LinearOperator or a real 2-D matrix; got "
                f"shape {matrix.shape} and type {matrix.dtype}. Write one column as a[:, None]."
            )
        if has_entries:
            matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else matrix
            matrix = matrix.astype(float_type(matrix), copy=False)
        super().__init__(matrix.shape[1:], matrix.shape[:1])
        self.matrix = matrix
        self._transpose = matrix.T

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.matrix @ x, float_type(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(self._transpose @ y, float_type(y))

    def gram(self) -> Spectrum | None:
        # A random vector is an eigenvector of AᵀA only if every vector is.
        probe = np.random.default_rng(0).standard_normal(self.input_shape)
        image = self.adjoint(self.apply(probe))
        factor = float(probe @ image / (probe @ probe))
        rounding = 32 * np.finfo(float_type(self.matrix)).eps * np.linalg.norm(image)
        return Spectrum(factor) if np.linalg.norm(image - factor * probe) <= rounding else None

    @cached_property
    def normal(self) -> Any:
        """AᵀA in float64, dense or sparse like the matrix."""
        matrix = self.matrix.astype(np.float64, copy=False)
        return matrix.T @ matrix

    @cached_property
    def norm(self) -> float | None:
        if self.spectrum is None and self.explicit and isinstance(self.matrix, np.ndarray):
            wide = self.matrix if self.input_shape > self.output_shape else self._transpose
            return float(np.sqrt(np.linalg.eigvalsh(wide @ wide.T)[-1]))
        return super().norm

    def __rmul__(self, factor: float) -> Operator:
        return Matrix(float(factor) * self.matrix) if self.explicit else super().__rmul__(factor)
