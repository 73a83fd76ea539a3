"""The penalty β of each row group: given, scheduled by the problem, or adapted."""

import math
from collections.abc import Sequence

import numpy as np

from .problem import Problem
from .rows import dot
from .settings import frozen, one_each
from .step import Step
from .subproblem import Subproblem

_SPACING = 1.3  # each update comes this many times later than the one before
_LAST_UPDATE = 5000  # after this iteration β stays, and the proofs of convergence apply
_MOST_CHANGE = 10.0
_RANGE = (1e-12, 1e12)


class Penalties:
    """Tells the penalties of each iteration.

    The adaptive rule starts from β = 1. The method contracts in a norm that weighs the distance
    of Ax by β and that of λ by 1/β, which is least at β = ‖λ − λ*‖ / ‖Ax − Ax*‖. Recent movement
    stands in for those distances, and β goes halfway there on a logarithmic scale.
    """

    def __init__(
        self,
        problem: Problem,
        blocks: Sequence[Subproblem],
        given: float | Sequence[float] | None,
    ) -> None:
        self._problem, self._blocks, self._given = problem, blocks, given
        # A given r is valid only for the β that it was checked against.
        self._adaptive = all(
            block.given_r is None or block.scheme == "proximal" for block in blocks
        )
        self._noise = (100 * float(np.finfo(problem.dtype).eps)) ** 2
        self._due = 1
        self._anchor: Step | None = None

    def at(self, iteration: int, latest: Step | None) -> tuple[float, ...]:
        """Return the penalties for an iteration, given the step before it."""
        count = len(self._problem.rows)
        fixed = self._problem.penalties(iteration) if self._given is None else self._given
        if fixed is not None:
            return tuple(map(float, one_each(frozen(fixed), count, "penalty", "row group")))
        if latest is None:
            return (1.0,) * count
        if not (self._adaptive and self._due == iteration <= _LAST_UPDATE):
            return latest.penalty
        self._due = max(iteration + 2, math.ceil(_SPACING * iteration))
        anchor, self._anchor = self._anchor, Step(latest.x, latest.multiplier, 0.0, latest.penalty)
        return latest.penalty if anchor is None else self._balanced(anchor, latest)

    def _balanced(self, old: Step, new: Step) -> tuple[float, ...]:
        moved, size = np.zeros((2, len(new.penalty)))
        for block, before, after in zip(self._blocks, old.x, new.x, strict=True):
            for g, operator in block.operators.items():
                change, image = operator.apply(after - before), operator.apply(after)
                moved[g] += dot(change, change)
                size[g] += dot(image, image)

        penalties = []
        for g, beta in enumerate(new.penalty):
            force, change = new.multiplier[g], new.multiplier[g] - old.multiplier[g]
            noise = self._noise * (beta**2 * size[g] + dot(force, force))
            dual, primal = dot(change, change) + noise, beta**2 * moved[g] + noise
            factor = (dual / primal) ** 0.25 if primal else 1.0
            factor = np.clip(factor, 1 / _MOST_CHANGE, _MOST_CHANGE)
            penalties.append(float(np.clip(beta * factor, *_RANGE)))
        return tuple(penalties)
