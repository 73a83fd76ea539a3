"""One term's block z and multiplier, for the rows Au − z = 0 of a two-block problem.

With y = λ/β and ρ the relaxation, the trial point is v = z + ρ(Aũ − z) − y, z̃ = prox(v) and
ỹ = z̃ − v. `Row` says so in NumPy for any term; its subclasses say it in kernels.
"""

import math

import numpy as np

from ...functions import L1, Function
from ...kernels import cosines, lanes, variation
from ...operators import Gradient, LocalCosines
from ...operators.base import along
from ...operators.colour import Mixed, mix
from ...operators.gram import Solve
from ..term import Term
from .flat import Flat, gradient_norm, is_variation

_MOST_PASSES = 16


def trial_point(
    function: Function, a: np.ndarray, y: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """z̃ and ỹ, given a = Aũ."""
    v = a - y
    z = function.prox(v, 1 / penalty)
    return z, z - v


class Row:
    """The general case. `measure` and `correct` alternate, starting with `measure`."""

    def __init__(
        self, term: Term, anchor: np.ndarray | None, dtype: np.dtype, relaxation: float
    ) -> None:
        self.function, self.operator = term.function, term.operators["u"]
        self.relaxation = relaxation
        self.z, self.y = self._allocate(term, dtype)
        if anchor is not None:
            self.z[...] = self.operator.apply(anchor)

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        z, y = np.zeros((2, *self.operator.output_shape), dtype)
        return z, y

    def trial(self, image: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """z̃ and ỹ for a trial image."""
        a = self.operator.apply(image)
        if self.relaxation != 1:
            a = self.z + self.relaxation * (a - self.z)
        return trial_point(self.function, a, self.y, penalty)

    def measure(self, image: np.ndarray, penalty: float) -> tuple[float, float]:
        """‖e_z‖² + ‖e_y‖² and e_zᵀe_y, for e = (z − z̃, y − ỹ)."""
        z, y = self.trial(image, penalty)
        self._errors = ez, ey = self.z - z, np.subtract(self.y, y, out=y)
        return _dot(ez, ez) + _dot(ey, ey), _dot(ez, ey)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> np.ndarray:
        """Move (z, y) by −α e, rescale y to the next β, and return that β times Aᵀ(z + y)."""
        for value, error in zip((self.z, self.y), self._errors, strict=True):
            error *= alpha
            value -= error
        if penalty != next_penalty:
            self.y *= penalty / next_penalty
        pull = np.add(self.z, self.y, out=self._errors[0])
        pull *= next_penalty
        return self.operator.adjoint(pull)


class VariationRow(Row):
    """A norm of the gradient."""

    operator: Gradient

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        self._flat = Flat(term, dtype)
        self._fields = self._flat.get(self._flat.states)
        self._inside = tuple(slice(n) for n in self.operator.input_shape)
        z, y = (self._fields[first::2, *self._inside] for first in (variation.Z, variation.Y))
        return z, y

    def measure(self, image: np.ndarray, penalty: float) -> tuple[float, float]:
        flat, trial = self._flat, self._fields[variation.TRIAL]
        trial[self._inside] = image
        for first, repeat in self._repeats():
            trial[repeat] = trial[first]
        return variation.measure(flat.state, flat.grid, flat.norm, penalty, self.relaxation)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> np.ndarray:
        flat, pull = self._flat, self._fields[variation.U]
        move = (penalty, self.relaxation, alpha, next_penalty)
        variation.correct(flat.state, flat.grid, flat.norm, move)
        for first, repeat in self._repeats():
            pull[first] += pull[repeat]
        return pull[self._inside]

    def quick_solver(self, shift: float, penalty: float) -> Solve | None:
        """The inverse of shift + β ∇ᵀ∇, to rounding, if a few stencil passes beat a transform.

        They do where TV is a small part of the model, as in wavelet + TV.
        """
        half = penalty * gradient_norm(self.operator) / 2
        contraction = max(half / (shift + half), 1e-3)
        passes = math.log(np.finfo(self.z.dtype).eps) / math.log(min(contraction, 0.5))
        if self.operator.periodic or passes > _MOST_PASSES:
            return None
        flat, step = self._flat, 1 / (shift + half)

        def solve(rhs: np.ndarray) -> np.ndarray:
            self._fields[variation.DATA] = rhs
            np.multiply(rhs, step, out=self._fields[variation.U])
            variation.solve(
                flat.state, flat.grid, shift, penalty, step, math.ceil((passes - 1) / 2)
            )
            return self._fields[variation.U].copy()

        return solve

    def _repeats(self) -> list[tuple[tuple[slice, ...], tuple[slice, ...]]]:
        axes = self.operator.axes if self.operator.periodic else ()
        return [(along(axis, 0, 1), along(axis, -1, None)) for axis in axes]


class CosineRow(Row):
    """A weighted ℓ1 norm of local cosines."""

    function: L1
    operator: Mixed

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(self.operator.frame, LocalCosines)
        self._frame = self.operator.frame
        shape = self.operator.output_shape
        self._weight = np.require(np.broadcast_to(self.function.weight, shape), dtype, "C")
        self._state = lanes.aligned_zeros((2, *shape), dtype)
        return self._state[0], self._state[1]

    def measure(self, image: np.ndarray, penalty: float) -> tuple[float, float]:
        packed = self._frame.pack(mix(self.operator.matrix, image))
        self._arguments = (packed, self._state, self._weight, 1 / penalty, self.relaxation)
        squares, cross = zip(*self._frame.run(cosines.measure, *self._arguments), strict=True)
        return sum(squares), sum(cross)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> np.ndarray:
        pull = self._frame.packed_zeros(self._state.dtype)
        self._frame.run(cosines.correct, *self._arguments, alpha, next_penalty, pull)
        return mix(self.operator.inverse, self._frame.unpack(pull))


def row_type(term: Term) -> type[Row]:
    """The fastest kind of row that fits the term."""
    function, operator = term.function, term.operators["u"]
    if is_variation(term):
        return VariationRow
    cosines = isinstance(operator, Mixed) and isinstance(operator.frame, LocalCosines)
    return CosineRow if cosines and type(function) is L1 and not np.any(function.target) else Row


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """The inner product, without the threads that BLAS would start."""
    return float(np.einsum("...i,...i", a, b).sum(dtype=np.float64))
