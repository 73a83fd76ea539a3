"""From a scene and a prior to a separable problem."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import fused
from ..functions import Box
from ..functions.frame_distance import FrameDistance
from ..operators import Gradient, Identity
from ..solvers import PADBC, Solver, Step
from ..solvers.problem import Start
from ..solvers.splitting import SplitProblem, Term
from . import rules
from .prior import Regulariser
from .scene import Scene

_ITERATION_OFFSET = 6  # a good starting point counts as this many iterations
_TRANSIENT = 8  # under a blur, the first steps are short only because the multipliers start at 0
_UNET_TRANSIENT = 6  # such steps when the solve starts from the U-Net's centre
_SETTLING_ITERATIONS = {2: 60, 3: 30}  # for a plane and a volume
_FIRST_STEP = 20.0  # a factor on the first step's length, which from a good guess says little
_ROW_STEP = 3
_MAX_LINEARISED_WEIGHT = 6.0  # in units of the contrast
_FLOOR_PENALTY = 0.25  # an automatic floor holds few pixels, and a full β would slow the others


class Bounds(NamedTuple):
    """Limits on u. They are `automatic` if the lower one was read from the image."""

    lower: np.ndarray
    upper: np.ndarray
    automatic: bool = False


class ImagingProblem(SplitProblem):
    """The data term plus the prior, within bounds, with fused steps and its own stop rule."""

    def __init__(
        self,
        scene: Scene,
        regulariser: Regulariser,
        bounds: Bounds | None = None,
        data_penalty: float | None = None,
    ) -> None:
        floor = bounds is not None and bounds.automatic
        self._settles = floor or not scene.forward.uniform
        self.scene, self.bounds, forward = scene, bounds, scene.forward
        self._previous_rows: np.ndarray | None = None
        self._adm_factor = 1.0 if forward.likelihood.exact else _adm_factor(regulariser.terms[0])
        prior_penalty = regulariser.terms[0].penalty
        penalty = data_penalty or rules.data_penalty(forward, prior_penalty)
        function, terms = forward.data_terms(scene.data, penalty, regulariser.trust)
        terms += regulariser.terms
        if bounds is not None:
            beta = rules.bounds_penalty(forward, penalty, prior_penalty) * (
                _FLOOR_PENALTY if floor else 1
            )
            terms.append(Term(Box(bounds.lower, bounds.upper), {"u": Identity(scene.shape)}, beta))
        self._has_guess = regulariser.guess is not None
        self._uses_unet = self._has_guess and regulariser.trust is not None
        self.trust = regulariser.trust
        guess = scene.guess if regulariser.guess is None else regulariser.guess
        # Noisy data is a poor start for its own differences.
        noisy_guess = regulariser.guess is None and forward.is_gaussian_denoising
        super().__init__(function, terms, guess, initialise_splits=not noisy_guess)

    @property
    def default_solver(self) -> PADBC:
        """The quickest variant of PADBC for this problem: exact steps, or scheme A on u.

        Scheme A needs no transform, so it serves TV denoising and an operator that no transform
        makes diagonal. It moves values by a pixel an iteration, too slowly for a weight that
        flattens all.
        """
        if not self.scene.forward.physics.diagonalisable:
            return PADBC(scheme=("A", *["auto"] * (len(self.blocks) - 1)))
        norm: Any = self.terms[0].function
        use_scheme_a = fused.is_tv_denoising(self) and norm.weight <= _MAX_LINEARISED_WEIGHT
        return fused.LINEARISED if use_scheme_a else PADBC()

    @property
    def gains_from_warm_start(self) -> bool:
        """Whether a solution for another weight is a better start than the problem's own.

        A pilot is nearly the solution. A stack stops early, and would only drift on.
        """
        near = self.scene.forward.direct or len(self.scene.axes) > 2 or self._uses_unet
        return not (self._has_guess and near)

    def penalties(self, iteration: int, schemes: Sequence[str]) -> list[float]:
        """Return each β. Under a user's operator they grow in stages; a change costs a norm."""
        staged = not self.scene.forward.physics.diagonalisable
        return super().penalties(iteration, ["proximal"] if staged else schemes)

    def adm_penalties(self, iteration: int) -> list[float]:
        first, now = (self.penalties(k, ["proximal"]) for k in (0, iteration))
        return [b + (self._adm_factor - 1) * a for a, b in zip(first, now, strict=True)]

    def fused(self, solver: Solver, start: Start | None) -> Iterator[Step] | None:
        return fused.fused_steps(self, solver, start)

    def residual(self, step: Step, iteration: int) -> float:
        """Estimate the RMS distance of u from the minimiser, as a share of the contrast.

        Step lengths fall about as a power of the iteration count, so the remaining distance is in
        proportion to the count times the last length. Without blur that length is the solver's
        own. Under a blur the solver's says more about the unseen margins than about the image,
        so the change of the image itself is measured, on some of its rows. Lamps and stars go
        on sharpening for thousands of iterations after the image has settled, so where they are
        expected the count is capped.
        """
        forward = self.scene.forward
        if forward.direct:
            length = step.distance / step.relaxation
            length /= math.sqrt(self.guess.size * sum(step.penalty))
            if iteration == 1 and self._has_guess:
                length *= _FIRST_STEP
        else:
            before, now = (
                self._previous_rows,
                forward.visible(forward.picture(step.x[0])[..., ::_ROW_STEP, :]),
            )
            self._previous_rows = now
            if iteration < (_UNET_TRANSIENT if self._uses_unet else _TRANSIENT) or before is None:
                return 1.0
            length = _rms(now - before) / max(_rms(now - now.mean()), 1.0)
            if self._settles:
                iteration = min(iteration, _SETTLING_ITERATIONS[len(self.scene.axes)])
        return 0.22 * (iteration + _ITERATION_OFFSET) * length

    def error_bound(self, step: Step) -> float | None:
        """Return a proven bound on the RMS distance from the minimiser, for TV and Huber denoising.

        The objective is then 1-strongly convex, so the distance is at most √(2 · duality gap / N).
        This ends a fused solver's run: read `step` first.
        """
        if not fused.is_tv_denoising(self):
            return None
        return math.sqrt(2 * max(fused.duality_gap(self, step), 0.0) / self.guess.size)


def _adm_factor(term: Term) -> float:
    """Return plain ADM's best first β over PADBC's, as found on simulated images."""
    if type(term.function) is FrameDistance:
        return 4.0
    return 0.8 if isinstance(term.operators.get("u"), Gradient) else 1.5


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))
