"""Finite differences."""

from collections.abc import Sequence

import numpy as np

from .base import Operator, Stack, along, chosen_axes, float_type, on_axis
from .spectrum import Spectrum


class Difference(Operator):
    """(Ax)[i] = (x[i + 1] − x[i]) / spacing along one axis.

    Parameters
    ----------
    shape : tuple of int
        The shape of the input and of the output.
    axis : int
        The axis to difference.
    spacing : float
        The distance between samples.
    periodic : bool
        Whether the last difference wraps round. Otherwise it is zero.

    Examples
    --------
    >>> Difference((3,), 0).apply(np.array([1.0, 4.0, 9.0]))
    array([3., 5., 0.])
    """

    def __init__(
        self, shape: Sequence[int], axis: int, *, spacing: float = 1.0, periodic: bool = False
    ) -> None:
        super().__init__(shape, shape)
        if not 0 < spacing < np.inf:
            raise ValueError(f"spacing must be positive and finite; got {spacing}.")
        (self.axis,) = chosen_axes([axis], len(shape))
        self.spacing = float(spacing)
        self.periodic = periodic
        self._first, self._tail = along(self.axis, 0, 1), along(self.axis, 1, None)
        self._head, self._last = along(self.axis, 0, -1), along(self.axis, -1, None)

    def apply(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float_type(x))
        return self._apply_into(x, np.empty(x.shape, x.dtype))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._add_adjoint(y, np.zeros(y.shape, float_type(y)))

    def gram(self) -> Spectrum:
        size = self.input_shape[self.axis]
        half_angles = np.pi * np.arange(size) / (size if self.periodic else 2 * size)
        values = (2 * np.sin(half_angles) / self.spacing) ** 2
        return Spectrum(
            on_axis(values, self.axis, len(self.input_shape)),
            "fft" if self.periodic else "dct",
            (self.axis,),
        )

    def _apply_into(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        np.subtract(x[self._tail], x[self._head], out=y[self._head])
        y[self._last] = x[self._first] - x[self._last] if self.periodic else 0
        if self.spacing != 1:
            y /= self.spacing
        return y

    def _add_adjoint(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        y = y if self.spacing == 1 else y / self.spacing
        x[self._tail] += y[self._head]
        if self.periodic:
            x[self._first] += y[self._last]
        used = ... if self.periodic else self._head
        x[used] -= y[used]
        return x


class Gradient(Stack):
    """Ax = ∇x: a `Difference` for each axis, stacked to shape ``(len(axes), *shape)``.

    Parameters
    ----------
    shape : tuple of int
        The shape of the input.
    axes : sequence of int, optional
        The axes to difference; all by default.
    spacing : sequence of float, optional
        The distance between samples on each of `axes`; 1 by default.
    periodic : bool
        Whether the last differences wrap round. Otherwise they are zero.

    Examples
    --------
    >>> Gradient((3, 32, 48), axes=(1, 2)).output_shape
    (2, 3, 32, 48)
    """

    def __init__(
        self,
        shape: Sequence[int],
        *,
        axes: Sequence[int] | None = None,
        spacing: Sequence[float] | None = None,
        periodic: bool = False,
    ) -> None:
        self.axes = chosen_axes(axes, len(shape))
        self.spacing = (1.0,) * len(self.axes) if spacing is None else tuple(map(float, spacing))
        self.periodic = periodic
        if len(self.spacing) != len(self.axes):
            raise ValueError(
                f"spacing needs one value for each of the {len(self.axes)} axes; got {spacing}."
            )
        self._differences = [
            Difference(shape, axis, spacing=step, periodic=periodic)
            for axis, step in zip(self.axes, self.spacing, strict=True)
        ]
        super().__init__(self._differences)

    def apply(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, float_type(x))
        y = np.empty(self.output_shape, x.dtype)
        for difference, part in zip(self._differences, y, strict=True):
            difference._apply_into(x, part)
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        x = np.zeros(self.input_shape, float_type(y))
        for difference, part in zip(self._differences, y, strict=True):
            difference._add_adjoint(part, x)
        return x

    def gram(self) -> Spectrum | None:
        return super().gram()  # restated, to say that it holds for the two methods above
