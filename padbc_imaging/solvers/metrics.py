"""The direction G⁻¹d1 of the correction, for each metric G.

With e = w − w̃, D = blockdiag(Q_1 … Q_m, H⁻¹), and M = D plus the blocks A_iᵀHA_j below the
diagonal, d1 = Me − g. Its part for λ is H⁻¹e_λ, which is the trial point's Σ A x̃ − b.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .rows import Rows, add, dot, inner
from .subproblem import Subproblem
from .sweep import Trial


class Direction(NamedTuple):
    """z = G⁻¹d1: its blocks, Σ A_i z_i, and d1ᵀz.

    Its part for λ is the primal residual, times one of `multiplier_factors` on each row group.
    """

    x: dict[int, np.ndarray]
    Az: Rows
    multiplier_factors: Sequence[float]
    squared_norm: float


def identity(blocks: Sequence[Subproblem], trial: Trial) -> Direction:
    """G = I."""
    ones = [1.0] * len(trial.primal_residual)
    z = dict(_d1(blocks, trial))
    squared_norm = sum(dot(part, part) for part in z.values()) + inner(
        trial.primal_residual, trial.primal_residual, ones
    )
    return Direction(z, _apply_all(blocks, z), ones, squared_norm)


def diagonal(blocks: Sequence[Subproblem], trial: Trial) -> Direction:
    """G = D."""
    beta = trial.step.penalty
    z, squared_norm = {}, inner(trial.primal_residual, trial.primal_residual, beta)
    for i, d1 in _d1(blocks, trial):
        z[i] = blocks[i].solve_q(d1)
        squared_norm += dot(d1, z[i])
    return Direction(z, _apply_all(blocks, z), beta, squared_norm)


def back_substitution(blocks: Sequence[Subproblem], trial: Trial) -> Direction:
    """G = M D⁻¹ Mᵀ, so that z = M⁻ᵀDy and d1ᵀz = yᵀDy, with y = M⁻¹d1 = e − M⁻¹g.

    This is the Gaussian back substitution of He, Tao and Yuan (2012).
    """
    z = {i: step.e for i, step in trial.block_steps.items()}
    Az = {i: step.Ae for i, step in trial.block_steps.items()}
    squared_norm = trial.step.distance**2

    earlier: Rows = {}
    for i, step in trial.block_steps.items():  # from e to y; nothing to do without scheme B or C
        block = blocks[i]
        coupling = _subtract(block.weighted_adjoint(earlier), step.g)
        if coupling is not None:
            change = -block.solve_q(coupling)
            product = block.apply(change)
            z[i], Az[i] = step.e - change, {g: step.Ae[g] - product[g] for g in product}
            earlier = add(earlier, product)
    if earlier:
        squared_norm = sum(blocks[i].squared_norm(z[i], Az[i]) for i in z)
        squared_norm += inner(trial.primal_residual, trial.primal_residual, trial.step.penalty)

    later: Rows = {}
    for i in reversed(trial.block_steps):  # from y to z
        block = blocks[i]
        coupling = block.weighted_adjoint(later)
        if coupling is not None:
            z[i] = z[i] - block.solve_q(coupling)
            Az[i] = block.apply(z[i])
        later = add(later, Az[i])
    return Direction(z, later, trial.step.penalty, squared_norm)


METRICS: dict[str, Callable[[Sequence[Subproblem], Trial], Direction]] = {
    "back-substitution": back_substitution,
    "diagonal": diagonal,
    "identity": identity,
}


def _apply_all(blocks: Sequence[Subproblem], z: dict[int, np.ndarray]) -> Rows:
    """Return Σ A_i z_i."""
    return reduce(add, (blocks[i].apply(part) for i, part in z.items()), {})


def _d1(blocks: Sequence[Subproblem], trial: Trial) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the blocks of d1: (3.5), (5.5), (6.5) or (7.5), as each one's scheme has it."""
    earlier: Rows = {}
    for i, step in trial.block_steps.items():
        block = blocks[i]
        cumulative = add(earlier, step.Ae)
        coupling = _subtract(
            block.weighted_adjoint(cumulative if block.keeps_gram else earlier), step.g
        )
        yield i, block.r * step.e + (0.0 if coupling is None else coupling)
        earlier = cumulative


def _subtract(u: np.ndarray | None, v: np.ndarray | None) -> np.ndarray | None:
    """Return u − v, where None stands for zero."""
    if v is None:
        return u
    return -v if u is None else u - v
