"""The default measure of how far a trial point is from a solution."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .problem import Problem
from .rows import Rows, dot
from .subproblem import BlockStep, Subproblem

_ROUNDING = 8  # times the machine's epsilon: the relative error that the sweep itself makes
_ZERO_LEVEL = 0.01  # an iterate counts as 0 once it is under this times tol times its peak


class RelativeResidual:
    """The larger of two relative residuals, neither of which a badly scaled β can hide.

    The primal one is ‖Σ A x̃ − b‖ over the size of its terms. The dual one is what the blocks' steps
    leave of the optimality condition, in the units of λ, over ‖λ̃‖. If one of those two scales
    tends to 0, a small share of the other stands in for it. If both do, the measure is how far
    the iterates have decayed.

    Compare Boyd, Parikh, Chu, Peleato and Eckstein (2011), section 3.3.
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
        block_steps: dict[int, BlockStep],
        primal_residual: Rows,
    ) -> float:
        beta = np.array(penalty)
        term_norms = np.array([np.linalg.norm(b) for b in self._problem.rows], float)
        for block, value in zip(self._blocks, x, strict=True):
            for g, part in block.apply(value).items():
                term_norms[g] = max(term_norms[g], _norm([part]))
        multiplier_norms = np.array([_norm([part]) for part in multiplier])
        step_norms = {i: _norm([step.e]) for i, step in block_steps.items()}

        dual_parts = []
        for i, step in block_steps.items():
            block = self._blocks[i]
            dual_parts += [penalty[g] * _norm([part]) for g, part in step.Ae.items()]
            if block.r:
                norm = math.sqrt(block.unweighted_gram.estimated_norm) or 1.0
                dual_parts.append(block.r * step_norms[i] / norm)
        primal = self._relative(
            _norm(primal_residual.values()), term_norms, multiplier_norms / beta
        )
        dual = self._relative(math.hypot(*dual_parts), multiplier_norms, term_norms * beta)

        sizes = [math.hypot(_norm(x), *step_norms.values()), math.hypot(*multiplier_norms)]
        self._peaks = list(map(max, sizes, self._peaks))  # in this order a NaN is kept
        decay = max(size and size / peak for size, peak in zip(sizes, self._peaks, strict=True))
        return min(max(primal, dual), decay / _ZERO_LEVEL)

    def _relative(self, error: float, scale: np.ndarray, fallback_scale: np.ndarray) -> float:
        size, other = math.hypot(*scale), math.hypot(*fallback_scale)
        excess = max(error - _ROUNDING * self._eps * other, 0.0)
        return excess and excess / max(size, self._eps ** (1 / 3) * other, excess)


def _norm(arrays: Iterable[np.ndarray]) -> float:
    return math.sqrt(sum(dot(array, array) for array in arrays))
