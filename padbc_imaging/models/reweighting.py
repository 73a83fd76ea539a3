"""A first solution by TV, which tells the final model how bright each pixel is."""

from dataclasses import replace

import numpy as np

from ..fused import warm_start
from ..solvers.driver import run
from .builder import Bounds, ImagingProblem
from .prior import Regulariser
from .scene import Scene
from .tv import tv_term

# Each round's steps, and its factor on TV's penalty, which the other penalties follow. A lamp rings
# until its light has gathered. That is far quicker under small ones; large ones settle the rest.
_UNIFORM, _REWEIGHTED = [(20, 1.0)], [(12, 0.06), (8, 1.5)]
_LINEARISED = [(150, 1.0)]  # under the user's operator, steps are short


def tv_estimate(scene: Scene, weight: float, bounds: Bounds | None = None) -> np.ndarray:
    """Estimate u by a fixed few steps of TV, renewing once any weights that depend on u."""
    step, rounds = None, _UNIFORM if scene.forward.uniform else _REWEIGHTED
    for steps, factor in rounds if scene.forward.physics.diagonalisable else _LINEARISED:
        term = tv_term(scene, weight)
        prior = Regulariser([replace(term, penalty=factor * term.penalty)])
        problem = ImagingProblem(scene, prior, bounds)
        solver = None if scene.forward.physics.diagonalisable else problem.default_solver
        start = None if step is None else warm_start(step)
        step = run(problem, solver, start=start, tol=0, max_iter=steps).step
        scene = replace(scene, estimate=step.x[0])
    return scene.guess
