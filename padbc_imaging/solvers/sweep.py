"""The Gauss–Seidel sweep over the blocks that PADBC and ADM share."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from .penalty import Penalties
from .problem import Problem, Start
from .residual import RelativeResidual
from .rows import Rows, add, inner
from .step import Step
from .subproblem import BlockStep, Subproblem

_REFRESH = 32  # iterations between recomputations of Σ A x − b, as rounding errors add up


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcome of one sweep.

    `block_steps` leaves out an eliminated first block. `partial_residuals` holds Σ A x − b on the
    rows of each block just after its step, and `primal_residual` holds it on all rows at the end.
    """

    step: Step
    block_steps: dict[int, BlockStep]
    partial_residuals: dict[int, Rows]
    primal_residual: Rows


class Sweep:
    """The point w = (x, λ), and the trial points that follow from it.

    Iterating yields a `Trial` for the current w. In between, the solver moves w by assigning to
    `x`, `multiplier` and `primal_residual`, which is Σ A x − b. No array is changed in place.
    Only ADM gives a `relaxation`.
    """

    def __init__(
        self,
        problem: Problem,
        blocks: Sequence[Subproblem],
        penalty: float | Sequence[float] | None,
        start: Start | None,
        relaxation: float | None = None,
    ) -> None:
        self.blocks = blocks
        self.x, self.multiplier = problem.starting_point(start)
        self.primal_residual: Rows = {}
        self.penalty: tuple[float, ...] = ()
        self._problem = problem
        self._relaxation = relaxation or 1.0
        self._penalties = Penalties(problem, blocks, penalty, plain=relaxation == 1)
        self._relative_residual = RelativeResidual(problem, blocks)

    def __iter__(self) -> Iterator[Trial]:
        step = None
        for iteration in itertools.count():
            penalty = self._penalties.at(iteration, step)
            if penalty != self.penalty:
                self.penalty = penalty
                for block in self.blocks:
                    block.set_penalty(penalty)
            if iteration % _REFRESH == 0:
                self._recompute_residual()
            trial = self._trial()
            step = trial.step
            yield trial

    def _recompute_residual(self) -> None:
        dtype = self._problem.dtype
        self.primal_residual = {
            g: -b.astype(dtype, copy=False) for g, b in enumerate(self._problem.rows)
        }
        for block, x in zip(self.blocks, self.x, strict=True):
            self.primal_residual = add(self.primal_residual, block.apply(x))

    def _trial(self) -> Trial:
        beta, residual = self.penalty, self.primal_residual
        x, block_steps, partial_residuals = [], {}, {}
        for i, block in enumerate(self.blocks):
            rows = block.operators
            p = block.adjoint({g: self.multiplier[g] - beta[g] * residual[g] for g in rows})
            step = block.step(self.x[i], p)
            x.append(step.trial)
            updated = {g: residual[g] - part for g, part in step.Ae.items()}
            residual = residual | updated
            if block.eliminated:
                self.x[i], self.primal_residual = step.trial, residual
            else:
                block_steps[i], partial_residuals[i] = step, updated
            if i == 0 and self._relaxation != 1:
                excess = {g: (self._relaxation - 1) * part for g, part in residual.items()}
                residual = add(residual, excess)

        multiplier = [part - beta[g] * residual[g] for g, part in enumerate(self.multiplier)]
        squares = (self.blocks[i].squared_norm(step.e, step.Ae) for i, step in block_steps.items())
        distance = math.sqrt(sum(squares) + inner(residual, residual, beta))
        if self._relaxation != 1:
            residual = {g: part - excess[g] for g, part in residual.items()}
        relative = partial(self._relative_residual, x, multiplier, beta, block_steps, residual)
        outcome = Step(x, multiplier, distance, beta, relative, self._relaxation)
        return Trial(outcome, block_steps, partial_residuals, residual)
