"""What `reconstruct` takes as an operator: ours, a matrix, or another library's."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .base import Operator, float_type


def as_operator(given: Any, shape: Sequence[int] | None, data_shape: tuple[int, ...]) -> Operator:
    """Return an `Operator` from an image of `shape` to the data. A PyLops operator knows both."""
    if isinstance(given, Operator):
        if shape is not None and tuple(np.atleast_1d(shape)) != given.input_shape:
            raise ValueError(f"shape is {shape}, but {given!r} knows its own; leave shape out.")
        return given
    matrix = given if hasattr(given, "matvec") or hasattr(given, "tocsr") else np.asarray(given)
    if len(matrix.shape) != 2 or np.dtype(matrix.dtype).kind not in "biufc":
        raise TypeError(
            "operator must be a padbc_imaging.operators.Operator, a dense or sparse matrix, or a "
            f"LinearOperator of SciPy or PyLops; got {type(given).__name__}."
        )
    rows, columns = matrix.shape
    shape = getattr(given, "dims", ()) if shape is None else shape
    whole = np.ndim(shape) == 1 and all(isinstance(n, Integral) and int(n) > 0 for n in shape)
    if not whole or len(shape) < 2 or math.prod(shape) != columns:
        raise ValueError(
            f"with a matrix, give the image's shape, as in shape=(rows, columns). It must hold "
            f"{columns} pixels, one for each of the matrix's columns; got {shape or None}."
        )
    if math.prod(data_shape) != rows:
        raise ValueError(
            f"data has {math.prod(data_shape)} values, but the matrix has {rows} rows; make the "
            "two equal."
        )
    stated = [n for n in getattr(given, "dimsd", ()) if n > 1]
    own = [n for n in data_shape if n > 1]
    if min(len(stated), len(own)) > 1 and own != stated:
        raise ValueError(
            f"data has shape {tuple(data_shape)}, but the operator gives {given.dimsd}; if the "
            "axes are swapped, transpose the data."
        )
    return _OnImages(matrix, shape, data_shape)


class _OnImages(Operator):
    """A real or complex matrix that acts on a real image, which is flattened row by row."""

    def __init__(self, matrix: Any, shape: Sequence[int], data_shape: Sequence[int]) -> None:
        from scipy.sparse.linalg import aslinearoperator

        super().__init__(shape, data_shape)
        self._matrix = matrix if hasattr(matrix, "matvec") else aslinearoperator(matrix)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._matrix.matvec(x.ravel())).reshape(self.output_shape)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(self._matrix.rmatvec(y.ravel())).real.reshape(self.input_shape)
        except NotImplementedError:
            raise TypeError("the LinearOperator has no adjoint; give it an rmatvec.") from None


class RealParts(Operator):
    """An operator with a complex output, as its real and imaginary parts along a new first axis."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.input_shape, (2, *operator.output_shape))
        self._operator = operator

    def apply(self, x: np.ndarray) -> np.ndarray:
        y = np.asarray(self._operator.apply(x))
        return np.stack([y.real, y.imag], dtype=float_type(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(self._operator.adjoint(y[0] + 1j * y[1])).real
