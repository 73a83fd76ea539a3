"""The alternating direction method of multipliers, ADM or ADMM.

References
----------
Gabay and Mercier, 1976. Over-relaxation: Eckstein and Bertsekas, 1992. Divergence on three blocks:
Chen, He, Ye and Yuan, 2016.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from . import settings
from .problem import Problem, Start
from .step import Step
from .subproblem import Subproblem
from .sweep import Sweep


@dataclass(frozen=True)
class ADM:
    """Plain ADM (1.3): the exact sweep with r = 0, and w ← w̃.

    It is proved to converge on two blocks (see `Problem.two_block`), and can diverge on more.
    A block whose step has many solutions gets a tiny r, which picks one near its old value. A
    step with no closed form is found by FISTA, which is slow.

    Parameters
    ----------
    penalty : float, or a list with one for each row group, optional
        β. By default the problem's own schedule, or else adapted a finite number of times.
    relaxation : float
        ρ, between 0 and 2. The later blocks and λ see ρ A_1x̃_1 + (1 − ρ)(b − Σ_{j>1} A_j x_j) in
        place of A_1x̃_1. Any value but 1 needs a two-block problem.

    Examples
    --------
    >>> ADM(relaxation=1.8).label
    'ADM, relaxed 1.8'
    """

    penalty: float | Sequence[float] | None = None
    relaxation: float = 1.0

    def __post_init__(self) -> None:
        for name in ("penalty", "relaxation"):
            object.__setattr__(self, name, settings.hashable(getattr(self, name)))
        settings.check_penalty(self.penalty)
        settings.check_relaxation("relaxation", self.relaxation)

    @property
    def label(self) -> str:
        """The method's name, and the settings that are not the defaults."""
        relaxed = "" if self.relaxation == 1 else f", relaxed {self.relaxation:g}"
        penalty = "" if self.penalty is None else f", penalty {settings.formatted(self.penalty)}"
        return f"ADM{relaxed}{penalty}"

    def step_length(self, squared_distance: float, cross: float, squared_direction: float) -> float:
        """Return α = 1: ADM goes to the trial point. The arguments are those of PADBC's method."""
        return 1.0

    def steps(self, problem: Problem, start: Start | None = None) -> Iterator[Step]:
        """Yield a step for each iteration, without end."""
        if self.relaxation != 1 and not problem.two_block:
            raise ValueError(
                "relaxed ADM needs the blocks after the first to lie on disjoint rows, and here "
                "some share one. Use relaxation=1, or PADBC."
            )
        blocks = [
            Subproblem(problem, index, "proximal", None, needs_q_inverse=False)
            for index in range(len(problem.blocks))
        ]
        sweep = Sweep(problem, blocks, self.penalty, start, self.relaxation)
        for trial in sweep:
            yield trial.step
            sweep.x, sweep.multiplier = list(trial.step.x), list(trial.step.multiplier)
            sweep.primal_residual = trial.primal_residual
