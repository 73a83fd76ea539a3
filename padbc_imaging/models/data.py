"""The data terms: how the image u is held to what was observed."""

from collections.abc import Callable

import numpy as np

from ..functions import L1, Box, Function, LeastSquares, Poisson, SquaredError, Zero
from ..operators import Identity
from .scene import Scene
from .term import Term

# Each takes the data and a weight for each pixel, which is 0 where nothing was seen.
_FUNCTIONS: dict[str, Callable[[np.ndarray, np.ndarray], Function]] = {
    "gaussian": SquaredError,
    "poisson": lambda data, weight: Poisson(np.maximum(data, 0), weight),
    "impulse": lambda data, weight: L1(weight, data),
    "exact": lambda data, weight: Box(
        np.where(weight, data, -np.inf), np.where(weight, data, np.inf)
    ),
}


def stiffness(scene: Scene) -> float:
    """The factor on the data term that makes it as stiff as ½‖u − f‖².

    With it, priors choose their weights and penalties the same way for every data term.
    """
    if scene.fit == "poisson":
        return max(scene.brightness, 1e-3)
    return 2 * scene.sigma if scene.fit == "impulse" else 1.0


def curvature(scene: Scene, brightness: np.ndarray) -> np.ndarray | None:
    """The second derivative of the data term at each brightness, or None if it does not vary."""
    if scene.fit != "poisson":
        return None
    return stiffness(scene) / np.maximum(brightness, 0.05 * stiffness(scene))


def data_footprint(scene: Scene) -> int:
    """How many arrays of the image's size the data term and the bounds add to a prior's."""
    bounds = 0 if scene.bounds is None else 12
    if scene.psf is not None and scene.boundary == "reflect":
        return bounds + 17 * 2 ** len(scene.axes)
    return bounds if scene.strongly_convex and not scene.missing else bounds + 24


def data_terms(scene: Scene, penalty: float) -> tuple[Function, list[Term]]:
    """The function on u itself, and the data term if it needs a block of its own."""
    if scene.fit == "gaussian" and scene.known is None:
        if scene.blur is None:
            return SquaredError(scene.data), []
        if scene.boundary == "periodic":
            return LeastSquares(scene.blur, scene.data), []
    operator = scene.blur or Identity(scene.shape)
    weight = np.full_like(scene.data, stiffness(scene))
    if scene.known is not None:
        weight *= scene.known
    data, weight = (
        scene.extended(a, operator.output_shape, "constant") for a in (scene.data, weight)
    )
    return Zero(), [Term(_FUNCTIONS[scene.fit](data, weight), {"u": operator}, penalty)]
