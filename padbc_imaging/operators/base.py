"""What an operator is, and the ways to build one from others."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import overload

import numpy as np

from .spectrum import Spectrum, weighted_sum


class Operator(ABC):
    """A linear map between arrays of fixed shapes.

    A subclass defines `apply` and `adjoint`. Both keep float32 as float32, leave their argument
    unchanged, and may return it. Overriding `gram`, or setting `norm`, is optional and lets the
    solvers take cheaper or longer steps.

    ``c * A``, ``-A``, ``A + B``, ``A @ B`` and ``A.T`` are operators too, and
    ``A @ x`` is ``A.apply(x)``.

    Parameters
    ----------
    input_shape, output_shape : tuple of int
        The shapes of x and of Ax.

    Examples
    --------
    >>> class RunningSum(Operator):
    ...     def apply(self, x):
    ...         return np.cumsum(x)
    ...
    ...     def adjoint(self, y):
    ...         return np.cumsum(y[::-1])[::-1]
    >>> (-2 * RunningSum((3,), (3,))).apply(np.ones(3))
    array([-2., -4., -6.])
    """

    __array_ufunc__ = None  # so that a NumPy scalar times an operator reaches __rmul__

    def __init__(self, input_shape: Sequence[int], output_shape: Sequence[int]) -> None:
        self.input_shape = tuple(input_shape)
        self.output_shape = tuple(output_shape)

    @abstractmethod
    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return Ax."""

    @abstractmethod
    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Return Aᵀy."""

    def gram(self) -> Spectrum | None:
        """Return the spectrum of AᵀA, or None if no fast transform makes it diagonal."""
        return None

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """The result of `gram`, computed once.

        A subclass that redefines `apply` may inherit a `gram` that describes only its parent, so
        that one is first tried on a random array.
        """
        spectrum = self.gram()
        if spectrum is None or not self._redefined_since("gram"):
            return spectrum
        return spectrum if self._has_spectrum(spectrum) else None

    @cached_property
    def norm(self) -> float | None:
        """The largest singular value, or None if it is unknown."""
        return None if self.spectrum is None else math.sqrt(self.spectrum.largest)

    def _has_spectrum(self, spectrum: Spectrum) -> bool:
        """Whether AᵀA and this spectrum do the same to a random array."""
        x = np.random.default_rng(0).standard_normal(self.input_shape)
        error = self.adjoint(self.apply(x)) - spectrum.apply(x)
        return bool(np.abs(error).max() <= 1e-6 * spectrum.largest)

    def _redefined_since(self, member: str) -> bool:
        """Whether `apply` or `adjoint` has been replaced since the class that defines `member`."""
        kind = type(self)
        owner = next(parent for parent in kind.__mro__ if member in vars(parent))
        return any(
            getattr(owner, name, None) not in (getattr(kind, name), getattr(Operator, name))
            for name in ("apply", "adjoint")
        )

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...

    @overload
    def __matmul__(self, other: np.ndarray) -> np.ndarray: ...

    def __matmul__(self, other: "Operator | np.ndarray") -> "Operator | np.ndarray":
        if isinstance(other, Operator):
            return Product(self, other)
        if np.shape(other) != self.input_shape:
            raise ValueError(f"{self!r} cannot be applied to shape {np.shape(other)}.")
        return self.apply(np.asarray(other))

    def __rmul__(self, factor: float) -> "Operator":
        float_type(np.asarray(factor))
        return Scaled(self, float(factor))

    def __neg__(self) -> "Operator":
        return -1.0 * self

    def __add__(self, other: "Operator") -> "Operator":
        return Sum(self, other) if isinstance(other, Operator) else NotImplemented

    def __sub__(self, other: "Operator") -> "Operator":
        return Sum(self, -other) if isinstance(other, Operator) else NotImplemented

    @property
    def T(self) -> "Operator":
        """The adjoint, as an operator."""
        return Adjoint(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.input_shape} to {self.output_shape}>"


class Identity(Operator):
    """Ax = x, on arrays of the given shape."""

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__(shape, shape)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return y

    def gram(self) -> Spectrum:
        return Spectrum(1.0)


class Scaled(Operator):
    """A multiple of an operator: what ``c * A`` and ``-A`` return."""

    def __init__(self, operator: Operator, factor: float) -> None:
        super().__init__(operator.input_shape, operator.output_shape)
        self.operator = operator
        self.factor = factor

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.factor * self.operator.apply(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.factor * self.operator.adjoint(y)

    def gram(self) -> Spectrum | None:
        return weighted_sum([self.operator.spectrum], [self.factor**2])

    @cached_property
    def norm(self) -> float | None:
        return None if self.operator.norm is None else abs(self.factor) * self.operator.norm

    def __rmul__(self, factor: float) -> Operator:
        return (factor * self.factor) * self.operator


class Adjoint(Operator):
    """The adjoint of an operator: what ``A.T`` returns."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.output_shape, operator.input_shape)
        self.operator = operator

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.operator.adjoint(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.operator.apply(y)

    @cached_property
    def norm(self) -> float | None:
        return self.operator.norm


class Sum(Operator):
    """The sum of two operators: what ``A + B`` returns."""

    def __init__(self, first: Operator, second: Operator) -> None:
        if (first.input_shape, first.output_shape) != (second.input_shape, second.output_shape):
            raise ValueError(f"in A + B, A is {first!r} and B is {second!r}. Give them one shape.")
        super().__init__(first.input_shape, first.output_shape)
        self.first, self.second = first, second

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.first.apply(x) + self.second.apply(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.first.adjoint(y) + self.second.adjoint(y)


class Product(Operator):
    """One operator after another: what ``outer @ inner`` returns."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if inner.output_shape != outer.input_shape:
            raise ValueError(
                f"in A @ B, B gives shape {inner.output_shape} but A takes {outer.input_shape}. "
                "Make the two equal."
            )
        super().__init__(inner.input_shape, outer.output_shape)
        self.outer, self.inner = outer, inner

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.outer.apply(self.inner.apply(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.inner.adjoint(self.outer.adjoint(y))

    def gram(self) -> Spectrum | None:
        outer, inner = self.outer.spectrum, self.inner.spectrum
        if outer is None or inner is None:
            return None
        if outer.basis is None:
            return weighted_sum([inner], [outer.largest])
        # Where the inner operator commutes with the outer Gram matrix, as one periodic
        # convolution does with another, the two spectra multiply.
        joint = weighted_sum([outer, inner], [1.0, 1.0])
        if joint is None or self.inner.input_shape != self.inner.output_shape:
            return None
        product = Spectrum(outer.values * inner.values, joint.basis, joint.axes)
        return product if self._has_spectrum(product) else None


class Componentwise(Operator):
    """One operator applied to each component of a vector field, stacked on the first axis."""

    def __init__(self, operator: Operator, count: int) -> None:
        super().__init__((count, *operator.input_shape), (count, *operator.output_shape))
        self.operator = operator

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.stack([self.operator.apply(component) for component in x])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.stack([self.operator.adjoint(component) for component in y])

    def on_component(self, index: int) -> Operator:
        """The columns that act on one component."""
        return Stack([self.operator if k == index else None for k in range(self.input_shape[0])])


class Stack(Operator):
    """Ax = (A_1 x, …, A_k x), along a new first axis.

    Parameters
    ----------
    operators : sequence of Operator or None
        Operators with equal input shapes and equal output shapes. None gives zeros.

    Examples
    --------
    >>> Stack([Identity((2,)), None, 3 * Identity((2,))]).apply(np.array([1.0, 2.0]))
    array([[1., 2.],
           [0., 0.],
           [3., 6.]])
    """

    def __init__(self, operators: Sequence[Operator | None]) -> None:
        self.operators = tuple(operators)
        self._parts = {k: part for k, part in enumerate(self.operators) if part is not None}
        shapes = {(part.input_shape, part.output_shape) for part in self._parts.values()}
        if len(shapes) != 1:
            raise ValueError(
                f"Stack needs at least one operator, all of the same shapes; got {operators}. "
                "Put operators with different outputs in row groups of their own."
            )
        input_shape, output_shape = shapes.pop()
        super().__init__(input_shape, (len(self.operators), *output_shape))

    def apply(self, x: np.ndarray) -> np.ndarray:
        y = np.zeros(self.output_shape, float_type(x))
        for k, part in self._parts.items():
            if np.iscomplexobj(values := part.apply(x)):
                y = y.astype(np.result_type(y, np.complex64), copy=False)
            y[k] = values
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        terms = (part.adjoint(y[k]) for k, part in self._parts.items())
        return sum(terms, next(terms))

    def gram(self) -> Spectrum | None:
        spectra = [part.spectrum for part in self._parts.values()]
        return weighted_sum(spectra, [1.0] * len(spectra))


def float_type(array: np.ndarray) -> np.dtype:
    """Return the type to compute in: float32 stays, and other real types become float64."""
    if array.dtype.kind == "c":
        raise TypeError(
            "complex numbers are not taken here, since their imaginary part would be lost. Stack "
            "the real and the imaginary parts, or give complex data to `reconstruct`."
        )
    return np.dtype(np.float32 if array.dtype == np.float32 else np.float64)


def chosen_axes(axes: Sequence[int] | None, ndim: int) -> tuple[int, ...]:
    """Return `axes` counted from 0, or all axes for None."""
    if axes is None:
        return tuple(range(ndim))
    return np.lib.array_utils.normalize_axis_tuple(tuple(axes), ndim, "axes")


def along(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """Return the index that slices one axis and keeps the others whole."""
    return (*[slice(None)] * axis, slice(start, stop))


def on_axis(values: np.ndarray, axis: int, ndim: int) -> np.ndarray:
    """Reshape a vector so that it broadcasts along one axis of an `ndim`-dimensional array."""
    return values.reshape([-1 if k == axis else 1 for k in range(ndim)])
