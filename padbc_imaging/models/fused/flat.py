"""The flattened layout on which the total-variation kernels work."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...functions import L21, Huber
from ...operators import Gradient
from ..term import Term

_LANES = 64


def is_variation(term: Term) -> bool:
    """Whether the kernels know this term: one weight on coupled norms of the image's gradient."""
    function, gradient = term.function, term.operators.get("u")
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
        from ...kernels.lanes import aligned_zeros

        gradient: Any = term.operators["u"]
        function: Any = term.function
        channels, *size = gradient.input_shape
        self.size = tuple(n + gradient.periodic for n in size)
        self.first, self.last = first, math.prod(self.size) if last is None else last
        offsets = np.cumprod([1, *self.size[:0:-1]])[::-1].copy()
        self.margin = margin_for(self.size)
        length = 2 * self.margin + whole_lanes(self.last - first)
        self.state = aligned_zeros((3 + 2 * len(size), channels, length), dtype)
        #: The state without its margins.
        self.body = self.state[..., self.margin : self.margin + self.last - first]

        flags = np.zeros(length, np.uint8)
        flags[self.margin :][: self.last - first] = _flags(self.size, gradient.periodic)[first:last]
        self.grid = (flags, offsets, (1 / np.array(gradient.spacing)).astype(dtype), self.margin)
        group = 1 if function.axis == 1 else len(size)
        self.norm = (group, function.weight, getattr(function, "delta", 0.0))


def whole_lanes(count: int) -> int:
    """Round up to what the kernels take in one go."""
    return -(-count // _LANES) * _LANES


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
