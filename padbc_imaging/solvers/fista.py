"""FISTA, for a block whose exact step has no closed form. Only ADM needs it.

References
----------
Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
problems", 2009; with the gradient restart of O'Donoghue and Candès, 2015.
"""

import math
from collections.abc import Callable

import numpy as np

from ..operators.gram import Gram
from .problem import Block
from .rows import dot
from .schemes import constrained_prox

_MAX_ITER = 2000
_NORM_MARGIN = 1.1  # on a norm that may be an estimate from below

Minimiser = Callable[[Gram, np.ndarray, np.ndarray], np.ndarray]


def fista_minimiser(block: Block, shape: tuple[int, ...]) -> Minimiser | None:
    """Return a map from (Q, x, p) to the argmin of θ(x̃) − pᵀ(x̃ − x) + ½‖x̃ − x‖²_Q on the set.

    It iterates to near rounding. None means that θ has neither a prox on its set nor a gradient
    with a known Lipschitz constant.
    """
    function, constraint, prox = block.function, block.constraint, constrained_prox(block, shape)
    if prox is None and not (function.smooth and function.lipschitz is not None):
        return None

    def minimise(gram: Gram, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        lipschitz = _NORM_MARGIN * gram.estimated_norm + (0 if prox else function.lipschitz or 0)
        step, precision = 1 / (lipschitz or 1.0), float(np.finfo(x.dtype).eps) ** 1.5
        current, extrapolated, count = x, x, 0
        for _ in range(_MAX_ITER):
            new = extrapolated + step * (p - gram.apply(extrapolated - x))
            if prox is not None:
                new = prox(new, step)
            else:
                new = new - step * function.gradient(extrapolated)
                new = new if constraint is None else constraint.project(new)
            change = new - extrapolated
            if not precision * dot(new, new) < dot(change, change) < math.inf:
                break
            count = 0 if dot(change, new - current) < 0 else count + 1
            current, extrapolated = new, new + count / (count + 3) * (new - current)
        return new

    return minimise
