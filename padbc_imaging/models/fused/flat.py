"""The flattened layout on which the total-variation kernels work."""

import math
from typing import Any

import numpy as np

from ...functions import L21, Function, Huber
from ...kernels.lanes import aligned_zeros, whole_lanes
from ...kernels.variation import COUNTED
from ...operators import Gradient
from ...operators.base import along
from ..masked import Masked
from ..term import Term

_REACH = 3  # how many rows one sweep carries an error inwards from a cut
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


def gradient_norm(gradient: Any) -> float:
    """‖∇ᵀ∇‖, without making the whole spectrum."""
    return sum(difference.norm**2 for difference in gradient.operators)


class Flat:
    """The arguments of `kernels.variation` for a term, with the pixels cut into equal bands.

    A periodic gradient is laid out as a plain one on an image whose first samples are repeated
    at the far end of each axis.

    Attributes
    ----------
    states, flags
        For each band: a margin, `ghost` pixels of the band before, its own `span`, `ghost` of
        the band after, and a margin. Places outside the image stay zero.
    state, grid, norm
        What a kernel needs for the first band.
    """

    def __init__(self, term: Term, dtype: np.dtype, most_bands: int = 1) -> None:
        gradient: Any = term.operators["u"]
        function: Any = _unmasked(term.function)
        channels, *size = gradient.input_shape
        self.size = tuple(n + gradient.periodic for n in size)
        self._pixels = math.prod(self.size)
        offsets = tuple(math.prod(self.size[k + 1 :]) for k in range(len(size)))
        margin = whole_lanes(offsets[0])
        count = min(most_bands, self._pixels // (4 * _REACH * margin)) or 1
        self.ghost = _REACH * margin * (count > 1)
        self.span = whole_lanes(math.ceil(self._pixels / count))
        self.start = margin + self.ghost
        length = self.span + 2 * self.start
        self.states = aligned_zeros((count, 3 + 2 * len(size), channels, length), dtype)
        self.state = self.states[0]

        flags = _flags(self.size, gradient.periodic)
        masked = isinstance(term.function, Masked)
        if isinstance(term.function, Masked):
            for axis, counted in enumerate(term.function.mask[:, 0]):
                flags[tuple(map(slice, size))] |= counted * np.uint8(COUNTED << axis)
        self.flags = np.zeros((count, length), np.uint8)
        self.put(self.flags, flags)

        scales = tuple(dtype.type(1 / step) for step in gradient.spacing)
        unrolled = (0,) * channels if channels <= _MOST_UNROLLED else np.empty(channels)
        self.grid = (self.flags[0], offsets, scales, margin, unrolled, (0,) * (set(scales) != {1}))
        group = (0,) * (1 if function.axis == 1 else len(size))
        self.norm = (group, function.weight, getattr(function, "delta", 0.0), (0,) * masked)

    def put(self, bands: np.ndarray, image: np.ndarray) -> None:
        """Copy an image, with any leading axes, into some fields of every band and its ghosts."""
        flat = image.reshape(*image.shape[: -len(self.size)], -1)
        for index, band in enumerate(bands):
            own = index * self.span
            part = flat[..., max(own - self.ghost, 0) : own + self.span + self.ghost]
            at = self.start - min(self.ghost, own)
            band[..., at : at + part.shape[-1]] = part

    def get(self, bands: np.ndarray) -> np.ndarray:
        """The image in some fields of the bands: a view if there is one band, else a copy."""
        owned = bands[..., self.start : self.start + self.span]
        flat = owned[0] if len(owned) == 1 else np.concatenate(owned, axis=-1)
        return flat[..., : self._pixels].reshape(*flat.shape[:-1], *self.size)


def _unmasked(function: Function) -> Function:
    return function.function if isinstance(function, Masked) else function


def _flags(size: tuple[int, ...], periodic: bool) -> np.ndarray:
    """For each pixel, bit k tells whether it has a difference along axis k."""
    flags = np.full(size, (1 << len(size)) - 1, np.uint8)
    for axis in range(len(size)):
        flags[along(axis, -1, None)] &= 0 if periodic else 0xFF ^ (1 << axis)
    return flags
