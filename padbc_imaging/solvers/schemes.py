"""Which of the paper's four schemes a block can use, and which is the cheapest.

Scheme A is also known as linearised ADM. B and C take gradient steps on the function as well.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..functions import L1, L21, Ball, Box, NuclearNorm
from ..functions.subclasses import acts_as
from ..operators.gram import Gram
from .problem import Block

Prox = Callable[[np.ndarray, float], np.ndarray]


class Scheme(NamedTuple):
    """The two switches of a trial step: what it keeps, and so what it does not linearise."""

    keeps_function: bool
    keeps_gram: bool


SCHEMES = {
    "proximal": Scheme(keeps_function=True, keeps_gram=True),  # (3.1)
    "A": Scheme(keeps_function=True, keeps_gram=False),  # (5.1)
    "B": Scheme(keeps_function=False, keeps_gram=True),  # (6.1)
    "C": Scheme(keeps_function=False, keeps_gram=False),  # (7.1)
}


def constrained_prox(block: Block, shape: tuple[int, ...]) -> Prox | None:
    """Return the prox of the block's function over its set, or None without a closed form.

    Projecting the free prox is exact for a separable function in a box, an isotropic quadratic
    in any set, and a norm in a ball about the origin.
    """
    function: Any = block.function
    constraint: Any = block.constraint
    if not function.has_prox:
        return None
    if constraint is None:
        return function.prox
    is_norm = acts_as(function, (L21, NuclearNorm), shape) or (
        acts_as(function, (L1,), shape) and not np.any(function.target)
    )
    if (
        (function.separable and acts_as(constraint, (Box,), shape))
        or (is_norm and acts_as(constraint, (Ball,), shape) and not np.any(constraint.center))
        or np.isscalar(function.hessian(shape))
    ):
        return lambda v, step: constraint.project(function.prox(v, step))
    return None


def choose(wanted: str, block: Block, shape: tuple[int, ...], gram: Gram, name: str) -> str:
    """Return the wanted scheme, or the best for "auto"; raise ValueError if it cannot be used."""
    reasons = invalid_schemes(block, shape, gram)
    valid = [scheme for scheme in SCHEMES if scheme not in reasons]
    if not valid:
        raise ValueError(
            f"{name}: no scheme fits, since {reasons['A']} and {reasons['C']}. Define prox "
            "or gradient, and move a constraint to a block of its own, tied to this one by a row."
        )
    if wanted in reasons:
        raise ValueError(
            f"{name}: scheme {wanted!r} cannot be used, since {reasons[wanted]}. "
            f"Use PADBC with scheme {' or '.join(map(repr, valid))} on this block, or 'auto'."
        )
    if wanted != "auto":
        return wanted
    if "proximal" in valid and (gram.scalar or gram.is_direct(block.function.hessian(shape))):
        return "proximal"
    if "A" in valid:
        return "A"
    return "B" if block.constraint is None and gram.is_direct(0.0) else "C"


def invalid_schemes(block: Block, shape: tuple[int, ...], gram: Gram) -> dict[str, str]:
    """Return the schemes that the block cannot use, each with the reason."""
    function, free = block.function, block.constraint is None
    reasons = {}
    if constrained_prox(block, shape) is None:
        reasons["A"] = "its function has no prox" + ("" if free else " within its constraint")
    if not function.smooth:
        reasons["B"] = reasons["C"] = "its function is not smooth (it has no gradient)"
    elif not (free or gram.scalar):
        reasons["B"] = "a constraint needs AᵀHA to be a multiple of I"

    by_prox = gram.scalar and "A" not in reasons
    if not (by_prox or (free and function.smooth and function.hessian(shape) is not None)):
        reasons["proximal"] = (
            "its exact step has no closed form (that needs a prox and an AᵀHA that is a "
            "multiple of I, or a quadratic function without a constraint)"
        )
    return reasons
