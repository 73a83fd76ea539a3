"""The centre of the default prior under any operator, with no pilot of its own.

The denoiser gives a centre, a convex solve fits the data near that, and its result is denoised
again at a lower level (Zhang, Li, Zuo, Zhang, Van Gool and Timofte, 2021).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...forward import Physics
from ...operators import Identity
from ...operators.gram import least_squares
from ..scene import Scene

_ROUNDS, _STEPS = 8, 10  # of denoising, and of conjugate gradients in each
_FIRST, _LAST = 0.7, 0.05  # levels, in units of the contrast
_PULL = 0.5  # towards the centre, where its error is as large as the noise


def recentred(scene: Scene, denoise: Callable[[Scene], Any]) -> np.ndarray:
    """Return the prior's centre under any operator. `denoise` gives it for a sharp, noisy scene."""
    a, centre = scene.forward.operator, scene.guess
    levels = np.geomspace(max(_FIRST, 2 * scene.sigma), max(_LAST, 2 * scene.sigma), _ROUNDS)
    for level in levels.tolist():
        damping = _PULL * (scene.sigma / level) ** 2
        u = centre + least_squares(
            a, scene.data - a.apply(centre), Identity(centre.shape), damping, _STEPS
        )
        sharp = scene.with_forward(shape=u.shape, physics=Physics(), sigma=level, components=())
        centre = denoise(replace(sharp, data=u, estimate=None))
    return centre
