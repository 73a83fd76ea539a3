"""The problem: min Σ θ_i(x_i) subject to Σ A_i x_i = b and x_i ∈ X_i."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..functions import ConvexSet, Function
from ..operators import Matrix, Operator
from ..operators.base import float_type
from .step import Step

if TYPE_CHECKING:
    from .driver import Solver

#: The blocks and the multiplier to begin with. None, for either or for one item, means zeros.
Start = tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class Block:
    """One variable x_i, with its function θ_i, its operator A_i and its set X_i.

    Parameters
    ----------
    function : Function
    operator : Operator, matrix, sparse matrix or LinearOperator
        If the problem has row groups, a list with one operator or None for each.
    constraint : ConvexSet, optional
    """

    function: Function
    operator: Any
    constraint: ConvexSet | None = None


class Problem:
    """Minimise Σ θ_i(x_i) subject to Σ A_i x_i = b and x_i ∈ X_i.

    A subclass that knows more about its model may override `penalties`, `fused` and `residual`.

    Parameters
    ----------
    blocks : sequence of Block
        In the order of the sweep. Messages count them from 0.
    b : array_like, or list of ndarray
        The right-hand side. A list of arrays splits the constraint into row groups, each with
        its own shape, penalty and multiplier. The work is done in float32 if `b` is float32,
        and otherwise in float64.

    Attributes
    ----------
    rows : list of ndarray
        The right-hand side of each row group.
    operators : list of dict
        For each block, its operator on each row group that it enters.
    shapes : list of tuple
        The shape of each block.

    Examples
    --------
    >>> from padbc_imaging.functions import L1, SquaredError
    >>> from padbc_imaging.operators import Difference, Identity
    >>> u = Block(SquaredError([0.0, 0.1, 1.0]), Difference((3,), 0))
    >>> z = Block(L1(0.2), -Identity((3,)))
    >>> Problem([u, z], np.zeros(3)).two_block
    True
    """

    def __init__(self, blocks: Sequence[Block], b: Any) -> None:
        self.blocks = list(blocks)
        if not self.blocks:
            raise ValueError("a problem needs at least one Block.")
        self._grouped = isinstance(b, list | tuple) and any(isinstance(g, np.ndarray) for g in b)
        self.rows = [np.asarray(group) for group in (b if self._grouped else [b])]
        if any(group.dtype.kind not in "biuf" for group in self.rows):
            raise ValueError("b must be an array of real numbers, or a list of such arrays.")
        self.b = self.as_given(self.rows)
        self.dtype = np.result_type(*map(float_type, self.rows))
        self.operators: list[dict[int, Operator]] = []
        self.shapes: list[tuple[int, ...]] = []
        for index in range(len(self.blocks)):
            self._check_types(index)
            self.operators.append(self._read_operators(index))
            self.shapes.append(self._read_shape(index))

    @property
    def two_block(self) -> bool:
        """Whether the blocks after the first lie on disjoint rows, and so act as one."""
        groups = [group for operators in self.operators[1:] for group in operators]
        return len(groups) == len(set(groups))

    def objective(self, x: Sequence[np.ndarray]) -> float:
        """Return Σ θ_i(x_i), given an array for each block. The constraints are not looked at."""
        if len(x) != len(self.blocks):
            raise ValueError(f"x needs {len(self.blocks)} blocks; got {len(x)}.")
        pairs = zip(self.blocks, x, strict=True)
        return float(sum(block.function(np.asarray(value)) for block, value in pairs))

    def penalties(self, iteration: int, schemes: Sequence[str]) -> Sequence[float] | None:
        """Return the β of each row group at an iteration from 0, or None to have them adapted.

        `schemes` names each block's scheme. This is called only if the solver has no penalty. The
        values must stop changing in the end.
        """
        return None

    def adm_penalties(self, iteration: int) -> Sequence[float] | None:
        """Return the same for ADM without relaxation, whose shorter steps may suit others."""
        return self.penalties(iteration, ["proximal"] * len(self.blocks))

    def fused(self, solver: Solver, start: Start | None) -> Iterator[Step] | None:
        """Return a faster source of the same steps as ``solver.steps``, or None."""
        return None

    def residual(self, step: Step, iteration: int) -> float:
        """Return the number that the driver compares with `tol`, at an iteration from 1.

        It is the step's own measure, the larger of the relative primal and dual residuals. For
        a step without one, it is the distance relative to the size of the multiplier.
        """
        if step.residual is not None:
            return step.residual()
        pairs = zip(step.multiplier, step.penalty, strict=True)
        size = math.sqrt(sum(float(np.vdot(part, part)) / beta for part, beta in pairs))
        return step.distance and step.distance / max(size, step.distance)

    def as_given(self, groups: Sequence[np.ndarray]) -> Any:
        """Return one array for each row group in the form of `b`: a list, or a single array."""
        return list(groups) if self._grouped else groups[0]

    def name(self, index: int) -> str:
        """Return what messages call a block."""
        return f"block {index} ({type(self.blocks[index].function).__name__})"

    def starting_point(self, start: Start | None) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return `start` as checked lists of blocks and of multipliers, in the working type."""
        if start is not None and not (isinstance(start, list | tuple) and len(start) == 2):
            raise ValueError("start must be a pair: (list of blocks, multiplier).")
        x, multiplier = start or (None, None)
        return (
            self._read_arrays(x, self.shapes, "block"),
            self._read_arrays(
                multiplier if self._grouped else [multiplier],
                [group.shape for group in self.rows],
                "multiplier",
            ),
        )

    def _read_arrays(self, values: Any, shapes: list[tuple], noun: str) -> list[np.ndarray]:
        values = [None] * len(shapes) if values is None else values
        if len(values) != len(shapes):
            raise ValueError(f"start needs {len(shapes)} {noun}s; got {len(values)}.")
        arrays = []
        for index, (value, shape) in enumerate(zip(values, shapes, strict=True)):
            float_type(np.asarray(value))  # refuses complex numbers
            array = np.asarray(np.zeros(shape, self.dtype) if value is None else value, self.dtype)
            if array.shape != shape:
                raise ValueError(
                    f"the start of {noun} {index} has shape {array.shape}; give it shape {shape}."
                )
            arrays.append(array)
        return arrays

    def _check_types(self, index: int) -> None:
        block = self.blocks[index]
        if not (isinstance(block, Block) and isinstance(block.function, Function)):
            raise TypeError(
                f"block {index} must be Block(function, operator), with an instance of a "
                "subclass of functions.Function as its function."
            )
        if not isinstance(block.constraint, ConvexSet | None):
            raise TypeError(
                f"{self.name(index)}: its constraint must be a functions.ConvexSet such as Box; "
                f"got {type(block.constraint).__name__}. Give a second function its own block."
            )

    def _read_operators(self, index: int) -> dict[int, Operator]:
        given = self.blocks[index].operator
        entries = given if self._grouped else [given]
        if not isinstance(entries, list | tuple) or len(entries) != len(self.rows):
            raise ValueError(
                f"{self.name(index)}: b has {len(self.rows)} row groups, so give a list with "
                "one operator or None for each."
            )
        operators = {}
        for group, entry in enumerate(entries):
            if entry is None:
                continue
            try:
                operator = operators[group] = (
                    entry if isinstance(entry, Operator) else Matrix(entry)
                )
            except ValueError as error:
                raise ValueError(f"{self.name(index)}: {error}") from None
            if operator.output_shape != self.rows[group].shape:
                raise ValueError(
                    f"{self.name(index)}: its operator gives shape {operator.output_shape}, but "
                    f"{f'b[{group}]' if self._grouped else 'b'} has shape "
                    f"{self.rows[group].shape}. Make the two equal."
                )
        return operators

    def _read_shape(self, index: int) -> tuple[int, ...]:
        shapes = {operator.input_shape for operator in self.operators[index].values()}
        if len(shapes) != 1:
            raise ValueError(
                f"{self.name(index)}: it needs at least one operator, and all must take the "
                f"same shape; got {sorted(shapes)}."
            )
        shape, block = shapes.pop(), self.blocks[index]
        try:
            for function in filter(None, (block.function, block.constraint)):
                function.check_shape(shape)
        except ValueError as error:
            raise ValueError(
                f"{self.name(index)}: {error}. Fit it to the operator's input, of shape {shape}."
            ) from None
        return shape
