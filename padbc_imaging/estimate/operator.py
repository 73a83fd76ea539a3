"""A user's operator: its checks, and what its data shows of the image and the noise."""

import math

import numpy as np

from ..notices import warn
from ..operators import Operator
from ..operators.base import float_type
from ..operators.gram import Gram
from .noise import white_level

_ADJOINT = 1e-3  # the dot test's relative error, which leaves room for float32
_PLANES = 4  # from which the noise is read
_ASSUMED = 0.01  # of the data's deviation: the noise, where it cannot be read


def check_operator(operator: Operator, data: np.ndarray) -> None:
    """Raise TypeError or ValueError unless it is linear, with a true adjoint, and fits the data."""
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
        """An image with the user's axes."""
        return channels[0] if self._axis is None else np.moveaxis(channels, 0, self._axis)

    def rows(self, data: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The user's data, as this operator gives it."""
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
    """The level of white noise in data whose two longest axes make pictures."""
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
