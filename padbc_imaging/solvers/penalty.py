"""The penalty β of each row group: given, scheduled by the problem, or adapted."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from .problem import Problem
from .rows import Rows, dot
from .settings import broadcast, hashable
from .step import Step
from .subproblem import Subproblem

_UPDATE_SPACING = 1.3  # each update comes this many times later than the one before
_LAST_UPDATE = 5000  # after this iteration β stays, and the proofs of convergence apply
_MAX_FACTOR = 10.0
# How far β may move from its initial value. It keeps an infeasible problem from overflowing.
_MAX_TOTAL_FACTOR = 1e10


def scheduled(
    problem: Problem,
    given: float | Sequence[float] | None,
    iteration: int,
    schemes: Sequence[str],
    plain: bool,
) -> tuple[float, ...] | None:
    """Return the penalties that the solver or else the problem fixes, or None if neither does.

    `plain` is for ADM without relaxation.
    """
    fixed = given
    if fixed is None:
        fixed = problem.adm_penalties(iteration) if plain else problem.penalties(iteration, schemes)
    if fixed is None:
        return None
    return tuple(map(float, broadcast(hashable(fixed), len(problem.rows), "penalty", "row group")))


class Penalties:
    """Tells the penalties of each iteration.

    The method contracts in a norm that weighs the distance of Ax by β and that of λ by 1/β, which
    is least at β = ‖λ − λ*‖ / ‖Ax − Ax*‖. The adaptive rule lets recent movement stand in for
    those distances, and takes β halfway there on a logarithmic scale. PDLP updates its primal
    weight in the same way (Applegate and others, 2021).
    """

    def __init__(
        self,
        problem: Problem,
        blocks: Sequence[Subproblem],
        given: float | Sequence[float] | None,
        plain: bool = False,
    ) -> None:
        self._plain = plain
        self._problem, self._blocks, self._given = problem, blocks, given
        # A given r is valid only for the β that it was checked against.
        self._adaptive = all(
            block.given_r is None or block.scheme == "proximal" for block in blocks
        )
        self._rounding = (100 * float(np.finfo(problem.dtype).eps)) ** 2
        self._initial = 1.0
        self._next_update = 1
        self._last_update: Step | None = None

    def at(self, iteration: int, latest: Step | None) -> tuple[float, ...]:
        """Return the penalties for an iteration, given the step before it."""
        count = len(self._problem.rows)
        schemes = [block.scheme for block in self._blocks]
        if fixed := scheduled(self._problem, self._given, iteration, schemes, self._plain):
            return fixed
        if latest is None:
            self._initial = self._initial_penalty() if self._adaptive else 1.0
            return (self._initial,) * count
        if not (self._adaptive and self._next_update == iteration <= _LAST_UPDATE):
            return latest.penalty
        self._next_update = max(iteration + 2, math.ceil(_UPDATE_SPACING * iteration))
        previous, self._last_update = (
            self._last_update,
            Step(latest.x, latest.multiplier, 0.0, latest.penalty),
        )
        return latest.penalty if previous is None else self._balanced(previous, latest)

    def _initial_penalty(self) -> float:
        """Return the functions' typical curvature in the units of b, or 1 if they show none."""
        b = {g: part.astype(self._problem.dtype) for g, part in enumerate(self._problem.rows)}
        logarithms = [
            math.log(c) for block in self._blocks if 0 < (c := _curvature(block, b)) < math.inf
        ]
        return math.exp(statistics.fmean(logarithms)) if logarithms else 1.0

    def _balanced(self, old: Step, new: Step) -> tuple[float, ...]:
        movement, size = np.zeros((2, len(new.penalty)))
        for block, before, after in zip(self._blocks, old.x, new.x, strict=True):
            for g, operator in block.operators.items():
                change, product = operator.apply(after - before), operator.apply(after)
                movement[g] += dot(change, change)
                size[g] += dot(product, product)

        penalties = []
        for g, beta in enumerate(new.penalty):
            multiplier, change = new.multiplier[g], new.multiplier[g] - old.multiplier[g]
            rounding = self._rounding * (beta**2 * size[g] + dot(multiplier, multiplier))
            dual, primal = dot(change, change) + rounding, beta**2 * movement[g] + rounding
            factor = (dual / primal) ** 0.25 if primal else 1.0
            factor = np.clip(factor, 1 / _MAX_FACTOR, _MAX_FACTOR)
            total = np.clip(beta * factor / self._initial, 1 / _MAX_TOTAL_FACTOR, _MAX_TOTAL_FACTOR)
            penalties.append(float(self._initial * total))
        return tuple(penalties)


def _curvature(block: Subproblem, b: Rows) -> float:
    """Return a second difference of θ per unit of ‖Ax‖², over a step where Ax is about b."""
    norm = block.unweighted_gram.estimated_norm
    direction = block.adjoint({g: b[g] for g in block.operators})
    if norm == 0 or not direction.any():
        return (block.function.lipschitz or 0.0) / (norm or 1.0)
    theta, x = block.function, direction / norm
    with np.errstate(all="ignore"):  # x may lie outside the function's domain
        values = theta(x), theta(-x), -2 * theta(0 * x)
        difference = sum(values)
    rounding = 100 * float(np.finfo(x.dtype).eps) * sum(map(abs, values))
    return difference / (norm * dot(x, x)) if difference > rounding else 0.0
