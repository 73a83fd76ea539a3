"""An exact step that has no closed form, found by iterating. Only ADM needs one."""

import math
from collections.abc import Callable

import numpy as np

from ..operators.gram import Gram
from .problem import Block
from .rows import dot
from .schemes import constrained_prox

_MOST_STEPS = 2000
_NORM_MARGIN = 1.1  # on a norm that may be an estimate from below

Minimiser = Callable[[Gram, np.ndarray, np.ndarray], np.ndarray]


def iterated_step(block: Block, shape: tuple[int, ...]) -> Minimiser | None:
    """Return a map from (Q, x, p) to the argmin of θ(x̃) − pᵀ(x̃ − x) + ½‖x̃ − x‖²_Q on the set.

    It is the accelerated proximal gradient method with restarts, run to near rounding. None means
    that θ has neither a prox on its set nor a gradient with a known Lipschitz constant.
    """
    function, constraint, prox = block.function, block.constraint, constrained_prox(block, shape)
    if prox is None and not (function.smooth and function.lipschitz is not None):
        return None

    def minimise(gram: Gram, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        curvature = _NORM_MARGIN * gram.estimated_norm + (0 if prox else function.lipschitz or 0)
        step, precision = 1 / (curvature or 1.0), float(np.finfo(x.dtype).eps) ** 1.5
        now, ahead, count = x, x, 0
        for _ in range(_MOST_STEPS):
            new = ahead + step * (p - gram.apply(ahead - x))
            if prox is not None:
                new = prox(new, step)
            else:
                new = new - step * function.gradient(ahead)
                new = new if constraint is None else constraint.project(new)
            if not precision * dot(new, new) < dot(new - ahead, new - ahead) < math.inf:
                break
            count = 0 if dot(ahead - new, new - now) > 0 else count + 1
            now, ahead = new, new + count / (count + 3) * (new - now)
        return new

    return minimise
