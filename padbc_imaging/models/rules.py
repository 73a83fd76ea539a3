"""The rules that set weights and penalties from a scene, so that the user need not."""

import math

import numpy as np

from ..functions import Function
from ..operators import Operator
from .scene import Scene
from .term import Term

_DROWNING = 9.0  # detail drowns where the noise is a ninth of the contrast that the blur leaves
_FASTEST_GROWTH = 0.3


def variation_weight(scene: Scene) -> float:
    """The weight of TV that gives the best picture.

    It follows that part of the noise which the blur lets through but the picture, of contrast 1,
    does not rise above: σ · RMS(|K̂| ρ / (|K̂|² + ρ)), with ρ a multiple of σ².
    """
    power, rho = _blur_power(scene), (_DROWNING * scene.sigma) ** 2
    # Against outliers the weight is enough to flatten a lone pixel or a pair, and no more.
    drowned = 1.45 if scene.fit == "impulse" else rho / (power + rho)
    level = scene.sigma * math.sqrt(np.mean(power * drowned**2))
    # Coupled channels share one norm, and each further axis adds differences to it.
    return 0.85 * level * len(scene.data) ** 0.35 * 2 / sum(1 / step for step in scene.spacing)


def _blur_power(scene: Scene) -> np.ndarray:
    """|K̂|² at a fair sample of frequencies."""
    if scene.psf is None:
        return np.ones(1)
    least = 64 if len(scene.axes) == 2 else 32
    sizes = [max(side, least) if side > 1 else 1 for side in scene.psf.shape[1:]]
    return np.abs(np.fft.fftn(scene.psf, sizes, scene.axes)) ** 2


def norm_term(
    scene: Scene, function: Function, operators: dict[str, Operator], weight: float
) -> Term:
    """A term with penalties to suit a norm times `weight`.

    weight / β is the prox's threshold, which is best near the size of a typical difference, and
    well above it where the data holds u only loosely. On a strongly convex objective a rising β
    converges faster than any fixed one; on others it helps only the last digits.
    """
    ratio = max(weight / scene.roughness, 1e-5)
    if scene.psf is not None or scene.fit == "exact":
        return Term(function, operators, 0.45 * ratio, 0.006 * ratio)
    rate = 0.2 if scene.strongly_convex else 0.0 if scene.fit == "impulse" else 0.03
    return Term(function, operators, 2 * ratio, min(rate * ratio, _FASTEST_GROWTH))


def data_penalty(scene: Scene, prior_penalty: float) -> float:
    """β for the data's rows: near the geometric mean of the prior's and the data's stiffness.

    It is larger where a wide PSF leaves most of the grid unseen, but otherwise the same for tiles
    of any size, so that they take the same steps.
    """
    unseen = math.prod(scene.shape) / scene.data.size - 1
    return 0.7 * math.sqrt(prior_penalty * max(unseen, 1.0))


def bounds_penalty(scene: Scene, data: float, prior: float) -> float:
    """β for the bounds: between the other two, but enough to hold u against unblurred data."""
    least = 0.1 if scene.psf is None and scene.fit != "exact" else 0.0
    return max(math.sqrt(data * prior), least)
