"""Gram matrices that a fast transform makes diagonal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from ..kernels import threads


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenvalues of a symmetric matrix Tᵀ diag(values) T, with T an orthonormal transform.

    Parameters
    ----------
    values : float or ndarray
        The eigenvalues, in the order of ``scipy.fft.dctn`` or ``scipy.fft.fftn``. They have as
        many axes as the arrays that the matrix acts on, and broadcast to their shape.
    basis : {None, "dct", "fft"}
        The transform T. None stands for a multiple of I, and `values` is then a number.
    axes : tuple of int
        The axes that T runs over, counted from 0.

    Examples
    --------
    >>> Spectrum(2.0).inverse()(np.array([1.0, 3.0]))
    array([0.5, 1.5])
    """

    values: float | np.ndarray
    basis: Literal["dct", "fft"] | None = None
    axes: tuple[int, ...] = ()

    @property
    def largest(self) -> float:
        """The largest eigenvalue."""
        return float(np.max(self.values))

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return the matrix times x."""
        return self._filter(np.asarray)(x)

    def inverse(self) -> Callable[[np.ndarray], np.ndarray]:
        """Return the map that applies the inverse matrix; raise LinAlgError if there is none."""
        if np.min(self.values) <= 1e-15 * self.largest:
            raise np.linalg.LinAlgError("the Gram matrix is singular")
        return self._filter(lambda values: 1 / values)

    def _filter(self, function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], np.ndarray]:
        """Return the map Tᵀ diag(function(values)) T."""
        values = np.asarray(self.values)
        axes = [axis for axis in self.axes if values.shape[axis] > 1]
        if self.basis == "fft" and axes:  # real input needs only half of the last axis
            values = values.take(range(values.shape[axes[-1]] // 2 + 1), axes[-1])

        @cache
        def gain(dtype: np.dtype) -> np.ndarray:
            return np.asarray(function(values), dtype)

        def apply(x: np.ndarray) -> np.ndarray:
            if not axes:
                return x * gain(x.dtype)
            from scipy import fft

            with fft.set_workers(threads.for_transform(x.size)):
                if self.basis == "dct":
                    modes = fft.dctn(x, axes=axes)
                    modes *= gain(x.dtype)
                    return fft.idctn(modes, axes=axes, overwrite_x=True)
                modes = fft.rfftn(x, axes=axes)
                modes *= gain(x.dtype)
                return fft.irfftn(modes, [x.shape[k] for k in axes], axes, overwrite_x=True)

        return apply


def weighted_sum(spectra: Sequence[Spectrum | None], weights: Sequence[float]) -> Spectrum | None:
    """Return the spectrum of Σ weight·matrix, or None if the terms share no basis."""
    terms = [term for term in spectra if term is not None]
    bases = {term.basis for term in terms if term.basis}
    if len(terms) < len(spectra) or len(bases) > 1:
        return None
    axes = {axis for term in terms for axis in term.axes}
    for term in terms:  # a term may gain a transformed axis only if it is constant along it
        if term.basis and any(np.shape(term.values)[k] > 1 for k in axes - set(term.axes)):
            return None
    values = sum(weight * term.values for term, weight in zip(terms, weights, strict=True))
    return Spectrum(values, bases.pop() if bases else None, tuple(sorted(axes)))
