"""Sparse matrices and tridiagonal solves along the middle axis of (outer, length, inner) arrays.

The inner loops run over the last axis, and so vectorise.
"""

from typing import Any

from numba import uint64

from .jit import inline, kernel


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
def multiply_last(matrix: Any, band: tuple[int, int], x: Any, out: Any, add: bool) -> None:
    """Apply the banded matrix along the last axis, for all of the matrix's rows.

    Each row in the range `band` is the one before, moved one column on. Those vectorise.
    """
    data, indices, indptr = matrix
    first, last = band
    for i in range(len(x)):
        source, line = x[i], out[i]
        if not add:
            for j in range(len(line)):
                line[j] = 0
        for start, stop in ((0, first), (last, len(line))):
            for row in range(uint64(start), uint64(stop)):
                total = line[row]
                for entry in range(uint64(indptr[row]), uint64(indptr[row + uint64(1)])):
                    total += data[entry] * source[uint64(indices[entry])]
                line[row] = total
        if first < last:
            inner = line[first:last]
            for tap in range(indptr[first], indptr[first + 1]):
                factor, shifted = data[tap], source[indices[tap] :]
                for j in range(len(inner)):
                    inner[j] += factor * shifted[j]


@kernel
def factorise(diagonal: Any, coupling: float, pivots: Any, running: Any) -> int:
    """Invert the pivots of diagonal[j] + coupling · DᵀD, with D the differences along the length.

    `pivots` is (length, inner), and `running` scratch space of shape (inner,) in float64. The
    pivots soon stop changing: the row that is returned stands for all later ones but the last.
    """
    for j in range(len(running)):
        running[j] = diagonal[j]  # a pivot less the coupling to the next row, so nothing cancels
    settled = 0
    for i in range(len(pivots) - 1):
        settled, change = i, 0.0
        for j in range(len(running)):
            inverse = 1 / (running[j] + coupling)
            following = diagonal[j] + coupling * running[j] * inverse
            change += abs(following - running[j]) * inverse
            pivots[i, j], running[j] = inverse, following
        if change < 1e-15 * len(running):
            break
    for j in range(len(running)):
        pivots[-1, j] = 1 / running[j]
    return settled


@kernel
def solve_tridiagonal(pivots: Any, settled: int, coupling: Any, x: Any) -> None:
    """Thomas's algorithm on (length, inner), in place, with what `factorise` gave."""
    last = len(x) - 1
    line, pivot = x[0], pivots[0]
    for j in range(len(line)):
        line[j] *= pivot[j]
    for i in range(1, len(x)):
        line, before, pivot = x[i], x[i - 1], pivots[i if i == last else min(i, settled)]
        for j in range(len(line)):
            line[j] = (line[j] + coupling * before[j]) * pivot[j]
    for i in range(last - 1, -1, -1):
        line, after, pivot = x[i], x[i + 1], pivots[min(i, settled)]
        for j in range(len(line)):
            line[j] += coupling * pivot[j] * after[j]
