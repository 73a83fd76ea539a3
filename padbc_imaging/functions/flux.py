"""The constraint that an image has its data's flux and position in each of its objects."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .sets import ConvexSet

_RIDGE = 1e-7  # on the Gram matrix of unit functions, some of which may be nearly dependent


class FluxConstraint(ConvexSet):
    """The affine set Φᵀ(z − f) = 0, where f is the `data` and z is cropped to the `window`.

    `basis` is Φᵀ, a sparse matrix with a row for each function and a column for each pixel of f.
    Few functions overlap, so ΦᵀΦ has a sparse factorisation and the projection is exact.
    """

    def __init__(self, data: np.ndarray, basis: Any, window: Any = ...) -> None:
        self.data, self.basis, self._window = data, basis, window

    @cached_property
    def _solve(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        gram = self.basis @ self.basis.T
        gram = gram + sparse.diags_array(_RIDGE * gram.diagonal() + np.finfo(float).tiny)
        return splu(gram.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def project(self, v: np.ndarray) -> np.ndarray:
        x, moments = v.copy(), self.basis @ (self.data - v[self._window]).ravel()
        x[self._window] += (self._solve(moments) @ self.basis).reshape(self.data.shape)
        return x
