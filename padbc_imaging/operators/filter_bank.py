"""Two-channel filter banks on an interval.

One level is a sparse matrix W = [L; H] with WᵀW = I. Away from the ends its rows are the
wavelet's low-pass and high-pass filters. The rows that would cross an end carry a Gram matrix
BᵀB between them, and any rows with the same Gram matrix keep WᵀW = I. We take those closest to
the mirrored filters, then rotate them as little as it takes for H to annihilate constants and
ramps. No row reaches from one end to the other.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from .banded import Banded


@dataclass(frozen=True, eq=False)
class Level:
    """One level on one axis: a sparse matrix whose first `low` rows are low-pass."""

    matrix: Any
    low: int
    _parts: dict[tuple, Banded] = field(default_factory=dict, repr=False)

    def analyse(self, x: np.ndarray, axis: int) -> np.ndarray:
        """Return Wx along an axis."""
        return self._part(None, False, x.dtype).apply(x, axis)

    def synthesise(self, y: np.ndarray, axis: int) -> np.ndarray:
        """Return Wᵀy along an axis."""
        return self._part(None, True, y.dtype).apply(y, axis)

    def band(
        self, x: np.ndarray, axis: int, high: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return Lx or Hx along an axis."""
        return self._part(high, False, x.dtype).apply(x, axis, out)

    def merge(self, low: np.ndarray, high: np.ndarray, axis: int) -> np.ndarray:
        """Return Lᵀlow + Hᵀhigh along an axis."""
        x = self._part(False, True, low.dtype).apply(low, axis)
        return self._part(True, True, low.dtype).apply(high, axis, x, add=True)

    def _part(self, high: bool | None, transposed: bool, dtype: np.dtype) -> Banded:
        """Return the high-pass matrix H, the low-pass matrix L, or for None the whole bank W."""
        if (key := (high, transposed, dtype)) not in self._parts:
            rows = {None: slice(None), False: slice(self.low), True: slice(self.low, None)}[high]
            part = self.matrix[rows]
            self._parts[key] = Banded(part.T if transposed else part, dtype)
        return self._parts[key]


@lru_cache(maxsize=64)
def cascade(wavelet: str, size: int, levels: int, decimated: bool) -> tuple[Level, ...]:
    """Return the levels for an axis, finest first: as many of `levels` as fit into it."""
    filters, order = _filters(wavelet)
    polynomials = np.vander(np.linspace(-1, 1, size), order, increasing=True)
    regular = range(size)  # the samples that no border row has touched
    result = []
    for depth in range(levels):
        bank = _Bank(filters, len(polynomials), depth, decimated)
        interior = [
            start
            for start in bank.starts[0][order:-order]
            if start in regular and start + bank.span in regular
        ]
        if not interior:
            break
        level = Level(bank.matrix(interior[0], interior[-1], polynomials), len(bank.starts[0]))
        result.append(level)
        polynomials = level.matrix[: level.low] @ polynomials
        regular = range(bank.starts[0].index(interior[0]), bank.starts[0].index(interior[-1]) + 1)
    return tuple(result)


class _Bank:
    """The filters of one level, and the first sample under each low-pass and high-pass row."""

    def __init__(self, filters: np.ndarray, size: int, depth: int, decimated: bool) -> None:
        length = filters.shape[1]
        self.size = size
        self.stride = 2 if decimated else 1
        self.taps = np.arange(length) * (1 if decimated else 2**depth)
        self.span = int(self.taps[-1])
        self.filters = filters if decimated else filters / np.sqrt(2)
        if decimated:  # PyWavelets' phase
            offsets, counts = [length // 2 - 1] * 2, [(size + 1) // 2, size // 2]
        else:  # each coefficient sits at the centre of its filter's energy
            centre = round(self.taps @ filters[0] ** 2)
            offsets, counts = [centre, self.span - centre], [size, size]
        self.starts = [
            range(-offset, self.stride * count - offset, self.stride)
            for offset, count in zip(offsets, counts, strict=True)
        ]

    def matrix(self, first: int, last: int, polynomials: np.ndarray) -> Any:
        """Return W, with the plain filters in the rows that start from `first` to `last`."""
        from scipy import sparse

        starts = np.concatenate(self.starts)
        mirrored = self._rows(*self.starts, mirror=True)
        matrix = sparse.diags_array(1.0 * ((first <= starts) & (starts <= last))) @ mirrored
        for outside, crossing in (
            (starts < first, range(first - self.stride, -self.span - 1, -self.stride)),
            (starts > last, range(last + self.stride, self.size, self.stride)),
        ):
            rows = np.flatnonzero(outside)
            cut = self._rows(crossing, crossing, mirror=False)
            columns = np.unique(cut.indices)
            border = _border_rows(
                cut[:, columns].toarray(),
                mirrored[rows][:, columns].toarray(),
                rows < len(self.starts[0]),
                polynomials[columns],
            )
            places = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
            matrix += sparse.csr_array((border.ravel(), places), matrix.shape)
        return matrix.tocsr()

    def _rows(self, low: range, high: range, *, mirror: bool) -> Any:
        """Return the filters at these starts, mirrored or else cut off at the ends."""
        from scipy import sparse

        values = np.repeat(self.filters, [len(low), len(high)], axis=0)
        columns = np.array([*low, *high])[:, None] + self.taps
        rows = np.indices(columns.shape)[0]
        if mirror:
            columns = np.minimum(columns % (2 * self.size), (-1 - columns) % (2 * self.size))
        kept = (columns >= 0) & (columns < self.size)
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (len(rows), self.size))


def _border_rows(
    cut: np.ndarray, model: np.ndarray, low: np.ndarray, polynomials: np.ndarray
) -> np.ndarray:
    """Return rows near `model` with the Gram matrix of `cut`; only the `low` see polynomials."""
    _, gains, directions = np.linalg.svd(cut, full_matrices=False)
    factor = (gains[:, None] * directions)[: len(model)]
    rows = _nearest_orthonormal(model @ factor.T) @ factor

    seen = np.linalg.qr(rows @ polynomials)[0]
    wanted = np.zeros_like(seen)
    wanted[low] = _nearest_orthonormal(seen[low])
    eye = np.eye(len(rows))
    rest = (eye - wanted @ wanted.T) @ (eye - seen @ seen.T)
    return _nearest_orthonormal(wanted @ seen.T + rest) @ rows


def _nearest_orthonormal(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _filters(name: str) -> tuple[np.ndarray, int]:
    """Return the two filters, and how many of the polynomials 1 and t the high-pass annihilates."""
    import pywt

    wavelet = pywt.Wavelet(name)
    if wavelet.short_family_name not in ("haar", "db", "sym", "coif"):
        raise ValueError(f"the wavelet {name!r} is not orthogonal. Use haar, dbN, symN or coifN.")
    return np.array([wavelet.rec_lo, wavelet.rec_hi]), min(wavelet.vanishing_moments_psi, 2)
