"""Sparse matrices and tridiagonal solves along the middle axis of (outer, length, inner) arrays.

The inner loops run over the last axis, and so vectorise.
"""

from typing import Any

from numba import uint64

from .jit import inline, kernel

#: How many lines `multiply_last` turns on their side at a time.
BATCH = 64


@inline
def _multiply_row(matrix: Any, row: int, x: Any, out: Any) -> None:
    """out += matrix[row] @ x, for a matrix given as CSR's (data, indices, indptr)."""
    data, indices, indptr = matrix
    entry, stop = indptr[row], indptr[row + 1]
    while entry + 4 <= stop:  # four at a time, to load and store `out` less often
        a, b, c, d = data[entry], data[entry + 1], data[entry + 2], data[entry + 3]
        p, q = x[indices[entry]], x[indices[entry + 1]]
        r, s = x[indices[entry + 2]], x[indices[entry + 3]]
        for j in range(len(out)):
            out[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
        entry += 4
    for last in range(entry, stop):
        a, p = data[last], x[indices[last]]
        for j in range(len(out)):
            out[j] += a * p[j]


@kernel
def multiply(start: int, stop: int, matrix: Any, x: Any, out: Any, add: bool) -> None:
    """Write or `add` matrix @ x[i] to out[i], for the matrix's rows from `start` to `stop`."""
    for i in range(len(x)):
        for row in range(start, stop):
            line = out[i, row]
            if not add:
                for j in range(len(line)):
                    line[j] = 0
            _multiply_row(matrix, row, x[i], line)


@kernel
def multiply_last(matrix: Any, x: Any, out: Any, add: bool, turned: Any, result: Any) -> None:
    """The same along the last axis of 2-D arrays. `turned` and `result` are scratch space.

    Their shapes are (columns of the matrix, `BATCH`) and (rows of the matrix, `BATCH`).
    """
    for first in range(0, len(x), BATCH):
        count = min(BATCH, len(x) - first)
        for i in range(uint64(count)):
            line = x[first + int(i)]
            for j in range(uint64(len(line))):
                turned[j, i] = line[j]
        for row in range(len(result)):
            line = result[row]
            for i in range(len(line)):
                line[i] = 0
            _multiply_row(matrix, row, turned, line)
        for i in range(uint64(count)):
            line = out[first + int(i)]
            for j in range(uint64(len(line))):
                line[j] = line[j] + result[j, i] if add else result[j, i]


@kernel
def factorise(diagonal: Any, coupling: float, pivots: Any, running: Any) -> None:
    """Invert the pivots of diagonal[j] + coupling · DᵀD, with D the differences along the length.

    `pivots` is (length, inner). `running`, of shape (inner,), is scratch space in float64.
    """
    for j in range(len(running)):
        running[j] = diagonal[j]  # a pivot less the coupling to the next row, so nothing cancels
    for i in range(len(pivots)):
        ahead = coupling if i < len(pivots) - 1 else 0.0
        for j in range(len(running)):
            inverse = 1 / (running[j] + ahead)
            pivots[i, j] = inverse
            running[j] = diagonal[j] + ahead * running[j] * inverse


@kernel
def solve_tridiagonal(pivots: Any, coupling: Any, x: Any) -> None:
    """Thomas's algorithm on (length, inner), in place, with the pivots of `factorise`."""
    line, pivot = x[0], pivots[0]
    for j in range(len(line)):
        line[j] *= pivot[j]
    for i in range(1, len(x)):
        line, before, pivot = x[i], x[i - 1], pivots[i]
        for j in range(len(line)):
            line[j] = (line[j] + coupling * before[j]) * pivot[j]
    for i in range(len(x) - 2, -1, -1):
        line, after, pivot = x[i], x[i + 1], pivots[i]
        for j in range(len(line)):
            line[j] += coupling * pivot[j] * after[j]
