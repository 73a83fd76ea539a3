"""The centre of the default prior under any operator, with no pilot of its own.

From the TV solution on, least squares near the centre alternates with the denoiser, whose level
falls. A multiplier carries over what each round removed. This is plug-and-play ADM
(Venkatakrishnan, Bouman and Wohlberg, 2013), with the schedule of Zhang and others (2021).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...forward import Gaussian, Physics
from ...operators import Identity
from ...operators.gram import least_squares
from ..scene import Scene

_ROUNDS, _STEPS = 30, 10  # of denoising, and of conjugate gradients in each
_FIRST, _LAST = 0.8, 0.14  # the denoiser's levels, in units of the contrast
_TV_PART = 0.3  # of the centre. TV errs in other ways, so the mean is better than either.


def recentred(scene: Scene, denoise: Callable[[Scene], Any]) -> np.ndarray:
    """Return the prior's centre under any operator. `denoise` gives it for a sharp, noisy scene."""
    a, centre = scene.forward.operator, scene.guess
    levels = np.geomspace(max(_FIRST, 2 * scene.sigma), max(_LAST, 2 * scene.sigma), _ROUNDS)
    removed, fitted, same = np.zeros_like(centre), centre, Identity(centre.shape)
    for level in levels.tolist():
        damping, near = (scene.sigma / level) ** 2, centre - removed
        misfit = scene.data - a.apply(near)
        fitted = near + least_squares(a, misfit, same, damping, _STEPS, fitted - near)
        noisy = fitted + removed
        sharp = scene.with_forward(
            shape=noisy.shape, physics=Physics(), sigma=level, components=(), likelihood=Gaussian()
        )
        centre = denoise(replace(sharp, data=noisy, estimate=None))
        removed = noisy - centre
    return centre + _TV_PART * (scene.guess - centre)
