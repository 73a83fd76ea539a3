"""One term's block z and multiplier, for the rows Σ A_v x_v − z = 0.

With y = λ/β, a = Σ A_v x̃_v and ρ the relaxation, the trial point is v = z + ρ(a − z) − y,
z̃ = prox(v) and ỹ = z̃ − v. `Row` says so in NumPy for any term; its subclasses say it in kernels.
"""

import math
from typing import Any

import numpy as np

from ..functions import L1, Box, Function, Poisson, SquaredError
from ..functions.frame_distance import FrameDistance
from ..functions.one_sided import OneSided
from ..kernels import cosines, lanes, pointwise, rowwise, threads, variation
from ..kernels.jit import switch
from ..operators import LocalCosines, Operator
from ..operators.base import Product, along
from ..operators.colour import ChannelRotation
from ..operators.gram import Solve
from ..solvers.splitting import Term
from .flat import Flat, gradient_norm, is_variation
from .fourier import SharedBlur

_MAX_STENCIL_PASSES = 16

#: The trial value of each variable, by its name.
Variables = dict[str, np.ndarray]
#: β A_vᵀ(z + y) for each variable of a row. The arrays are valid until its next `measure`.
Adjoints = dict[str, np.ndarray]


def trial_point(
    function: Function, a: np.ndarray, y: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """z̃ and ỹ, given the relaxed a."""
    v = a - y
    z = function.prox(v, 1 / penalty)
    return z, z - v


class Row:
    """The general case. `measure` and `correct` alternate, starting with `measure`."""

    def __init__(self, term: Term, dtype: np.dtype, relaxation: float) -> None:
        self.function: Any = term.function
        self.operators, self.relaxation = term.operators, relaxation
        #: Set if the linear solve for u applies this row's operator on its way.
        self.shared: SharedBlur | None = None
        self.z, self.y = self._allocate(term, dtype)

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        self._state = lanes.aligned_zeros((2, *term.shape), dtype)
        return self._state[0], self._state[1]

    def load(self, z: np.ndarray, multiplier: np.ndarray, penalty: float) -> None:
        """Start from these values."""
        rowwise.on_rows(np.copyto, self.z, np.broadcast_to(z, self.z.shape))
        rowwise.on_rows(lambda y, part: np.divide(part, penalty, out=y), self.y, multiplier)

    def block(self) -> np.ndarray:
        """The present value of the block z."""
        return self.z

    def start_at(self, u: np.ndarray) -> None:
        """Set z to Au, for a row that has no other variable."""
        rowwise.on_rows(np.copyto, self.z, self.operators["u"].apply(u))

    def adjoints(self, penalty: float) -> Adjoints:
        """What `correct` returns, for the present z and y."""
        return self._adjoints(rowwise.by_rows(lambda z, y: penalty * (z + y), self.z, self.y))

    def trial(self, x: Variables, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """z̃ and ỹ."""
        a = self._apply(x)
        if self.relaxation != 1:
            z = self.block()
            a = z + self.relaxation * (a - z)
        return trial_point(self.function, a, self.y, penalty)

    def measure(self, x: Variables, penalty: float) -> tuple[float, float]:
        """‖e_z‖² + ‖e_y‖² and e_zᵀe_y, for e = (z − z̃, y − ỹ)."""
        z, y = self.trial(x, penalty)
        self._errors = ez, ey = self.z - z, np.subtract(self.y, y, out=y)
        return _dot(ez, ez) + _dot(ey, ey), _dot(ez, ey)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> Adjoints:
        """Move (z, y) by −α e, and change to the next β. With α = 0 it may be called again."""
        for value, error in zip((self.z, self.y), self._errors, strict=True):
            error *= alpha
            value -= error
        if penalty != next_penalty:
            self.y *= penalty / next_penalty
        total = np.add(self.z, self.y, out=self._errors[0])
        total *= next_penalty
        return self._adjoints(total)

    def cross_product(self, left: str, right: str, x: np.ndarray, penalty: float) -> np.ndarray:
        """β A_leftᵀ A_right x, as a new contiguous array."""
        product = self.operators[left].adjoint(self.operators[right].apply(x))
        return np.multiply(product, penalty, order="C")

    def _apply(self, x: Variables) -> np.ndarray:
        if self.shared:
            return self.shared.blurred
        parts = (operator.apply(x[name]) for name, operator in self.operators.items())
        return sum(parts, next(parts))

    def _adjoints(self, total: np.ndarray) -> Adjoints:
        if self.shared:
            self.shared.duals[id(self)] = total
            return {}
        return {name: operator.adjoint(total) for name, operator in self.operators.items()}


class SeparableRow(Row):
    """A weighted ℓ1 norm, a squared error, Poisson's likelihood or a box, of any operators."""

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        function: Any = self.function.function if type(self.function) is OneSided else self.function
        kind = type(function)
        if kind is Box:  # finite, since the kernels assume that
            largest = float(np.finfo(dtype).max)
            parameters = [
                np.clip(end, -largest, largest) for end in (function.lower, function.upper)
            ]
        elif kind is L1:
            parameters = [function.weight]
        else:
            weight = _filled(function.weight, term, dtype)
            if function is not self.function:
                clipped = np.broadcast_to(self.function.clipped, term.shape)
                weight = rowwise.by_rows(lambda w, c: np.where(c, -w, w), weight, clipped)
            parameters = [weight, function.counts if kind is Poisson else function.target]
        arrays = [_filled(parameter, term, dtype).ravel() for parameter in parameters]
        switches = (switch(kind is other) for other in (SquaredError, Poisson, Box))
        self._theta = pointwise.Separable(arrays[0], arrays[-1], *switches)
        self._total = np.empty(term.shape, dtype)
        return super()._allocate(term, dtype)

    def measure(self, x: Variables, penalty: float) -> tuple[float, float]:
        self._a = np.require(self._apply(x), self.z.dtype, ["C", "W"]).ravel()
        squares, cross = zip(*self._run(pointwise.measure, [penalty, self.relaxation]), strict=True)
        return sum(squares), sum(cross)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> Adjoints:
        numbers = [penalty, self.relaxation, alpha, next_penalty]
        self._run(pointwise.correct, numbers, self._total.ravel())
        return self._adjoints(self._total)

    def _run(self, kernel: Any, numbers: list[float], *out: np.ndarray) -> list[Any]:
        arrays = self._a, self.z.ravel(), self.y.ravel(), self._theta
        arguments = (*arrays, *map(self.z.dtype.type, numbers), *out)
        return threads.parallel_range(lambda a, b: kernel(a, b, *arguments), self.z.size)


class VariationRow(Row):
    """A norm of a gradient: any of those that `flat.is_variation` names."""

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        self._flat = flat = Flat(term, dtype)
        self._name, *others = self.operators
        self._other = others[0] if others else None
        self._fields = flat.get(flat.states)
        self._inside = (slice(None), *map(slice, flat.gradient.input_shape[1:]))
        ndim = len(flat.size)
        fields = self._fields[:, *self._inside]
        z, y = (fields[first::2][:ndim] for first in (variation.Z, variation.Y))
        self._shift = fields[variation.Z + 2 * ndim :]
        if flat.norm.symmetric:  # the kernels have the axis first, and the term the component
            z, y = (part.reshape(term.shape).swapaxes(0, 1) for part in (z, y))
        return z, y

    def load(self, z: np.ndarray, multiplier: np.ndarray, penalty: float) -> None:
        flat = self._flat
        if not (flat.norm.shifted or flat.norm.symmetric):
            z, multiplier = flat.on_edges(z), flat.on_edges(multiplier)
        super().load(z, multiplier, penalty)

    def measure(self, x: Variables, penalty: float) -> tuple[float, float]:
        flat, trial = self._flat, self._fields[variation.TRIAL]
        inside = trial[self._inside]
        if self._other is None or flat.norm.shifted:
            rowwise.on_rows(np.copyto, inside, x[self._name].reshape(inside.shape))
        else:
            np.subtract(x[self._name], x[self._other], out=inside)
        if self._other is not None and flat.norm.shifted:
            self._shift[...] = x[self._other]
        for first, repeat in self._repeats():
            trial[repeat] = trial[first]
        squares, cross = zip(*flat.run(variation.measure, penalty, self.relaxation), strict=True)
        return sum(squares), sum(cross)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> Adjoints:
        correction = variation.Correction(penalty, self.relaxation, alpha, next_penalty)
        self._flat.run(variation.correct, correction)
        return self.adjoints(next_penalty)

    def adjoints(self, penalty: float) -> Adjoints:
        flat, adjoint = self._flat, self._fields[variation.U]
        flat.run(variation.adjoint, penalty)
        for first, repeat in self._repeats():
            adjoint[first] += adjoint[repeat]
        own = adjoint[self._inside].reshape(self.operators[self._name].input_shape)
        if self._other is None:
            return {self._name: own}
        return {self._name: own, self._other: self._shift if flat.norm.shifted else -own}

    def cross_product(self, left: str, right: str, x: np.ndarray, penalty: float) -> np.ndarray:
        gradient, shifted = self._flat.gradient, self._flat.norm.shifted
        if shifted and right == "u":
            return gradient.apply(-penalty * x)
        product = gradient.adjoint(x if shifted else gradient.apply(x))
        product *= -penalty
        return product

    def stencil_solver(self, shift: float, penalty: float) -> Solve | None:
        """The inverse of shift + β ∇ᵀ∇, to rounding, if a few stencil passes beat a transform.

        They do where TV is a small part of the model, as in wavelet + TV.
        """
        flat = self._flat
        half = penalty * gradient_norm(flat.gradient) / 2
        contraction = max(half / (shift + half), 1e-3)
        passes = math.log(np.finfo(self.z.dtype).eps) / math.log(min(contraction, 0.5))
        if passes > _MAX_STENCIL_PASSES:
            return None
        step, pairs = 1 / (shift + half), math.ceil((passes - 1) / 2)

        def solve(rhs: np.ndarray) -> np.ndarray:
            self._fields[variation.DATA] = rhs
            np.multiply(rhs, step, out=self._fields[variation.U])
            variation.richardson(flat.state, flat.layout, shift, penalty, step, pairs)
            return self._fields[variation.U].copy()

        return solve

    def _repeats(self) -> list[tuple[tuple[slice, ...], tuple[slice, ...]]]:
        axes = self._flat.gradient.axes if self._flat.gradient.periodic else ()
        return [(along(axis, 0, 1), along(axis, -1, None)) for axis in axes]


class CosineRow(Row):
    """A weighted ℓ1 norm of the image's local cosines, which are never stored."""

    def _allocate(self, term: Term, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        self._frame, self._rotation = _frame_and_rotation(self.operators["u"])
        weight, centred = _filled(self.function.weight, term, dtype), _is_centred(self.function)
        centre = _filled(self.function.target, term, dtype) if centred else weight
        self._norm = cosines.WeightedL1(weight, centre, switch(centred))
        return super()._allocate(term, dtype)

    def _packed(self, u: np.ndarray) -> np.ndarray:
        return self._frame.pack(self._rotation.apply(u) if self._rotation else u)

    def start_at(self, u: np.ndarray) -> None:
        self._frame.run(cosines.analyse, self._packed(u), self.z)

    def measure(self, x: Variables, penalty: float) -> tuple[float, float]:
        self._arguments = (
            self._packed(x["u"]),
            self._state,
            self._norm,
            1 / penalty,
            self.relaxation,
        )
        squares, cross = zip(*self._frame.run(cosines.measure, *self._arguments), strict=True)
        return sum(squares), sum(cross)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> Adjoints:
        packed = self._frame.packed_zeros(self._state.dtype)
        self._frame.run(cosines.correct, *self._arguments, alpha, next_penalty, packed)
        adjoint = self._frame.unpack(packed)
        return {"u": self._rotation.adjoint(adjoint) if self._rotation else adjoint}


class FrameDistanceRow(CosineRow):
    """The rows of an ℓ1 norm of W(u − centre). `z` holds the block less W·centre."""

    def _packed(self, u: np.ndarray) -> np.ndarray:
        return super()._packed(u - self.function.centre)

    def block(self) -> np.ndarray:
        return self.z + self.function.target

    def load(self, z: np.ndarray, multiplier: np.ndarray, penalty: float) -> None:
        super().load(z - self.function.target, multiplier, penalty)

    def start_at(self, u: np.ndarray) -> None:
        if u is not self.function.centre:
            super().start_at(u)

    def adjoints(self, penalty: float) -> Adjoints:
        return self._with_centre(super().adjoints(penalty), penalty)

    def correct(self, alpha: float, penalty: float, next_penalty: float) -> Adjoints:
        return self._with_centre(super().correct(alpha, penalty, next_penalty), next_penalty)

    def _with_centre(self, adjoints: Adjoints, penalty: float) -> Adjoints:
        adjoints["u"] += penalty * self.function.centre
        return adjoints


def make_row(term: Term, dtype: np.dtype, relaxation: float) -> Row:
    """The fastest kind of row that fits the term."""
    function: Any = term.function
    kind = Row
    if is_variation(term):
        kind = VariationRow
    elif type(function) is FrameDistance:
        kind = FrameDistanceRow
    elif type(function) is L1:
        frame, _ = _frame_and_rotation(term.operators.get("u"))
        local = type(frame) is LocalCosines and len(term.operators) == 1
        kind = CosineRow if local else Row if _is_centred(function) else SeparableRow
    elif type(function) in (SquaredError, Poisson, Box) or (
        type(function) is OneSided and type(function.function) in (SquaredError, Poisson)
    ):
        kind = SeparableRow
    return kind(term, dtype, relaxation)


def _is_centred(norm: L1) -> bool:
    return type(norm) is L1 and not (isinstance(norm.target, float) and norm.target == 0)


def _frame_and_rotation(operator: Operator | None) -> tuple[Any, Operator | None]:
    if type(operator) is Product and type(operator.inner) is ChannelRotation:
        return operator.outer, operator.inner
    return operator, None


def _filled(values: Any, term: Term, dtype: np.dtype) -> np.ndarray:
    """A parameter with one value for each entry of z."""
    if np.shape(values) != term.shape:
        values = np.broadcast_to(values, term.shape)
    return np.require(values, dtype, ["C", "W"])


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """The inner product, without the threads that BLAS would start."""
    return float(np.einsum("...i,...i", a, b).sum(dtype=np.float64))
