"""The linear systems of the exact steps: (hessian + Σ β AᵀA) x = rhs."""

import math
from functools import reduce
from typing import Any

import numpy as np

from ..kernels import lines, threads
from ..operators import Blur, Gradient, Operator
from ..operators.base import Componentwise, Scaled
from ..operators.gram import Gram, Solve
from .fourier import SharedBlur
from .planar import PlanarBlur
from .rows import Row, VariationRow
from .steps import Penalty


def is_tight(operator: Operator) -> bool:
    """Whether AᵀA = I."""
    spectrum = None if type(operator) is Gradient else operator.spectrum
    return spectrum is not None and spectrum.basis is None and spectrum.values == 1


def share_blur(rows: list[Row], hessian: Any) -> None:
    """Let the solve for u apply the rows' blur, if the FFT makes all of its matrix diagonal."""
    first, *others = (row for row in rows if "u" in row.operators)
    blur: Any = first.operators["u"]
    spatial = tuple(range(1, len(blur.input_shape)))
    if type(blur) is not Blur or (blur.boundary, blur.axes) != ("periodic", spatial):
        return
    sharing = [first, *(row for row in others if row.operators["u"] is blur)]
    operators: Any = [row.operators["u"] for row in others if row not in sharing]
    diagonal = all(is_tight(a) or (type(a) is Gradient and a.periodic) for a in operators)
    if diagonal and operators and len(first.operators) == 1 and isinstance(hessian, float):
        dtype = first.z.dtype
        shared = (PlanarBlur if PlanarBlur.suits(blur, dtype) else SharedBlur)(blur, dtype)
        for row in sharing:
            row.shared = shared


def _spectra(operator: Any) -> list[Any]:
    """Eigenvalues that add up to those of a tight frame's or a gradient's Gram matrix."""
    return [1.0] if is_tight(operator) else [part.spectrum.values for part in operator.operators]


def linear_solver(rows: list[Row], name: str, penalty: Penalty, hessian: Any) -> Solve:
    """The inverse for one variable. It leaves its argument alone, and returns a new array."""
    operators, weights = _gram_terms(rows, name, penalty)
    index = next((k for k, row in enumerate(rows) if row.shared and name == "u"), None)
    if index is not None:
        pairs = (pair for pair in zip(rows, penalty, strict=True) if not pair[0].shared)
        terms = [(row.operators["u"], beta) for row, beta in pairs if "u" in row.operators]
        spectra = [beta * values for operator, beta in terms for values in _spectra(operator)]
        total = sum(beta for row, beta in zip(rows, penalty, strict=True) if row.shared)
        return rows[index].shared.solver(total, [hessian, *spectra])  # type: ignore[union-attr]
    loose = [(a, beta) for a, beta in zip(operators, weights, strict=True) if not is_tight(a)]
    if isinstance(hessian, float) and len(loose) == 1:
        ((gradient, beta),) = loose
        shift = hessian + sum(w for a, w in zip(operators, weights, strict=True) if is_tight(a))
        if type(gradient) is Gradient and not gradient.periodic and shift > 0:
            row = next(row for row in rows if _bare(row.operators.get(name)) is gradient)
            by_stencil = name == "u" and isinstance(row, VariationRow)
            stencil = row.stencil_solver(shift, beta) if by_stencil else None  # type: ignore[attr-defined]
            if stencil or gradient.axes == tuple(range(1, len(gradient.input_shape))):
                return stencil or _screened_poisson(gradient, shift, beta, row.z.dtype)
    solve = Gram(operators, weights).solver(0.0, hessian)
    return lambda rhs: _on_components(solve, rhs, operators[0].input_shape)


def normal_product(rows: list[Row], name: str, penalty: Penalty, x: np.ndarray) -> np.ndarray:
    """Σ β AᵀA x."""
    operators, weights = _gram_terms(rows, name, penalty)
    return _on_components(Gram(operators, weights).apply, x, operators[0].input_shape)


def _gram_terms(rows: list[Row], name: str, penalty: Penalty) -> tuple[list[Operator], list[float]]:
    pairs = zip(rows, penalty, strict=True)
    terms = [(row.operators[name], beta) for row, beta in pairs if name in row.operators]
    field = all(type(operator) is Componentwise for operator, _ in terms)
    return [_bare(a) if field or type(a) is Scaled else a for a, _ in terms], [b for _, b in terms]


def _bare(operator: Any) -> Any:
    """An operator with the same Gram matrix on each component: without its sign."""
    operator = operator.operator if type(operator) is Componentwise else operator
    return operator.operator if type(operator) is Scaled and operator.factor == -1 else operator


def _on_components(function: Solve, x: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.ascontiguousarray(function(x) if x.shape == shape else [*map(function, x)])


def _screened_poisson(gradient: Any, shift: float, penalty: float, dtype: np.dtype) -> Solve:
    """The inverse of shift + β ∇ᵀ∇, by Hockney's method (1965).

    A DCT along all axes but the first leaves tridiagonal systems along that one, which cost far
    less than one more transform and its inverse.
    """
    from scipy import fft

    first, *others = gradient.operators
    length, *rest = gradient.input_shape[1:]
    eigenvalues = reduce(np.add, (other.spectrum.values for other in others), np.zeros(1))
    diagonal = np.broadcast_to(shift + penalty * eigenvalues, (1, 1, *rest)).flatten()
    coupling, pivots = penalty / first.spacing**2, np.empty((length, diagonal.size), dtype)
    settled = lines.factorise(diagonal, coupling, pivots, np.empty_like(diagonal))
    axes = range(1, 1 + len(rest))

    def solve(rhs: np.ndarray) -> np.ndarray:
        result = np.empty(rhs.shape, dtype)
        sources, targets = (array.reshape(-1, length, *rest) for array in (rhs, result))

        def solve_channels(start: int, stop: int) -> None:
            workers = threads.for_transform(pivots.size)
            for source, target in zip(sources[start:stop], targets[start:stop], strict=True):
                target[...] = source
                modes = fft.dctn(target, axes=axes, overwrite_x=True, workers=workers)
                lines.solve_tridiagonal(
                    pivots, settled, dtype.type(coupling), modes.reshape(length, -1)
                )
                solution = fft.idctn(modes, axes=axes, overwrite_x=True, workers=workers)
                if not np.may_share_memory(solution, target):
                    target[...] = solution

        threads.parallel_range(solve_channels, len(sources), length * math.prod(rest))
        return result

    return solve
