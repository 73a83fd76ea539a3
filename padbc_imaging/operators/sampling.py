"""Sampling to a coarser grid."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from .base import Operator, chosen_axes, float_type


class Sampling(Operator):
    """Ax = every `factor`-th sample of x. After a `Blur`, it is a sensor with larger pixels.

    A side of n becomes ``n // factor`` for every offset, so that shifted frames can be stacked.

    Parameters
    ----------
    shape : tuple of int
        The shape of the input.
    factor : int
    axes : sequence of int, optional
        The axes to sample; by default the last two.
    offset : int or sequence of int
        The first sample on each of those axes, from 0 to ``factor - 1``. Frames that were shifted
        against each other differ in this.

    Examples
    --------
    >>> Sampling((6,), 2, axes=[0], offset=1).apply(np.arange(6.0))
    array([1., 3., 5.])
    """

    def __init__(
        self,
        shape: Sequence[int],
        factor: int,
        *,
        axes: Sequence[int] | None = None,
        offset: int | Sequence[int] = 0,
    ) -> None:
        axes = chosen_axes((-2, -1) if axes is None else axes, len(shape))
        if not (isinstance(factor, Integral) and 1 <= int(factor) <= min(shape[k] for k in axes)):
            raise ValueError(
                f"factor must be a whole number from 1 to the least side; got {factor!r}."
            )
        starts = np.array([offset] * len(axes) if np.ndim(offset) == 0 else offset)
        if starts.shape != (len(axes),) or not np.isin(starts, range(factor)).all():
            raise ValueError(
                f"offset must be from 0 to {factor - 1}, for all axes or each; got {offset!r}."
            )
        kept, sides = [slice(None)] * len(shape), list(shape)
        for axis, start in zip(axes, starts.astype(int).tolist(), strict=True):
            sides[axis] //= factor
            kept[axis] = slice(start, factor * sides[axis], factor)
        super().__init__(shape, sides)
        self._kept: tuple[slice, ...] = tuple(kept)
        self.norm = 1.0

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.array(x[self._kept], float_type(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        x = np.zeros(self.input_shape, float_type(y))
        x[self._kept] = y
        return x
