"""A first solution by TV, which tells the final model how bright each pixel is."""

from dataclasses import replace

import numpy as np

from ..fused import warm_start
from ..solvers.driver import run
from .builder import Bounds, ImagingProblem
from .scene import Scene
from .tv import TV

_STEPS = 20
_ROUND = 12  # steps between renewals of the weights
_MIN_ROUNDS, _MAX_ROUNDS = 2, 10
_LAMP = 6.0  # contrasts above saturation
_LAMP_GROWTH = 1.04  # in a round


def tv_estimate(scene: Scene, weight: float, bounds: Bounds | None = None) -> np.ndarray:
    """A few steps of TV. Weights that depend on u are renewed in rounds, with warm starts.

    A clipped lamp rings until its light has gathered, so the rounds go on while one still grows.
    """
    forward, step, glare = scene.forward, None, 0.0
    for count in range(1, _MAX_ROUNDS + 1):
        problem = ImagingProblem(scene, TV().regulariser(scene, weight), bounds)
        start = step and warm_start(step)
        step = run(problem, start=start, tol=0, max_iter=_STEPS if forward.uniform else _ROUND).step
        scene = replace(scene, estimate=step.x[0])
        before, glare = glare, _glare(scene)
        if forward.uniform or (count >= _MIN_ROUNDS and glare <= _LAMP_GROWTH * before):
            break
    return scene.guess


def _glare(scene: Scene) -> float:
    """The norm of the light that lies far above saturation."""
    if scene.forward.saturation is None:
        return 0.0
    light = scene.forward.picture(scene.guess)
    excess = light - scene.forward.visible(light)
    return float(np.linalg.norm(excess[excess > _LAMP]))
