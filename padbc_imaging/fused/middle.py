"""A variable v between u and the terms' blocks, as in TGV and in cartoon + texture.

The rows are Au + Bv − z = 0. With y = λ/β and Q = BᵀHB, the exact step solves

    Qṽ = BᵀH(z + y − Aũ),

and back substitution corrects v by −α(e_v + Q⁻¹E), where E = BᵀH e_z. That E needs no further
pass over the rows. The step's optimality makes BᵀH e_y = Bᵀλ + E, so the correction of the rows
lowers BᵀH(z + y), which the next step needs anyway, by α(Bᵀλ + 2E). Keeping Qv and Bᵀλ up to date
then gives E, and also v's parts of eᵀDe and φ, which are e_vᵀQe_v and e_vᵀBᵀλ. Rounding errors in
Bᵀλ shrink by 1 − α/2 with each iteration.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels import pointwise, threads
from ..operators.gram import Gram
from ..solvers.splitting import SplitProblem
from .linear import linear_solver, normal_product
from .rows import Adjoints, Row
from .steps import Penalty


def has_exact_step(problem: SplitProblem, name: str) -> bool:
    """Whether one transform inverts this variable's Q, and a multiple of I keeps it regular."""
    operators = list(problem.operators[problem.variables[name][0]].values())
    gram = Gram(operators, [1.0] * len(operators))
    return gram.identity_part > 0 and gram.spectrum is not None


class MiddleBlock:
    """A prior's further variable v, such as TGV's field, with its cached operator products."""

    def __init__(self, name: str, rows: list[Row]) -> None:
        self._name, self._rows = name, rows
        shape = next(row.operators[name].input_shape for row in rows if name in row.operators)
        # After v come Qv, Bᵀλ, and BᵀH(z + y) with room for its next value.
        zeros = np.zeros((5, *shape), rows[0].z.dtype)
        self._v, self._qv, self._dual, self._rhs, self._next_rhs = zeros

    def load(self, v: np.ndarray, penalty: Penalty) -> None:
        """Start from this v and the rows' present values, in the place of zeros."""
        self._v[...] = v
        for row, beta in zip(self._rows, penalty, strict=True):
            if self._name in row.operators:
                self._dual += beta * row.operators[self._name].adjoint(row.y)
                self._rhs += beta * row.operators[self._name].adjoint(row.z)
        self._rhs += self._dual

    def set_penalty(self, penalty: Penalty) -> None:
        """Take a new H."""
        self._penalty = penalty
        self._solve = linear_solver(self._rows, self._name, penalty, 0.0)
        if self._v.any():
            self._qv = normal_product(self._rows, self._name, penalty, self._v)

    def subtract_from_image_rhs(self, rhs: np.ndarray) -> None:
        """Subtract AᵀHBv."""
        for row, beta in self._shared_rows():
            rhs -= row.cross_product("u", self._name, self._v, beta)

    def step(self, x: dict[str, np.ndarray]) -> tuple[float, float]:
        """Add ṽ to the trial variables, and return its parts of eᵀDe and of φ − eᵀDe."""
        self._q_trial = self._rhs
        for row, beta in self._shared_rows():
            product = row.cross_product(self._name, "u", x["u"], beta)
            self._q_trial = np.subtract(self._q_trial, product, out=product)
        x[self._name] = self._trial = self._solve(self._q_trial)
        arrays = self._v, self._trial, self._qv, self._q_trial, self._dual
        square, cross = np.sum(_pointwise(pointwise.middle_step_products, arrays), axis=0)
        return max(float(square), 0.0), float(cross)

    def correct(self, alpha: float, next_penalty: Penalty, *, substitute: bool) -> list[Adjoints]:
        """Correct the rows and v, and return the rows' adjoints. ADM does not `substitute`."""
        betas = list(zip(self._rows, self._penalty, next_penalty, strict=True))
        if not substitute:
            self._v, self._qv = self._trial, self._q_trial
            self._dual = self._v  # ADM has no use for Bᵀλ, and so need not read one more array
            return self._gather([row.correct(alpha, old, new) for row, old, new in betas])

        before = self._rhs
        adjoints = self._gather([row.correct(alpha, old, old) for row, old, _ in betas])
        arrays = self._qv, self._q_trial, self._dual, before, self._rhs
        _pointwise(pointwise.back_substitute, arrays, self._v.dtype.type(alpha))
        self._v = self._solve(self._qv)
        if next_penalty != self._penalty:
            adjoints = self._gather([row.correct(0.0, old, new) for row, old, new in betas])
        return adjoints

    def _gather(self, adjoints: list[Adjoints]) -> list[Adjoints]:
        """Sum v's part of the adjoints, beside the sum from the iteration before."""
        self._rhs, self._next_rhs = self._next_rhs, self._rhs
        first, *others = (part[self._name] for part in adjoints if self._name in part)
        np.add(first, others.pop() if others else 0, out=self._rhs)
        for other in others:
            self._rhs += other
        return adjoints

    def _shared_rows(self) -> list[tuple[Row, float]]:
        pairs = zip(self._rows, self._penalty, strict=True)
        return [(row, beta) for row, beta in pairs if {"u", self._name} <= row.operators.keys()]


def _pointwise(kernel: Callable[..., Any], arrays: tuple[np.ndarray, ...], *numbers: Any) -> list:
    flat = [array.reshape(-1) for array in arrays]
    return threads.parallel_range(lambda a, b: kernel(a, b, *flat, *numbers), len(flat[0]))
