"""The change between the user's units and a model's."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Units:
    """The map x ↦ (x − offset) / scale, with one of each for every channel."""

    offset: np.ndarray
    scale: np.ndarray

    def inward(self, values: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
        """Convert values, channels first, from the user's units to the model's, in C order."""
        wide = np.result_type(values.dtype, dtype)
        with np.errstate(all="ignore"):  # masked pixels may hold anything
            moved = np.subtract(values, _column(self.offset, values, wide), dtype=wide, order="C")
            moved /= _column(self.scale, values, wide)
            return moved.astype(dtype, copy=False)

    def outward(
        self,
        values: np.ndarray,
        dtype: np.dtype,
        *,
        shift: bool = True,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Convert from the model's units to the user's; without `shift`, a difference of images."""
        result = np.multiply(values, _column(self.scale, values, dtype), out, dtype=dtype)
        if shift:
            result += _column(self.offset, values, dtype)
        return result


def _column(numbers: np.ndarray, like: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return numbers.astype(dtype).reshape(-1, *[1] * (like.ndim - 1))
