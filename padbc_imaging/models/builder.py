"""From a scene and a prior to a separable problem."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..functions import Box, Zero
from ..operators import Identity
from ..solvers import PADBC, Block, Problem, Solver, Step
from ..solvers.problem import Start
from . import fused
from .data import data_terms
from .prior import Regulariser
from .rules import bounds_penalty, data_penalty
from .scene import Scene
from .term import Term

_HEAD_START = 6  # iterations that a warm start counts as
_LAST_GROWTH = 256  # the iteration from which β stays, and the proof of convergence applies
_HEAVIEST_LINEARISED = 6.0  # weight, in units of the contrast
_LINEARISED_GROWTH = 0.05  # r grows with β, and shortens the steps of u


class ImagingProblem(Problem):
    """data term + prior + bounds, as blocks.

    The blocks are the image u, then the prior's further variables, then one for each term. A
    term has a row group to itself, so without further variables this is a two-block problem.

    Attributes
    ----------
    terms
        The terms in the order of the row groups.
    variables
        The names of the first blocks.
    guess
        Where u starts.
    anchor
        The image at whose value each term's block starts, or None for zero. All else starts at 0.
    """

    def __init__(self, scene: Scene, regulariser: Regulariser) -> None:
        self.scene = scene
        self._last: np.ndarray | None = None
        self.guess = scene.guess if regulariser.guess is None else regulariser.guess
        prior_penalty = regulariser.terms[0].penalty
        penalty = data_penalty(scene, prior_penalty)
        function, self.terms = data_terms(scene, penalty)
        self.terms += regulariser.terms
        if scene.bounds is not None:
            firm = bounds_penalty(scene, penalty, prior_penalty)
            self.terms.append(Term(Box(*scene.bounds), {"u": Identity(scene.shape)}, firm))

        # Noisy data is a poor start for its own differences.
        self.anchor = None if regulariser.guess is None and scene.strongly_convex else self.guess
        self.variables = list(dict.fromkeys(["u", *(v for t in self.terms for v in t.operators)]))
        blocks = [
            Block(function if name == "u" else Zero(), [t.operators.get(name) for t in self.terms])
            for name in self.variables
        ]
        shapes = [next(iter(term.operators.values())).output_shape for term in self.terms]
        for term, shape in zip(self.terms, shapes, strict=True):
            rows = [-Identity(shape) if other is term else None for other in self.terms]
            blocks.append(Block(term.function, rows))
        super().__init__(blocks, [np.broadcast_to(scene.data.dtype.type(0), s) for s in shapes])

    @property
    def default_solver(self) -> PADBC:
        """For TV denoising, scheme A on u, which needs no transform; otherwise exact steps.

        Scheme A moves values by a pixel an iteration, too slowly for a weight that flattens all.
        """
        norm: Any = self.terms[0].function
        local = fused.is_tv_denoising(self) and norm.weight <= _HEAVIEST_LINEARISED
        return fused.LINEARISED if local else PADBC()

    def starting_point(self, start: Start | None) -> tuple[list[np.ndarray], list[np.ndarray]]:
        if start is None:
            blocks: list[np.ndarray | None] = [self.guess] + [None] * (len(self.blocks) - 1)
            for index, term in enumerate(self.terms, len(self.variables)):
                if self.anchor is not None and "u" in term.operators:
                    blocks[index] = term.operators["u"].apply(self.anchor)
            start = blocks, None
        return super().starting_point(start)

    def penalties(self, iteration: int, schemes: Sequence[str]) -> list[float]:
        """Each term's penalty, growing for a while: a large β is slow at first and fast later.

        For an exact step on u it grows in stages that double in length, since each change costs
        a new linear solve. For a linearised one it grows smoothly, and slower.
        """
        steps = min(iteration, _LAST_GROWTH)
        if schemes[0] in ("A", "C"):
            return [0.6 * t.penalty + min(t.growth, _LINEARISED_GROWTH) * steps for t in self.terms]
        stage = 0 if steps < 4 else 1.5 * 2 ** (steps.bit_length() - 1)
        gains = [term.growth * stage for term in self.terms]
        worthwhile = any(gain > t.penalty / 3 for gain, t in zip(gains, self.terms, strict=True))
        return [t.penalty + worthwhile * gain for gain, t in zip(gains, self.terms, strict=True)]

    def fused(self, solver: Solver, start: Start | None) -> Iterator[Step] | None:
        return fused.steps(self, solver) if start is None else None

    def residual(self, step: Step, iteration: int) -> float:
        """An estimate of the RMS distance of u from the minimiser, as a share of the contrast.

        Steps shrink about as a power of their count, so the way still to go is a share of the
        count times the last step; a warm start counts as some steps already taken. The step's
        own length serves, but not under a blur: it then says little about u, and much about the
        unseen margins, so the change of the picture itself is measured, on every third row.
        """
        if self.scene.psf is None:
            length = step.distance / step.relaxation
            length /= math.sqrt(self.guess.size * sum(step.penalty))
        else:
            before, now = self._last, step.x[0][self.scene.window][..., ::3, :].copy()
            self._last = now
            if iteration == 1 or before is None:
                return 1.0
            length = _rms(now - before) / max(_rms(now - now.mean()), 1.0)
        return 0.22 * (iteration + _HEAD_START) * length

    def error_bound(self, step: Step) -> float | None:
        """A proven bound on the RMS distance from the minimiser, for TV and Huber denoising.

        The objective is then 1-strongly convex, so the distance is at most √(2·gap / N). This
        ends a fused solver's run: read `step` first.
        """
        if not fused.is_tv_denoising(self):
            return None
        return math.sqrt(2 * max(fused.duality_gap(self, step), 0.0) / self.guess.size)


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))
