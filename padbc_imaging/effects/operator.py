"""A user's operator: its checks, and what its data shows of the image and the noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..forward import AnyOperator
from ..notices import warn
from ..operators import Gradient, Operator
from ..operators.base import float_type
from ..operators.gram import Gram, least_squares
from ..options import Options
from .base import Effect, Survey, Tile
from .noise.measuring import white_level

_ADJOINT = 1e-3  # the dot test's relative error, which leaves room for float32
_PLANES = 4  # the most planes of the data from which the noise is read
_ASSUMED = 0.01  # of the data's deviation: the noise, where it cannot be read


_FIRST_STEPS, _FIRST_DAMPING = 30, 0.02


@dataclass(frozen=True, eq=False)
class Measurements(Effect):
    """The data of the user's own operator, which takes the place of the observation's pixels.

    The observation is only a rough image, `first`. It tells the mean, the contrast and the size of
    the steps, as a sharp picture does itself. `sigma` is the noise in the user's data.
    """

    operator: "Normalised"
    rows: np.ndarray
    first: np.ndarray
    sigma: float | None
    dtype: type

    @classmethod
    def of(
        cls, data: Any, operator: Operator, options: Options, channel_axis: int | None
    ) -> "Measurements":
        """Check the data against the operator, and find the rough image by least squares."""
        masked = np.ma.isMaskedArray(data)
        data = np.ma.filled(data.astype(float), np.nan) if masked else np.asarray(data)
        check_operator(operator, data)
        if not (known := np.isfinite(data)).any():
            raise ValueError(
                "every entry of data is NaN or infinite, so there is nothing to go on."
            )
        a = Normalised(operator, channel_axis, known)
        rows, flat = a.rows(data, np.dtype(np.float64)), a.apply(np.ones(a.input_shape))
        mean = np.sum(flat * rows) / np.sum(flat**2) if np.mean(flat**2) > 1e-9 else 0.0
        gradient = Gradient(a.input_shape, axes=range(1, len(a.input_shape)))
        first = mean + least_squares(a, rows - mean * flat, gradient, _FIRST_DAMPING, _FIRST_STEPS)
        dtype = np.float64 if data.dtype.kind == "f" and data.itemsize >= 8 else np.float32
        sigma = noise_of(data, operator) if options.measures_noise else options.sigma
        return cls(a, rows, first, sigma, dtype)

    def rough_image(self) -> np.ndarray:
        """Return `first` with the user's axes, in the result's type."""
        return self.operator.as_given(self.first.astype(self.dtype))

    def find(self, survey: Survey) -> "Measurements":  # type: ignore[override]
        survey.physics = AnyOperator(self.operator)
        return self

    def constrain(self, tile: Tile) -> None:
        scene, a = tile.scene, self.operator
        zero = a.apply(scene.units.outward(np.zeros(a.input_shape), np.dtype(np.float64)))
        tile.scene = replace(
            scene.with_forward(shape=self.rows.shape),
            data=((self.rows - zero) / scene.scale).astype(scene.data.dtype),
            estimate=scene.units.inward(self.first, scene.data.dtype),
        )


def check_operator(operator: Operator, data: np.ndarray) -> None:
    """Raise TypeError or ValueError unless the operator has a true adjoint and fits the data."""
    if not isinstance(operator, Operator):
        raise TypeError(
            "operator must be a padbc_imaging.operators.Operator, with `apply` and `adjoint`; got "
            f"{type(operator).__name__}. For a matrix, pass operators.Matrix(matrix, input_shape)."
        )
    if data.dtype.kind not in "biuf":
        raise TypeError(
            f"data must be real numbers; got dtype {data.dtype}. For complex data, let the "
            "operator stack the real and the imaginary parts."
        )
    if data.shape != operator.output_shape:
        raise ValueError(
            f"data has shape {data.shape}, but the operator's output_shape is "
            f"{operator.output_shape}; make the two equal."
        )
    random = np.random.default_rng(0)
    x, y = (random.standard_normal(s) for s in (operator.input_shape, operator.output_shape))
    forth, back = np.asarray(operator.apply(x)), np.asarray(operator.adjoint(y))
    for name, got, wanted in (("apply", forth, y), ("adjoint", back, x)):
        if got.shape != wanted.shape or got.dtype.kind == "c" or not np.isfinite(got).all():
            raise ValueError(
                f"the operator's `{name}` gave {got.dtype} of shape {got.shape} for a random "
                f"array; it must give finite, real numbers of shape {wanted.shape}."
            )
    # With Ax in y too, a wrong factor cannot hide behind a small product.
    size = float(np.linalg.norm(forth))
    if not size:
        raise ValueError("the operator gives only zeros, so the data says nothing of the image.")
    for probe, image in ((y, back), (forth, operator.adjoint(forth))):
        left, right = float(np.sum(forth * probe)), float(np.sum(x * image))
        if abs(left - right) > _ADJOINT * max(abs(left), size * float(np.std(probe))):
            raise ValueError(
                f"the operator's `adjoint` is not the adjoint of its `apply`: in a dot test, "
                f"<Ax, y> is {left:.6g} but <x, Aᵀy> is {right:.6g}. Look for a kernel that is not "
                "flipped, a missing factor, or borders that are treated differently."
            )


class Normalised(Operator):
    """The user's operator over its `gain`, with the channels first and without unknown data.

    Whatever the data's shape, the output has one row for each of the image's channels.
    """

    def __init__(self, operator: Operator, channel_axis: int | None, known: np.ndarray) -> None:
        self._operator, self._axis, self._known = operator, channel_axis, known
        shape = self._channels_first(np.broadcast_to(0, operator.input_shape)).shape
        super().__init__(shape, (shape[0], *[1] * (len(shape) - 2), -(-known.size // shape[0])))
        self.gain = operator.norm or math.sqrt(Gram([operator], [1.0]).estimated_norm)

    def _channels_first(self, image: np.ndarray) -> np.ndarray:
        return image[None] if self._axis is None else np.moveaxis(image, self._axis, 0)

    def as_given(self, channels: np.ndarray) -> np.ndarray:
        """View an image whose channels are first with the axes that the user's operator takes."""
        return channels[0] if self._axis is None else np.moveaxis(channels, 0, self._axis)

    def rows(self, data: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Scale and reshape the user's data to this operator's output, with 0 where unknown."""
        rows = np.zeros(self.output_shape, dtype)
        rows.ravel()[: data.size] = np.where(self._known, data / self.gain, 0).ravel()
        return rows

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.rows(np.asarray(self._operator.apply(self.as_given(x))), float_type(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        data = y.ravel()[: self._known.size].reshape(self._known.shape) * self._known
        image = self._channels_first(np.asarray(self._operator.adjoint(data / self.gain)))
        return np.ascontiguousarray(image, float_type(y))


def noise_of(data: np.ndarray, operator: Operator) -> float:
    """Estimate the level of white noise in data whose two longest axes make pictures."""
    seen = np.asarray(operator.apply(np.random.default_rng(0).random(operator.input_shape))) != 0
    data = np.where(seen & np.isfinite(data), data, np.nan).astype(np.float64)
    if data.ndim < 2 or sorted(data.shape)[-2] < 4:
        warn(
            f"the noise cannot be read from data that is not laid out as a picture, so it was "
            f"taken to be {_ASSUMED:.0%} of the data's deviation; give sigma"
        )
        return _ASSUMED * float(np.nanstd(data))
    planes = np.moveaxis(data, sorted(np.argsort(data.shape, kind="stable")[-2:]), (-2, -1))
    planes = planes.reshape(-1, *planes.shape[-2:])
    planes = planes[np.isfinite(planes).any(axis=(1, 2))]
    return float(np.median([white_level(p) for p in planes[:: -(-len(planes) // _PLANES)]]))
