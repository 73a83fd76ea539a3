"""A filter's matrix, applied along one axis of an array by compiled loops."""

import math
from typing import Any

import numpy as np

from ..kernels import threads


class Banded:
    """A sparse matrix. It is fastest if, away from the ends, each row is the last one moved on."""

    def __init__(self, matrix: Any, dtype: np.dtype) -> None:
        matrix = matrix.tocsr().astype(dtype)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        self._shape = matrix.shape
        self._csr = matrix.data, matrix.indices.astype(np.intp), matrix.indptr.astype(np.intp)
        self._band = _toeplitz_rows(matrix)

    def apply(
        self, x: np.ndarray, axis: int, out: np.ndarray | None = None, *, add: bool = False
    ) -> np.ndarray:
        """Multiply along an axis. The result is written or added to a contiguous `out`, if any."""
        from ..kernels import lines

        rows, columns = self._shape
        if x.shape[axis] != columns:  # the kernels check no bounds
            raise ValueError(f"the transform takes length {columns} on axis {axis}, not {x.shape}")
        if out is None:
            out = np.empty((*x.shape[:axis], rows, *x.shape[axis + 1 :]), x.dtype)
        outer = math.prod(x.shape[:axis])
        source = np.require(x, requirements=["C", "W"]).reshape(outer, columns, -1)
        target = out.reshape(outer, rows, -1)

        def along_middle(start: int, stop: int) -> None:
            lines.multiply(start, stop, self._csr, source, target, add)

        def along_last(start: int, stop: int) -> None:
            parts = (array.reshape(outer, -1)[start:stop] for array in (source, target))
            lines.multiply_last(self._csr, self._band, *parts, add)

        if source.shape[-1] > 1:
            threads.parallel_range(along_middle, rows, out.size // rows)
        else:
            threads.parallel_range(along_last, outer, rows)
        return out


def _toeplitz_rows(matrix: Any) -> tuple[int, int]:
    """The range of rows around the middle one in which each is the last, moved one column on."""
    differences = abs(matrix[1:, 1:] - matrix[:-1, :-1]).sum(axis=1)
    differences += abs(matrix[1:, [0]]).sum(axis=1) + abs(matrix[:-1, [-1]]).sum(axis=1)
    starts = np.r_[0, np.flatnonzero(differences) + 1, matrix.shape[0]]
    run = np.searchsorted(starts, matrix.shape[0] // 2, "right")
    return int(starts[run - 1]), int(starts[run])
