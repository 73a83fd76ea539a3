"""The proximal alternating direction-based contraction method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from . import settings
from .metrics import METRICS
from .problem import Problem, Start
from .rows import Rows, add, dot, inner
from .schemes import SCHEMES
from .step import Step
from .subproblem import Subproblem
from .sweep import Sweep, Trial


@dataclass(frozen=True)
class PADBC:
    """The contraction method of He, Peng and Wang, which converges for any number of blocks.

    A sweep over the blocks gives a trial point w̃. Then w ← w − α G⁻¹d1, with the step
    α = γ φ / (d1ᵀG⁻¹d1), brings w closer to every solution in the norm of G. Numbers in brackets
    are the equations of their paper, "Proximal alternating direction-based contraction methods
    for separable linearly constrained convex optimization".

    Parameters
    ----------
    scheme : {"auto", "proximal", "A", "B", "C"}, or a list with one for each block
        "proximal" solves a block exactly. "A" linearises the penalty term, "B" the function, and
        "C" both. "auto" is exact where that is cheap, and otherwise the cheapest that is valid.
    update : {"descent", "projection"}
        (4.3a) or (4.3b). They differ on blocks with a smooth function and a constraint.
    metric : {"back-substitution", "diagonal", "identity"}
        G is M D⁻¹ Mᵀ, D or I.
    gamma : float
        The relaxation factor γ, between 0 and 2.
    penalty : float, or a list with one for each row group, optional
        β. By default the problem's own schedule, or else adapted a finite number of times.
        It stays at 1 if `r` is given for a block of scheme A, B or C.
    r : float, or a list with one for each block, optional
        The proximal weights. By default they follow from the paper's conditions, with
        backtracking where a norm or a Lipschitz constant is unknown.

    Examples
    --------
    >>> PADBC(scheme="A", metric="diagonal").label
    'PADBC, scheme A, metric diagonal'
    """

    scheme: str | Sequence[str] = "auto"
    update: str = "descent"
    metric: str = "back-substitution"
    gamma: float = 1.8
    penalty: float | Sequence[float] | None = None
    r: float | Sequence[float | None] | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, settings.hashable(getattr(self, field.name)))
        for scheme in settings.items(self.scheme):
            settings.check_choice("scheme", scheme, ("auto", *SCHEMES))
        settings.check_choice("update", self.update, ("descent", "projection"))
        settings.check_choice("metric", self.metric, tuple(METRICS))
        settings.check_relaxation("gamma", self.gamma)
        settings.check_penalty(self.penalty)
        for index, r in enumerate(settings.items(self.r)):
            if r is not None and not (settings.is_finite(r) and r >= 0):
                raise ValueError(
                    f"block {index}: r must be finite and 0 or more; got {r!r}. "
                    "Leave it out to have it chosen."
                )

    @property
    def label(self) -> str:
        """The method's name, and the settings that are not the defaults."""
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return ", ".join(
            ["PADBC", *(f"{n} {settings.formatted(getattr(self, n))}" for n in changed)]
        )

    def step_length(self, squared_distance: float, cross: float, squared_direction: float) -> float:
        """Return α = γ φ / (d1ᵀG⁻¹d1), (4.4), with φ = eᵀDe + `cross`, (3.12).

        `squared_distance` is eᵀDe and `squared_direction` is d1ᵀG⁻¹d1. In the back-substitution
        metric the two are equal, unless a block uses scheme B or C.
        """
        if squared_direction == 0:  # w is a solution
            return self.gamma
        return self.gamma * (squared_distance + cross) / squared_direction

    def steps(self, problem: Problem, start: Start | None = None) -> Iterator[Step]:
        """Yield a step for each iteration, without end."""
        count = len(problem.blocks)
        schemes = settings.broadcast(self.scheme, count, "scheme", "block")
        r = settings.broadcast(self.r, count, "r", "block")
        blocks = [
            Subproblem(problem, i, schemes[i], r[i], needs_q_inverse=True) for i in range(count)
        ]
        projected = self._projected(blocks)
        sweep = Sweep(problem, blocks, self.penalty, start)
        for trial in sweep:
            yield trial.step
            self._correct(sweep, trial, projected)

    def _correct(self, sweep: Sweep, trial: Trial, projected: list[int]) -> None:
        z = METRICS[self.metric](sweep.blocks, trial)
        if z.squared_norm == 0:
            return
        alpha = self.step_length(trial.step.distance**2, _cross_terms(trial), z.squared_norm)

        x = {i: sweep.x[i] - alpha * part for i, part in z.x.items()}  # (4.3a)
        residual = add(sweep.primal_residual, {g: -alpha * part for g, part in z.Az.items()})
        for g, factor in enumerate(z.multiplier_factors):
            sweep.multiplier[g] = sweep.multiplier[g] - alpha * factor * trial.primal_residual[g]

        for i in x.keys() & projected:  # (4.3b); on all other blocks d2 equals d1
            block = sweep.blocks[i]
            assert block.constraint is not None
            d2 = _d2(block, trial, i)
            direction = block.solve_q(d2) if self.metric == "diagonal" else d2
            descended, x[i] = x[i], block.constraint.project(sweep.x[i] - alpha * direction)
            residual = add(residual, block.apply(x[i] - descended))
        sweep.x, sweep.primal_residual = [x.get(i, old) for i, old in enumerate(sweep.x)], residual

    def _projected(self, blocks: list[Subproblem]) -> list[int]:
        """Return the blocks that (4.3b) projects; raise ValueError if the metric forbids one."""
        if self.update != "projection":
            return []
        chosen = [i for i, b in enumerate(blocks) if b.constraint is not None and b.function.smooth]
        for i in chosen:
            # A constrained block always has a Q that is a multiple of I, so D is no obstacle.
            eliminated = i == 0 and blocks[i].scheme == "proximal" and not blocks[i].given_r
            if self.metric == "back-substitution" and not eliminated:
                raise ValueError(
                    f"{blocks[i].name}: update='projection' cannot project onto its constraint in "
                    "the back-substitution metric, which couples the blocks. Use "
                    "metric='diagonal' or metric='identity', or update='descent'."
                )
        return chosen


def _cross_terms(trial: Trial) -> float:
    """Return φ − eᵀDe, where φ = eᵀd1 + e_λᵀ Σ A_j e_j.

    That is Σ (A_i e_i)ᵀH r_i − eᵀg, where r_i is the final primal residual plus every later
    A_j e_j, and so the primal residual just after the step of block i.
    """
    cross = 0.0
    for i, step in trial.block_steps.items():
        cross += inner(step.Ae, trial.partial_residuals[i], trial.step.penalty)
        cross -= 0.0 if step.g is None else dot(step.e, step.g)
    return cross


def _d2(block: Subproblem, trial: Trial, index: int) -> np.ndarray:
    """Return one block of d2 = F(w̃) + AᵀH Σ A_j e_j, (3.6)."""
    step = trial.step
    total: Rows = reduce(add, (block_step.Ae for block_step in trial.block_steps.values()))
    dual = {g: step.penalty[g] * total[g] - step.multiplier[g] for g in block.operators}
    return block.function.gradient(step.x[index]) + block.adjoint(dual)
