"""Weighted sums of Gram matrices, Σ weight_g A_gᵀA_g: their norms and their linear systems."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from .base import Operator
from .matrix import Matrix
from .spectrum import Spectrum, weighted_sum

__all__ = ["Gram", "Solve", "Spectrum", "gram_solver"]

Solve = Callable[[np.ndarray], np.ndarray]

_POWER_STEPS = 30
_SMALLEST_PIVOT = 1e-12  # of a matrix with unit diagonal; anything less is rounding


def gram_solver(operators: Sequence[Operator], weights: Sequence[float], shift: float) -> Solve:
    """Return the map from rhs to the x with (shift·I + Σ weight_g A_gᵀA_g) x = rhs.

    It divides by a scalar, or in the DCT or Fourier basis, where the operators' spectra allow.
    Otherwise it factorises matrices once, and falls back on conjugate gradients.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the system is seen to be singular.

    Examples
    --------
    >>> from padbc_imaging.operators import Difference
    >>> gram_solver([Difference((2,), 0)], [1.0], shift=1.0)(np.array([0.0, 3.0]))
    array([1., 2.])
    """
    return Gram(operators, weights).solver(shift)


def least_squares(
    operator: Operator,
    y: np.ndarray,
    penalised: Operator,
    damping: float,
    steps: int,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Take `steps` of conjugate gradients on ‖Ax − y‖² + damping · ‖`penalised` x‖²."""
    from scipy.sparse.linalg import LinearOperator, cg

    rhs, gram = operator.adjoint(y), Gram([operator, penalised], [1.0, damping])

    def apply(x: np.ndarray) -> np.ndarray:
        return gram.apply(x.reshape(rhs.shape)).ravel()

    system = LinearOperator((rhs.size, rhs.size), apply, dtype=rhs.dtype)
    first = None if start is None else start.ravel()
    return cg(system, rhs.ravel(), first, maxiter=steps)[0].reshape(rhs.shape)


class Gram:
    """The matrix Σ weight_g A_gᵀA_g, held as its terms."""

    def __init__(self, operators: Sequence[Operator], weights: Sequence[float]) -> None:
        self._operators, self._weights = list(operators), list(weights)
        self._shape = operators[0].input_shape
        self.spectrum = weighted_sum([operator.spectrum for operator in operators], weights)
        #: The sum of the terms that are multiples of I, and so a bound on every eigenvalue.
        self.identity_part = 0.0
        self._others: list[tuple[Operator, float]] = []
        for operator, weight in zip(operators, map(float, weights), strict=True):
            if operator.spectrum is not None and operator.spectrum.basis is None:
                self.identity_part += weight * operator.spectrum.largest
            else:
                self._others.append((operator, weight))
        #: Whether the matrix is `identity_part` times I.
        self.scalar = not self._others
        #: Whether its entries are at hand.
        self.explicit = all(isinstance(a, Matrix) and a.explicit for a, _ in self._others)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return the matrix times x."""
        return sum((w * a.adjoint(a.apply(x)) for a, w in self._others), self.identity_part * x)

    @cached_property
    def norm(self) -> float | None:
        """The largest eigenvalue, or None if the operators do not tell it."""
        if self.spectrum is not None:
            return self.spectrum.largest
        (operator, weight), *rest = self._others
        return (
            None
            if rest or operator.norm is None
            else self.identity_part + weight * operator.norm**2
        )

    @cached_property
    def estimated_norm(self) -> float:
        """`norm` if it is known, and otherwise a close lower bound from the power method."""
        if self.norm is not None:
            return self.norm
        x = np.random.default_rng(0).standard_normal(self._shape)
        for _ in range(_POWER_STEPS):
            x = self.apply(x / (np.linalg.norm(x) or 1.0))
        return float(np.linalg.norm(x))

    def is_direct(self, addend: Any) -> bool:
        """Tell whether `solver` can take this addend and still solve without iterating."""
        if isinstance(addend, Operator):
            return self._with(addend).is_direct(0.0)
        return self.explicit or (self.spectrum is not None and np.isscalar(addend))

    def solver(self, shift: float, addend: Any = 0.0) -> Solve:
        """Return the inverse of this matrix + shift·I + addend.

        The addend is a number, for a multiple of I; a dense or sparse matrix that acts on the
        flattened array; or an operator B, for BᵀB.
        """
        if isinstance(addend, Operator):
            return self._with(addend).solver(shift)
        matrices = [] if np.isscalar(addend) else [addend]
        shift += 0.0 if matrices else addend
        if self.spectrum is not None and not matrices:
            spectrum = self.spectrum
            return Spectrum(spectrum.values + shift, spectrum.basis, spectrum.axes).inverse()
        if self.explicit:
            matrices += [w * a.normal for a, w in self._others if isinstance(a, Matrix)]
            solve = _factorise(matrices, shift + self.identity_part)
        else:
            solve = _conjugate_gradients(
                lambda x: sum(
                    (matrix @ x for matrix in matrices),
                    self.apply(x.reshape(self._shape)).ravel() + shift * x,
                ),
                math.prod(self._shape),
            )
        return lambda rhs: solve(rhs.ravel()).astype(rhs.dtype, copy=False).reshape(rhs.shape)

    def _with(self, operator: Operator) -> "Gram":
        return Gram([*self._operators, operator], [*self._weights, 1.0])


def _factorise(matrices: list[Any], shift: float) -> Solve:
    """Factorise shift·I + Σ matrices, scaled to a unit diagonal so that pivots show the rank."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    total = sum(matrices, shift * sparse.eye_array(matrices[0].shape[0], format="csr"))
    if not sparse.issparse(total):
        total = np.asarray(total)
    if total.diagonal().min() <= 0:
        raise np.linalg.LinAlgError("the Gram matrix is singular")
    scale = total.diagonal() ** -0.5
    total = sparse.diags_array(scale) @ total @ sparse.diags_array(scale)
    solve: Solve
    if sparse.issparse(total):
        try:
            factors = splu(total.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the Gram matrix is singular") from error
        pivots, solve = factors.U.diagonal(), factors.solve
    else:
        cholesky = linalg.cho_factor(total)
        pivots = cholesky[0].diagonal() ** 2
        solve = partial(linalg.cho_solve, cholesky, check_finite=False)
    if pivots.min() < _SMALLEST_PIVOT:
        raise np.linalg.LinAlgError("the Gram matrix is singular")
    return lambda rhs: scale * solve(scale * rhs)


def _conjugate_gradients(apply: Solve, size: int) -> Solve:
    from scipy.sparse.linalg import LinearOperator, cg

    def solve(rhs: np.ndarray) -> np.ndarray:
        system = LinearOperator((size, size), apply, dtype=rhs.dtype)
        return cg(system, rhs, rtol=float(np.finfo(rhs.dtype).eps) ** 0.75)[0]

    return solve
