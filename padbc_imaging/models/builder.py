"""From a scene and a prior to a separable problem."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import fused
from ..functions import Box
from ..operators import Identity
from ..solvers import PADBC, Solver, Step
from ..solvers.problem import Start
from ..solvers.splitting import SplitProblem, Term
from .prior import Regulariser
from .rules import bounds_penalty, data_penalty
from .scene import Scene

_PRIOR_ITERATIONS = 6  # that a good starting point is worth
_MAX_LINEARISED_WEIGHT = 6.0  # in units of the contrast

Bounds = tuple[np.ndarray, np.ndarray]


class ImagingProblem(SplitProblem):
    """data term + prior, within bounds, with a stop rule for pictures and fused steps."""

    def __init__(
        self, scene: Scene, regulariser: Regulariser, bounds: Bounds | None = None
    ) -> None:
        self.scene, forward = scene, scene.forward
        self._previous_rows: np.ndarray | None = None
        prior_penalty = regulariser.terms[0].penalty
        penalty = data_penalty(forward, prior_penalty)
        function, terms = forward.data_terms(scene.data, penalty)
        terms += regulariser.terms
        if bounds is not None:
            beta = bounds_penalty(forward, penalty, prior_penalty)
            terms.append(Term(Box(*bounds), {"u": Identity(scene.shape)}, beta))
        guess = scene.guess if regulariser.guess is None else regulariser.guess
        # Noisy data is a poor start for its own differences.
        noisy_guess = regulariser.guess is None and forward.strongly_convex
        super().__init__(function, terms, guess, split_guess=not noisy_guess)

    @property
    def default_solver(self) -> PADBC:
        """For TV denoising, scheme A on u, which needs no transform; otherwise exact steps.

        Scheme A moves values by a pixel an iteration, too slowly for a weight that flattens all.
        """
        norm: Any = self.terms[0].function
        local = fused.is_tv_denoising(self) and norm.weight <= _MAX_LINEARISED_WEIGHT
        return fused.LINEARISED if local else PADBC()

    def fused(self, solver: Solver, start: Start | None) -> Iterator[Step] | None:
        return fused.fused_steps(self, solver, start)

    def residual(self, step: Step, iteration: int) -> float:
        """An estimate of the RMS distance of u from the minimiser, as a share of the contrast.

        Steps shrink about as a power of their count, so the way still to go is a share of the
        count times the last step; the starting point counts as some steps already taken. The
        step's own length serves, but not under a blur: it then says little about u, and much about
        the unseen margins, so the change of the picture itself is measured, on every third row.
        """
        forward = self.scene.forward
        if not forward.blurs:
            length = step.distance / step.relaxation
            length /= math.sqrt(self.guess.size * sum(step.penalty))
        else:
            before, now = self._previous_rows, step.x[0][forward.grid.window][..., ::3, :].copy()
            self._previous_rows = now
            if iteration == 1 or before is None:
                return 1.0
            length = _rms(now - before) / max(_rms(now - now.mean()), 1.0)
        return 0.22 * (iteration + _PRIOR_ITERATIONS) * length

    def error_bound(self, step: Step) -> float | None:
        """A proven bound on the RMS distance from the minimiser, for TV and Huber denoising.

        The objective is then 1-strongly convex, so the distance is at most √(2 · duality gap / N).
        This ends a fused solver's run: read `step` first.
        """
        if not fused.is_tv_denoising(self):
            return None
        return math.sqrt(2 * max(fused.duality_gap(self, step), 0.0) / self.guess.size)


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))
