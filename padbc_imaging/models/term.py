"""One summand of a model's objective."""

from dataclasses import dataclass

from ..functions import Function
from ..operators import Operator


@dataclass(frozen=True, eq=False)
class Term:
    """θ(Σ A_v x_v). It becomes a block z with the function θ, and the rows Σ A_v x_v − z = 0.

    Attributes
    ----------
    function
        θ, which needs a prox.
    operators
        A_v by the name of its variable. ``"u"`` is the image; any other name adds a variable.
    penalty
        A good β for these rows at the start.
    growth
        What β gains with each of the first iterations.
    """

    function: Function
    operators: dict[str, Operator]
    penalty: float
    growth: float = 0.0
