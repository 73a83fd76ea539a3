"""The samples of the unknown image u."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..operators import Gradient


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """Where u is sampled, and where the image lies in it. Shapes start with the channels.

    Attributes
    ----------
    picture_shape
        The shape of the image that is wanted. Under a blur it is that of the data.
    spacing
        The distance between samples on each spatial axis.
    periodic
        Whether differences wrap around, as they must to share the FFT with a blur.
    extent
        The shape of all that the data depends on, if u is padded beyond it for the FFT.
    shape
        The shape of u.
    """

    picture_shape: tuple[int, ...]
    spacing: tuple[float, ...]
    shape: tuple[int, ...]
    periodic: bool = False
    extent: tuple[int, ...] | None = None

    @property
    def axes(self) -> tuple[int, ...]:
        """The spatial axes of u, which follow the axis of channels."""
        return tuple(range(1, len(self.shape)))

    @cached_property
    def window(self) -> tuple[slice, ...]:
        """The index of the wanted image within u."""
        sizes = zip(self.extent or self.shape, self.picture_shape, strict=True)
        return tuple(slice((outer - n) // 2, (outer - n) // 2 + n) for outer, n in sizes)

    @cached_property
    def gradient(self) -> Gradient:
        """The operator ∇ on u, by forward differences."""
        return Gradient(self.shape, axes=self.axes, spacing=self.spacing, periodic=self.periodic)

    @cached_property
    def interior_differences(self) -> np.ndarray | None:
        """Which entries of ∇u join two pixels within `extent`, or None if all count."""
        if (extent := self.extent) is None:
            return None
        interior = np.zeros((len(self.axes), 1, *self.shape[1:]), bool)
        for k, axis in enumerate(self.axes):
            interior[k, 0][tuple(slice(extent[a] - (a == axis)) for a in self.axes)] = True
        return interior

    def pad(self, array: np.ndarray, mode: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Place an array of the image's shape at `window`, and pad it to `shape`, or to u's."""
        shape = shape or self.shape
        if array.shape == shape:
            return array
        margins = [(part.start, n - part.stop) for part, n in zip(self.window, shape, strict=True)]
        return np.pad(array, margins, mode)  # type: ignore[call-overload]
