"""What a prior is, and the rules of thumb that priors share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from ..functions import Function
from ..operators import Operator
from .scene import Scene
from .term import Term
from .tune import T


_DROWNING = 9.0  # detail drowns where the noise is a ninth of the contrast that the blur leaves


@dataclass(frozen=True, eq=False)
class Regulariser:
    """A prior, made concrete for one scene and one weight.

    Attributes
    ----------
    terms
        What it adds to the objective. The first term's penalty sets that of the data term.
    guess
        A better start for u than the data, if the prior has one.
    """

    terms: list[Term]
    guess: np.ndarray | None = None


class Prior(ABC):
    """What a model believes about images. One prior serves every task and every data term."""

    #: What summaries call it.
    name: ClassVar[str]
    #: If the result is a sum of parts, the name and the variable of each. The first is the rest.
    parts: ClassVar[tuple[tuple[str, str], ...]] = ()

    @abstractmethod
    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        """Return the terms for this weight."""

    def weight(self, scene: Scene) -> float:
        """Return the weight to use if the user gives none; by default the best one for TV."""
        return variation_weight(scene)

    def tolerance(self, scene: Scene, weight: float) -> float:
        """Return the `tol` to use if the user gives none."""
        return 2e-3 if scene.psf is None and scene.fit == "gaussian" else 5e-3

    def reach(self, scene: Scene, weight: float) -> float:
        """Return how many pixels away the data still matters to the result."""
        return min(12 + 16 * weight / scene.roughness, 96)

    def footprint(self, scene: Scene) -> int:
        """Return how many arrays of the image's size a solver may hold at once."""
        return 120 if len(scene.axes) == 2 else 240


def variation_weight(scene: Scene) -> float:
    """The weight of TV that gives the best picture.

    It is the level of that part of the noise which the blur lets through but the picture, of
    contrast 1, does not rise above: σ · RMS(|K̂| ρ / (|K̂|² + ρ)), with ρ a multiple of σ².
    """
    power: np.ndarray = np.ones(1)
    if scene.psf is not None:
        sizes = [max(2 * k, 64 // len(scene.axes)) if k > 1 else 1 for k in scene.psf.shape[1:]]
        power = (
            np.abs(
                np.fft.fftn(
                    scene.psf, np.minimum(sizes, np.maximum(scene.psf.shape[1:], 128)), scene.axes
                )
            )
            ** 2
        )
    rho = (_DROWNING * scene.sigma) ** 2
    level = scene.sigma * math.sqrt(np.mean(power * (rho / (power + rho)) ** 2))
    if scene.fit == "impulse":  # enough to flatten a lone pixel, or a pair, and no more
        level = 1.45 * scene.sigma * math.sqrt(np.mean(power))
    # Coupled channels share one norm, and each further axis adds differences to it.
    return (
        T["wc"]
        * level
        * len(scene.data) ** T["wch"]
        * (2 / sum(1 / step for step in scene.spacing)) ** T["wd"]
    )


def norm_term(
    scene: Scene, function: Function, operators: dict[str, Operator], weight: float
) -> Term:
    """A term that is a norm times `weight`, with penalties to suit.

    weight / β is the prox's threshold, which is best near the size of a typical difference. A
    denoising objective is strongly convex, and then a rising β converges faster than any fixed one.
    """
    ratio = max(weight / scene.roughness, 1e-5)
    if scene.psf is None and scene.fit != "exact":
        return Term(function, operators, T["bd"] * ratio, min(T["gd"] * ratio, 0.3))
    return Term(function, operators, T["bb"] * ratio, T["gb2"] * ratio)


def check_positive(**settings: object) -> None:
    """Raise ValueError unless each setting is a positive, finite number."""
    for name, value in settings.items():
        if not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise ValueError(f"{name} must be a positive number; got {value!r}.")
