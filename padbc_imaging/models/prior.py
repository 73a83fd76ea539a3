"""What a prior is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ..operators.cosines import SIDE
from ..solvers.splitting import Term
from .rules import tv_weight
from .scene import Scene


@dataclass(frozen=True, eq=False)
class Regulariser:
    """A prior, made concrete for one scene and one weight.

    Attributes
    ----------
    terms
        What it adds to the objective. The first term's penalty sets that of the data term.
    guess
        A better start for u than the data, if the prior has one.
    trust
        A factor on each pixel's data term, if the prior has found where the forward model fails.
    is_centred
        Whether the terms measure the distance from the array `guess`, and follow a change to it.
    """

    terms: list[Term]
    guess: np.ndarray | None = None
    trust: np.ndarray | None = None
    is_centred: bool = False


class Prior(ABC):
    """What a model believes about images. One prior serves every task and every data term."""

    #: What summaries call it.
    name: ClassVar[str]
    #: If the result is a sum of parts, the name and the variable of each. The first part is
    #: the result less the others.
    parts: ClassVar[tuple[tuple[str, str], ...]] = ()

    @abstractmethod
    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        """Return the terms for this weight."""

    def weight(self, scene: Scene) -> float:
        """Return the weight to use if the user gives none; by default the best one for TV."""
        return tv_weight(scene.forward)

    def first_weight(self, scene: Scene, weight: float) -> float | None:
        """Return the weight of TV for a first estimate, or None if `scene` need not have one."""
        if scene.forward.uniform:
            return None
        return tv_weight(scene.forward) * weight / self.weight(scene)

    def tolerance(self, scene: Scene, weight: float) -> float:
        """Return the `tol` to use if the user gives none."""
        return 2e-3 if scene.forward.likelihood.quadratic and scene.forward.direct else 5e-3

    def reach(self, scene: Scene, weight: float) -> float:
        """Return how many pixels away the data still matters to the result."""
        # Flat patches grow with the weight: first against the mean gradient, then the contrast.
        return max(min(12 + 16 * weight / scene.mean_gradient, 96), 60 * weight)

    def parameters(self) -> dict[str, Any]:
        """Return this prior's own entries of `Restoration.parameters`."""
        return {}

    @property
    def period(self) -> int:
        """The shift, in pixels, under which the prior repeats. Tiles are cut at its multiples."""
        return SIDE

    def footprint(self, scene: Scene) -> int:
        """Return how many arrays of the image's size a solver may hold for this prior."""
        return 170 if len(scene.axes) == 2 else 320


def check_positive(**settings: object) -> None:
    """Raise ValueError unless each setting is a positive, finite number."""
    for name, value in settings.items():
        if not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise ValueError(f"{name} must be a positive number; got {value!r}.")
