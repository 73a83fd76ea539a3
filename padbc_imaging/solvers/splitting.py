"""Variable splitting: a sum of functions of linear maps, written as a separable problem.

Each function gets a block of its own, as in C-SALSA (Afonso, Bioucas-Dias and Figueiredo, 2011).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..functions import Function, Zero
from ..operators import Identity, Operator
from ..operators.base import Componentwise
from .problem import Block, Problem, Start

_LAST_GROWTH = 256  # the iteration from which β stays, and the proof of convergence applies
_MAX_LINEARISED_GROWTH = 0.05  # r grows with β, and shortens the steps of u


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
        How much β rises with each of the first iterations.
    """

    function: Function
    operators: dict[str, Operator]
    penalty: float
    growth: float = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of z."""
        return next(iter(self.operators.values())).output_shape


class SplitProblem(Problem):
    """Minimise `function`(u) plus the `terms`, over u and any further variables that they name.

    The blocks are u, then the further variables, then one for each term. A vector field, on which
    all operators act componentwise, is a block for each component. A term has a row group to
    itself, so without further variables this is a two-block problem.

    Attributes
    ----------
    variables
        The numbers of each variable's blocks, by its name.
    guess
        Where u starts by default.
    initialise_splits
        Whether each term's block then starts at its value for `guess`. All else starts at 0.
    """

    def __init__(
        self,
        function: Function,
        terms: Sequence[Term],
        guess: np.ndarray,
        *,
        initialise_splits: bool,
    ) -> None:
        self.terms, self.guess, self.initialise_splits = list(terms), guess, initialise_splits
        self.variables: dict[str, range] = {}
        blocks: list[Block] = []
        for name in dict.fromkeys(["u", *(name for term in terms for name in term.operators)]):
            columns = _columns([term.operators.get(name) for term in terms])
            self.variables[name] = range(len(blocks), len(blocks) + len(columns))
            blocks += [Block(function if name == "u" else Zero(), column) for column in columns]
        for term in terms:
            rows = [-Identity(term.shape) if other is term else None for other in terms]
            blocks.append(Block(term.function, rows))
        zero = guess.dtype.type(0)
        super().__init__(blocks, [np.broadcast_to(zero, term.shape) for term in terms])

    def variable(self, name: str, x: Sequence[np.ndarray]) -> np.ndarray:
        """One variable's value, given all blocks."""
        shape = next(t.operators[name].input_shape for t in self.terms if name in t.operators)
        parts = [x[index] for index in self.variables[name]]
        return (parts[0] if len(parts) == 1 else np.stack(parts)).reshape(shape)

    def starting_point(self, start: Start | None) -> tuple[list[np.ndarray], list[np.ndarray]]:
        if start is None:
            blocks: list[np.ndarray | None] = [self.guess] + [None] * (len(self.blocks) - 1)
            for index, term in enumerate(self.terms, -len(self.terms)):
                if self.initialise_splits and "u" in term.operators:
                    blocks[index] = term.operators["u"].apply(self.guess)
            start = blocks, None
        return super().starting_point(start)

    def penalties(self, iteration: int, schemes: Sequence[str]) -> list[float]:
        """Each term's penalty, growing for a while: a large β is slow at first and fast later.

        For an exact step on u it grows in stages that double in length, since each change costs
        a new linear solve. For a linearised one it grows smoothly, and slower.
        """
        steps = min(iteration, _LAST_GROWTH)
        if schemes[0] in ("A", "C"):
            return [
                0.6 * t.penalty + min(t.growth, _MAX_LINEARISED_GROWTH) * steps for t in self.terms
            ]
        stage = 0 if steps < 4 else 1.5 * 2 ** (steps.bit_length() - 1)
        increments = [term.growth * stage for term in self.terms]
        worthwhile = any(
            rise > t.penalty / 3 for rise, t in zip(increments, self.terms, strict=True)
        )
        return [
            t.penalty + worthwhile * rise for rise, t in zip(increments, self.terms, strict=True)
        ]


def _columns(operators: list[Operator | None]) -> list[list[Operator | None]]:
    """A variable's operators on each row group, for each of its blocks."""
    fields = [a for a in operators if isinstance(a, Componentwise)]
    if len(fields) + operators.count(None) < len(operators) or not fields:
        return [operators]
    return [
        [a.on_component(index) if isinstance(a, Componentwise) else None for a in operators]
        for index in range(fields[0].input_shape[0])
    ]
