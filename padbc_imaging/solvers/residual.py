"""The default measure of how far a trial point is from a solution."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .problem import Problem
from .rows import Rows, dot
from .subproblem import Move, Subproblem

_ROUNDING = 8  # times the machine's epsilon: the relative error that the sweep itself makes
_VANISHED = 0.01  # times tol: how far below its peak an iterate must be to count as 0


class Residual:
    """The larger of two relative residuals, neither of which a badly scaled β can hide.

    The primal one is ‖Σ A x̃ − b‖ over the size of its terms. The dual one is what the moves
    leave of the optimality condition, in the units of λ, over ‖λ̃‖. If one of those two scales
    tends to 0, a small share of the other stands in for it. If both do, the measure is how far
    the iterates have shrunk.
    """

    def __init__(self, problem: Problem, blocks: Sequence[Subproblem]) -> None:
        self._problem, self._blocks = problem, blocks
        self._eps = float(np.finfo(problem.dtype).eps)
        self._peaks = [0.0, 0.0]

    def __call__(
        self,
        x: Sequence[np.ndarray],
        multiplier: Sequence[np.ndarray],
        penalty: Sequence[float],
        moves: dict[int, Move],
        gap: Rows,
    ) -> float:
        beta = np.array(penalty)
        terms = np.array([np.linalg.norm(b) for b in self._problem.rows], float)
        for block, value in zip(self._blocks, x, strict=True):
            for g, part in block.apply(value).items():
                terms[g] = max(terms[g], _norm([part]))
        forces = np.array([_norm([part]) for part in multiplier])
        steps = {i: _norm([move.e]) for i, move in moves.items()}

        violations = []
        for i, move in moves.items():
            block = self._blocks[i]
            violations += [penalty[g] * _norm([part]) for g, part in move.image.items()]
            if block.r:
                norm = math.sqrt(block.plain_gram.estimated_norm) or 1.0
                violations.append(block.r * steps[i] / norm)
        primal = self._relative(_norm(gap.values()), terms, forces / beta)
        dual = self._relative(math.hypot(*violations), forces, terms * beta)

        sizes = [math.hypot(_norm(x), *steps.values()), math.hypot(*forces)]
        self._peaks = list(map(max, sizes, self._peaks))  # in this order a NaN is kept
        shrunk = max(size and size / peak for size, peak in zip(sizes, self._peaks, strict=True))
        return min(max(primal, dual), shrunk / _VANISHED)

    def _relative(self, error: float, own: np.ndarray, converted: np.ndarray) -> float:
        size, other = math.hypot(*own), math.hypot(*converted)
        excess = max(error - _ROUNDING * self._eps * other, 0.0)
        return excess and excess / max(size, self._eps ** (1 / 3) * other, excess)


def _norm(arrays: Iterable[np.ndarray]) -> float:
    return math.sqrt(sum(dot(array, array) for array in arrays))
