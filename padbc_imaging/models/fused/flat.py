"""The flattened layout on which the total-variation kernels work."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...functions import L21, Function, Huber
from ...kernels.lanes import aligned_zeros, whole_lanes
from ...kernels.variation import COUNTED
from ...operators import Gradient
from ..masked import Masked
from ..term import Term

_MOST_UNROLLED = 3  # channels; stacks with more share one compiled kernel


def is_variation(term: Term) -> bool:
    """Whether the kernels know this term: one weight on coupled norms of the image's gradient."""
    function, gradient = _unmasked(term.function), term.operators.get("u")
    return (
        len(term.operators) == 1
        and type(gradient) is Gradient
        and gradient.axes == tuple(range(1, len(gradient.input_shape)))
        and isinstance(function, L21 | Huber)
        and function.axis in (1, (0, 1))
        and isinstance(function.weight, float)
    )


class Flat:
    """The arguments of `kernels.variation` for a term, over the flat pixels `first` to `last`.

    A periodic gradient is laid out as a plain one on an image whose first samples are repeated
    at the far end of each axis.
    """

    def __init__(
        self, term: Term, dtype: np.dtype, first: int = 0, last: int | None = None
    ) -> None:
        gradient: Any = term.operators["u"]
        function: Any = _unmasked(term.function)
        channels, *size = gradient.input_shape
        self.size = tuple(n + gradient.periodic for n in size)
        self.first, self.last = first, math.prod(self.size) if last is None else last
        offsets = tuple(math.prod(self.size[k + 1 :]) for k in range(len(size)))
        self.margin = margin_for(self.size)
        length = 2 * self.margin + whole_lanes(self.last - first)
        self.state = aligned_zeros((3 + 2 * len(size), channels, length), dtype)
        #: The state without its margins.
        self.body = self.state[..., self.margin : self.margin + self.last - first]

        flags = np.zeros(length, np.uint8)
        flags[self.margin :][: self.last - first] = _flags(self.size, gradient.periodic)[first:last]
        masked = isinstance(term.function, Masked)
        if isinstance(term.function, Masked):
            grid = flags[self.margin :][: self.last].reshape(self.size)[tuple(map(slice, size))]
            for axis, counted in enumerate(term.function.mask[:, 0]):
                grid |= counted * np.uint8(COUNTED << axis)
        scales = tuple(dtype.type(1 / step) for step in gradient.spacing)
        unrolled = (0,) * channels if channels <= _MOST_UNROLLED else np.empty(channels)
        self.grid = (flags, offsets, scales, self.margin, unrolled, (0,) * (set(scales) != {1}))
        group = (0,) * (1 if function.axis == 1 else len(size))
        self.norm = (group, function.weight, getattr(function, "delta", 0.0), (0,) * masked)


def _unmasked(function: Function) -> Function:
    return function.function if isinstance(function, Masked) else function


def margin_for(size: tuple[int, ...]) -> int:
    """How far, in the flat layout, a pixel's neighbours can lie."""
    return whole_lanes(math.prod(size[1:]))


@lru_cache(maxsize=4)
def _flags(size: tuple[int, ...], periodic: bool) -> np.ndarray:
    """For each pixel, bit k tells whether its difference along axis k counts."""
    flags = np.full(size, (1 << len(size)) - 1, np.uint8)
    for axis in range(len(size)):
        np.moveaxis(flags, axis, 0)[-1] &= 0 if periodic else 0xFF ^ (1 << axis)
    return flags.ravel()
