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
    """z = G⁻¹d1: its blocks, Σ A_i z_i, its part for λ as factors on the gap, and d1ᵀz."""

    x: dict[int, np.ndarray]
    image: Rows
    gap_factors: Sequence[float]
    squared_length: float


def identity(blocks: Sequence[Subproblem], trial: Trial) -> Direction:
    """G = I."""
    ones = [1.0] * len(trial.gap)
    z = dict(_d1(blocks, trial))
    length = sum(dot(part, part) for part in z.values()) + inner(trial.gap, trial.gap, ones)
    return Direction(z, _total_image(blocks, z), ones, length)


def diagonal(blocks: Sequence[Subproblem], trial: Trial) -> Direction:
    """G = D."""
    beta = trial.step.penalty
    z, length = {}, inner(trial.gap, trial.gap, beta)
    for i, d1 in _d1(blocks, trial):
        z[i] = blocks[i].inverse(d1)
        length += dot(d1, z[i])
    return Direction(z, _total_image(blocks, z), beta, length)


def back_substitution(blocks: Sequence[Subproblem], trial: Trial) -> Direction:
    """G = M D⁻¹ Mᵀ, so that z = M⁻ᵀDy and d1ᵀz = yᵀDy, with y = M⁻¹d1 = e − M⁻¹g."""
    z = {i: move.e for i, move in trial.moves.items()}
    images = {i: move.image for i, move in trial.moves.items()}
    length = trial.step.distance**2

    earlier: Rows = {}
    for i, move in trial.moves.items():  # from e to y; nothing to do without scheme B or C
        block = blocks[i]
        coupling = _less(block.pull(earlier), move.g)
        if coupling is not None:
            change = -block.inverse(coupling)
            image = block.apply(change)
            z[i], images[i] = move.e - change, {g: move.image[g] - image[g] for g in image}
            earlier = add(earlier, image)
    if earlier:
        length = sum(blocks[i].energy(z[i], images[i]) for i in z)
        length += inner(trial.gap, trial.gap, trial.step.penalty)

    later: Rows = {}
    for i in reversed(trial.moves):  # from y to z
        block = blocks[i]
        coupling = block.pull(later)
        if coupling is not None:
            z[i] = z[i] - block.inverse(coupling)
            images[i] = block.apply(z[i])
        later = add(later, images[i])
    return Direction(z, later, trial.step.penalty, length)


METRICS: dict[str, Callable[[Sequence[Subproblem], Trial], Direction]] = {
    "back-substitution": back_substitution,
    "diagonal": diagonal,
    "identity": identity,
}


def _total_image(blocks: Sequence[Subproblem], z: dict[int, np.ndarray]) -> Rows:
    """Return Σ A_i z_i."""
    return reduce(add, (blocks[i].apply(part) for i, part in z.items()), {})


def _d1(blocks: Sequence[Subproblem], trial: Trial) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the blocks of d1: (3.5), (5.5), (6.5) or (7.5), as each one's scheme has it."""
    earlier: Rows = {}
    for i, move in trial.moves.items():
        block = blocks[i]
        through = add(earlier, move.image)
        coupling = _less(block.pull(through if block.keeps_gram else earlier), move.g)
        yield i, block.r * move.e + (0.0 if coupling is None else coupling)
        earlier = through


def _less(u: np.ndarray | None, v: np.ndarray | None) -> np.ndarray | None:
    """Return u − v, where None stands for zero."""
    if v is None:
        return u
    return -v if u is None else u - v
