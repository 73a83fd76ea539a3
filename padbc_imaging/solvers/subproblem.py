"""One block's part of the trial sweep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..functions.subclasses import verified
from ..operators.gram import Gram, Solve
from .fista import fista_minimiser
from .problem import Problem
from .rows import Rows, dot, inner
from .schemes import SCHEMES, choose, constrained_prox, invalid_schemes

# An automatic r is these multiples of ‖AᵀHA‖ and of L. The proofs need more than ½ and 1, and
# the method slows down near those limits: on TV, ¾ takes 30% more iterations than 1.
GRAM_FACTOR = 1.0
_LIPSCHITZ_FACTOR = 1.25
_BACKTRACKING_MARGIN = 1.1  # stands for the paper's ν in (5.12), (6.12) and (7.12)


@dataclass(frozen=True, eq=False)
class BlockStep:
    """A block's trial value x̃, with e = x − x̃, the product Ae, and g = ∇θ(x) − ∇θ(x̃) or None."""

    trial: np.ndarray
    e: np.ndarray
    Ae: Rows
    g: np.ndarray | None


class Subproblem:
    """Minimises θ̂(x̃) − pᵀ(x̃ − x) + ½‖x̃ − x‖²_Q over the block's set.

    θ̂ is θ or its linearisation at x, and Q is rI + AᵀHA or rI, as the scheme says. With r None
    it is chosen here. `needs_q_inverse` is True if a correction follows.
    """

    def __init__(
        self, problem: Problem, index: int, scheme: str, r: float | None, *, needs_q_inverse: bool
    ) -> None:
        given, self._shape = problem.blocks[index], problem.shapes[index]
        block = replace(given, function=verified(given.function, self._shape))
        self.name = problem.name(index)
        self.function, self.constraint = block.function, block.constraint
        self.operators = problem.operators[index]
        #: AᵀA, without the penalties.
        self.unweighted_gram = Gram(list(self.operators.values()), [1.0] * len(self.operators))
        # PADBC linearises a step that has no closed form. ADM has to iterate on it.
        invalid = (
            () if needs_q_inverse else invalid_schemes(block, self._shape, self.unweighted_gram)
        )
        needs_iteration = "proximal" in invalid
        self._fista = fista_minimiser(block, self._shape) if needs_iteration else None
        if self._fista is None:
            scheme = choose(scheme, block, self._shape, self.unweighted_gram, self.name)
        self.scheme = scheme
        self.keeps_function, self.keeps_gram = SCHEMES[self.scheme]
        #: Whether Q is a multiple of I.
        self.q_is_scalar = self.unweighted_gram.scalar or not self.keeps_gram
        self.given_r = None if r is None else float(r)
        self._first, self._needs_q_inverse = index == 0, needs_q_inverse
        self._prox = constrained_prox(block, self._shape) if self.q_is_scalar else None
        self._eps = float(np.finfo(problem.dtype).eps)
        # Backtracking raises these two where the constants are unknown.
        self._gram_factor = GRAM_FACTOR
        self._lipschitz = 0.0 if self.keeps_function else float(self.function.lipschitz or 0.0)

    @property
    def eliminated(self) -> bool:
        """Whether this is block 0 and its prediction x̃ ignores the old x, which needs no store."""
        return self._first and self.scheme == "proximal" and self.r == 0

    def set_penalty(self, penalty: tuple[float, ...]) -> None:
        """Take a new H, and set r and the linear solves to match."""
        self.penalty = penalty
        self._gram = Gram(list(self.operators.values()), [penalty[g] for g in self.operators])
        if self._fista is not None:
            self.r = 0.0
        elif self.given_r is not None:
            self._set_given_r(self.given_r)
        elif self.scheme != "proximal" or not self._try_without_r():
            self._set_r(self._automatic_r())

    def step(self, x: np.ndarray, p: np.ndarray) -> BlockStep:
        """Return the step from x to the trial value."""
        gradient = None if self.keeps_function else self.function.gradient(x)
        while True:
            trial = self._minimise(x, p) if gradient is None else self._descend(x, p - gradient)
            e = x - trial
            g = None if gradient is None else gradient - self.function.gradient(trial)
            step = BlockStep(trial, e, self.apply(e), g)
            if not self._backtrack(x, step):
                return step

    def apply(self, x: np.ndarray) -> Rows:
        """Return Ax."""
        return {group: operator.apply(x) for group, operator in self.operators.items()}

    def adjoint(self, y: Rows) -> np.ndarray:
        """Return Aᵀy, where y has some of the block's row groups."""
        terms = (self.operators[group].adjoint(part) for group, part in y.items())
        return sum(terms, next(terms))

    def weighted_adjoint(self, y: Rows) -> np.ndarray | None:
        """Return AᵀHy, or None if y is zero on the block's rows."""
        shared = {group: self.penalty[group] * y[group] for group in self.operators if group in y}
        return self.adjoint(shared) if shared else None

    def squared_norm(self, e: np.ndarray, Ae: Rows) -> float:
        """Return eᵀQe, given Ae."""
        proximal = self.r * dot(e, e) if self.r else 0.0
        return proximal + (inner(Ae, Ae, self.penalty) if self.keeps_gram else 0.0)

    def solve_q(self, v: np.ndarray) -> np.ndarray:
        """Return Q⁻¹v."""
        return v / self._q if self.q_is_scalar else self._solve_q(v)

    def _minimise(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        if self._fista is not None:
            return self._fista(self._gram, x, p)
        if self._prox is not None:
            return self._prox(x + p / self._q, 1 / self._q)
        return x + self._solve_newton(p - self.function.gradient(x))

    def _descend(self, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        free = x + self.solve_q(direction)
        return free if self.constraint is None else self.constraint.project(free)

    def _set_r(self, r: float) -> None:
        """Prepare the solves that this r needs; raise LinAlgError if one is singular."""
        self.r = r
        self._q = r + (self._gram.identity_part if self.keeps_gram else 0.0)
        if self.q_is_scalar and self._q == 0:
            raise np.linalg.LinAlgError("Q is zero")
        if self.keeps_function and self._prox is None:
            self._solve_newton: Solve = self._gram.solver(r, self._hessian)
        if not self.q_is_scalar and self._needs_q_inverse and not self.eliminated:
            self._solve_q: Solve = self._gram.solver(r)

    @cached_property
    def _hessian(self) -> object:
        return self.function.hessian(self._shape)

    def _try_without_r(self) -> bool:
        """Set r = 0 if the matrices to invert are then known to be regular."""
        if not (self._gram.identity_part or self._gram.is_direct(self._hessian)):
            # Conjugate gradients would not notice a singular matrix.
            needs_q = self._needs_q_inverse and not self._first
            if needs_q or not (np.isscalar(self._hessian) and self._hessian):
                return False
        try:
            self._set_r(0.0)
        except np.linalg.LinAlgError:
            return False
        return True

    def _automatic_r(self) -> float:
        norm = self._gram.estimated_norm
        nu = math.sqrt(self._eps) * (norm or 1.0)
        linearised = 0.0 if self.keeps_gram else self._gram_factor * norm
        return max(linearised + _LIPSCHITZ_FACTOR * self._lipschitz, nu)

    def _set_given_r(self, r: float) -> None:
        least = self._lipschitz + (0.0 if self.keeps_gram else self._gram.estimated_norm / 2)
        if r < least * (1 - 1e-9):
            raise self._r_too_small_error(f"at least {least:.6g}")
        try:
            self._set_r(r)
        except np.linalg.LinAlgError:
            raise self._r_too_small_error("more, since Q is singular") from None

    def _r_too_small_error(self, need: str) -> ValueError:
        return ValueError(
            f"{self.name}: r = {self.given_r:g} is too small; scheme {self.scheme!r} needs {need}. "
            "Raise r, or leave it out to have it chosen."
        )

    def _backtrack(self, x: np.ndarray, step: BlockStep) -> bool:
        """Raise r and return True if the step taken breaks (5.12), (6.12) or (7.12)."""
        if (self.keeps_gram or self._gram.norm is not None) and (
            self.keeps_function or self.function.lipschitz is not None
        ):
            return False
        size = dot(step.e, step.e)
        if size <= (1000 * self._eps) ** 2 * dot(x, x):  # the test would measure rounding
            return False
        curvature = 0.0 if step.g is None else dot(step.e, step.g)
        augmented = inner(step.Ae, step.Ae, self.penalty) / 2
        if self.given_r is not None:
            need = (curvature + (-augmented if self.keeps_gram else augmented)) / size
            if self.r < need * (1 - math.sqrt(self._eps)):
                raise self._r_too_small_error(f"at least {need:.6g}")
            return False
        need = (curvature + (0.0 if self.keeps_gram else augmented)) / size
        if not self.r < _BACKTRACKING_MARGIN * need:
            return False
        if curvature > self._lipschitz * size:
            self._lipschitz = max(2 * self._lipschitz, self.r / 2)
        else:
            self._gram_factor *= 2
        self._set_r(self._automatic_r())
        return True
