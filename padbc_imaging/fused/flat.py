"""The flattened layout on which the total-variation kernels work."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..functions import L21, Function, Huber
from ..functions.masked import Masked
from ..functions.symmetric import SymmetricL21
from ..kernels import threads
from ..kernels.jit import switch
from ..kernels.lanes import AREA, aligned_zeros, whole_lanes
from ..kernels.variation import CHUNK, Layout, Norm
from ..operators import Gradient, Identity
from ..operators.base import Componentwise, Scaled, along
from ..solvers.splitting import Term

_REACH = 3  # how many rows one sweep carries an error inwards from a cut
_MAX_UNROLLED = 3  # channels; stacks with more share one compiled kernel


def is_variation(term: Term) -> bool:
    """Whether the kernels know this term.

    They know a weight for each pixel on the norms of ∇u, of ∇u − ∇t or of ∇u − p, coupled over the
    channels, and on those of the symmetrised gradient of a field p.
    """
    function: Any = _unmasked(term.function)
    first, *others = term.operators.values()
    if type(function) is SymmetricL21:
        return not others and type(first) is Componentwise and _is_spatial(first.operator)
    return (
        type(function) in (L21, Huber)
        and function.axis in (1, (0, 1))
        and np.ndim(function.weight) <= len(term.shape) - 1
        and np.shape(function.weight)[: 2 - len(term.shape)] in ((), (1,))
        and first is term.operators.get("u")
        and _is_spatial(first)
        and len(others) <= 1
        and all(_negated(other) is first or _is_shift(other) for other in others)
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
    state, layout, norm
        What a kernel needs for the first band.
    """

    def __init__(self, term: Term, dtype: np.dtype, max_bands: int = 1) -> None:
        function: Any = _unmasked(term.function)
        first: Any
        first, *others = term.operators.values()
        symmetric, shifted = type(function) is SymmetricL21, any(map(_is_shift, others))
        self.gradient: Any = first.operator if symmetric else first
        colours, *size = self.gradient.input_shape
        channels = colours * len(size) if symmetric else colours
        self.size = tuple(n + self.gradient.periodic for n in size)
        self._pixels = math.prod(self.size)
        offsets = tuple(math.prod(self.size[k + 1 :]) for k in range(len(size)))
        margin = whole_lanes(offsets[0])
        count = min(max_bands, self._pixels // (4 * _REACH * margin)) or 1
        self.span = min(CHUNK * math.ceil(self._pixels / count / CHUNK), whole_lanes(self._pixels))
        count = math.ceil(self._pixels / self.span)
        self.ghost = _REACH * margin * (count > 1)
        # Fields that lie a multiple of 4 KiB apart would compete for the same lines of the cache.
        margin += AREA * ((self.span + 2 * (margin + self.ghost)) % (4 * AREA) == 0)
        self.start = margin + self.ghost
        length = self.span + 2 * self.start
        fields = 3 + (2 + shifted) * len(size)
        self.states = aligned_zeros((count, fields, channels, length), dtype)
        self.state = self.states[0]

        flags = _neighbours(self.size, self.gradient.periodic)
        mask: Any = term.function.mask if isinstance(term.function, Masked) else None
        if mask is not None:
            flags = np.concatenate([flags, 0 * flags])
            for axis, counted in enumerate(flags[len(size) :]):
                counted[*map(slice, size)] -= mask[axis, axis, 0] if symmetric else mask[axis, 0]
        self.flags = np.zeros((count, len(flags), length), np.int8)
        self.put(self.flags, flags)

        scales = tuple(dtype.type(1 / step) for step in self.gradient.spacing)
        unrolled = (0,) * channels if colours <= _MAX_UNROLLED else np.empty(channels)
        spaced = switch(set(scales) != {1})
        self.layout = Layout(self.flags[0], offsets, scales, margin, unrolled, spaced)
        axes = (0,) * (len(size) if symmetric or function.axis != 1 else 1)
        varying = np.ndim(function.weight) > 0
        local = np.zeros((1, length if varying else 0), dtype)
        if varying:
            self.get(local)[tuple(map(slice, size))] = function.weight
        switches = map(switch, (mask is not None, shifted, symmetric, varying))
        weight, delta = 1.0 if varying else function.weight, getattr(function, "delta", 0.0)
        self.norm = Norm(axes, weight, delta, *switches, local[0])  # type: ignore[call-arg]

    def run(self, kernel: Callable[..., Any], *numbers: Any) -> list[Any]:
        """A kernel that takes a range of pixels, on all of the only band."""
        arguments = self.state, self.layout, self.norm, *numbers

        def piece(start: int, stop: int) -> Any:
            return kernel(self.start + AREA * start, self.start + AREA * stop, *arguments)

        return threads.parallel_range(piece, self.span // AREA, AREA * self.state.shape[1])

    def on_edges(self, values: np.ndarray) -> np.ndarray:
        """Return a split z or scaled multiplier y, zeroed where ∇ is, as TV's kernels need."""
        if self.gradient.periodic:
            return values
        values = values.copy()
        for k, axis in enumerate(self.gradient.axes):
            values[k][along(axis, -1, None)] = 0
        return values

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
    return function.function if type(function) is Masked else function


def _is_spatial(operator: Any) -> bool:
    """Whether this is ∇ along all axes but the channels."""
    return type(operator) is Gradient and operator.axes == (*range(1, len(operator.input_shape)),)


def _negated(operator: Any) -> Any:
    """The A of −A, and None for any other operator."""
    return operator.operator if type(operator) is Scaled and operator.factor == -1 else None


def _is_shift(operator: Any) -> bool:
    return type(operator) is Componentwise and type(_negated(operator.operator)) is Identity


def _neighbours(size: tuple[int, ...], periodic: bool) -> np.ndarray:
    """Return (axes, *size) bytes: −1 where a pixel has a difference along that axis, and else 0."""
    flags = np.full((len(size), *size), -1, np.int8)
    for axis in range(len(size)):
        flags[slice(None) if periodic else axis, *along(axis, -1, None)] = 0
    return flags
