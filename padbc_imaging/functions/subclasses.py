"""What still holds for a user's subclass of one of our functions.

A subclass that redefines `prox`, `gradient` or `project` inherits the others, and a Hessian and a
Lipschitz constant too. Those describe the parent. They are kept only if the subclass gives the
parent's answers on random arrays, as one that merely counts or times its calls does.
"""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from .base import Function

_PROBE_SCALES = (1e-3, 1.0, 1e3, 1e6)
_DEFINING = {"prox": (0.7,), "gradient": (), "project": ()}  # with their further arguments


def acts_as(function: Function, kinds: tuple[type, ...], shape: tuple[int, ...]) -> bool:
    """Tell whether a function is one of these kinds, in its answers as well as by descent."""
    return isinstance(function, kinds) and not _departs(function, shape)


def verified(function: Function, shape: tuple[int, ...]) -> Function:
    """Return the function, without any inherited member that describes only its parent."""
    return _OwnMembers(function, shape) if _departs(function, shape) else function


class _OwnMembers(Function):
    """A function that offers only what its own class defines."""

    def __init__(self, function: Function, shape: tuple[int, ...]) -> None:
        self._function = function
        self.lipschitz = function.lipschitz if _redefines(function, "lipschitz") else None
        self.separable = function.separable and self.has_prox and _is_separable(function, shape)

    def __call__(self, x: np.ndarray) -> float:
        return self._function(x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._function.prox(v, step)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._function.gradient(x)

    def hessian(self, shape: tuple[int, ...]) -> Any:
        return self._function.hessian(shape) if _redefines(self._function, "hessian") else None

    @property
    def has_prox(self) -> bool:
        return _redefines(self._function, "prox") or _redefines(self._function, "project")

    @property
    def smooth(self) -> bool:
        return _redefines(self._function, "gradient")


def _parent(function: Function) -> type:
    """The nearest of our classes that it descends from."""
    return next(kind for kind in type(function).__mro__ if kind.__module__.startswith(__package__))


def _redefines(function: Function, name: str) -> bool:
    return getattr(type(function), name, None) is not getattr(_parent(function), name, None)


def _departs(function: Function, shape: tuple[int, ...]) -> bool:
    """Whether it gives other answers than the function of ours that it descends from."""
    parent = _parent(function)
    if parent is type(function) or inspect.isabstract(parent):
        return False
    for name, arguments in _DEFINING.items():
        if not (_redefines(function, name) and hasattr(parent, name)):
            continue
        if getattr(parent, name) is getattr(Function, name, None):
            continue  # the subclass adds what the parent lacks
        for x in _probes(shape):
            own = getattr(function, name)(x, *arguments)
            if not np.allclose(own, getattr(parent, name)(function, x, *arguments), 1e-9, 0):
                return True
    return False


def _is_separable(function: Function, shape: tuple[int, ...]) -> bool:
    """Whether every other entry of its prox stays when the rest of the argument changes."""
    kept = np.arange(np.prod(shape, dtype=int)).reshape(shape) % 2 == 0
    return all(
        np.allclose(function.prox(x, 0.7)[kept], function.prox(x * kept, 0.7)[kept], 1e-9, 0)
        for x in _probes(shape)
    )


def _probes(shape: tuple[int, ...]) -> Iterator[np.ndarray]:
    random = np.random.default_rng(0)
    return (scale * random.standard_normal(shape) for scale in _PROBE_SCALES)
