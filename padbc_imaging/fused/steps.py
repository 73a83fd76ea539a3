"""What the back ends share: the penalties of their steps, and arrays made on demand."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from ..solvers import ADM, Problem, Solver
from ..solvers.penalty import scheduled

Penalty = tuple[float, ...]


class Lazy(Sequence[np.ndarray]):
    """Arrays that are put together only if someone looks at them."""

    def __init__(self, makers: Sequence[Callable[[], np.ndarray]]) -> None:
        self._makers = makers

    def __len__(self) -> int:
        return len(self._makers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [make() for make in self._makers[index]]
        return self._makers[index]()


def schedule(problem: Problem, solver: Solver, first_scheme: str) -> Iterator[Penalty]:
    """The penalties of each iteration, when all later blocks take exact steps."""
    schemes = [first_scheme] + ["proximal"] * (len(problem.blocks) - 1)
    plain = isinstance(solver, ADM) and solver.relaxation == 1
    for iteration in count():
        penalty = scheduled(problem, solver.penalty, iteration, schemes, plain)
        assert penalty is not None
        yield penalty
