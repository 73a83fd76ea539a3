"""The alternating direction sweep that PADBC and ADM share."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from .penalty import Penalties
from .problem import Problem, Start
from .residual import Residual
from .rows import Rows, add, inner
from .step import Step
from .subproblem import Move, Subproblem

_REFRESH = 32  # iterations between recomputations of Σ A x − b, whose updates gather rounding


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcome of one sweep.

    `moves` leaves out a dropped first block. `gaps` holds Σ A x − b on the rows of each moved
    block just after its move, and `gap` holds it on all rows at the end.
    """

    step: Step
    moves: dict[int, Move]
    gaps: dict[int, Rows]
    gap: Rows


class Sweep:
    """The point w = (x, λ), and the trial points that follow from it.

    Iterating yields a `Trial` for the current w. In between, the solver moves w by assigning
    to `x`, `multiplier` and `gap`, which is Σ A x − b. No array is ever changed in place.
    """

    def __init__(
        self,
        problem: Problem,
        blocks: Sequence[Subproblem],
        penalty: float | Sequence[float] | None,
        start: Start | None,
        relaxation: float = 1.0,
    ) -> None:
        self.blocks = blocks
        self.x, self.multiplier = problem.starting_point(start)
        self.gap: Rows = {}
        self.penalty: tuple[float, ...] = ()
        self._problem = problem
        self._relaxation = relaxation
        self._penalties = Penalties(problem, blocks, penalty)
        self._residual = Residual(problem, blocks)

    def __iter__(self) -> Iterator[Trial]:
        step = None
        for iteration in itertools.count():
            penalty = self._penalties.at(iteration, step)
            if penalty != self.penalty:
                self.penalty = penalty
                for block in self.blocks:
                    block.set_penalty(penalty)
            if iteration % _REFRESH == 0:
                self._recompute_gap()
            trial = self._trial()
            step = trial.step
            yield trial

    def _recompute_gap(self) -> None:
        dtype = self._problem.dtype
        self.gap = {g: -b.astype(dtype, copy=False) for g, b in enumerate(self._problem.rows)}
        for block, x in zip(self.blocks, self.x, strict=True):
            self.gap = add(self.gap, block.apply(x))

    def _trial(self) -> Trial:
        beta, gap = self.penalty, self.gap
        x, moves, gaps = [], {}, {}
        for i, block in enumerate(self.blocks):
            p = block.adjoint({g: self.multiplier[g] - beta[g] * gap[g] for g in block.operators})
            move = block.move(self.x[i], p)
            x.append(move.trial)
            moved = {g: gap[g] - part for g, part in move.image.items()}
            gap = gap | moved
            if block.dropped:
                self.x[i], self.gap = move.trial, gap
            else:
                moves[i], gaps[i] = move, moved
            if i == 0 and self._relaxation != 1:
                excess = {g: (self._relaxation - 1) * part for g, part in gap.items()}
                gap = add(gap, excess)

        multiplier = [part - beta[g] * gap[g] for g, part in enumerate(self.multiplier)]
        energies = (self.blocks[i].energy(move.e, move.image) for i, move in moves.items())
        distance = math.sqrt(sum(energies) + inner(gap, gap, beta))
        if self._relaxation != 1:
            gap = {g: part - excess[g] for g, part in gap.items()}
        residual = partial(self._residual, x, multiplier, beta, moves, gap)
        return Trial(
            Step(x, multiplier, distance, beta, residual, self._relaxation), moves, gaps, gap
        )
