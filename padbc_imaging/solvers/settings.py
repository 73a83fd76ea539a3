"""Checks on the settings that the solvers share."""

import math
from numbers import Real
from typing import Any

import numpy as np


def hashable(value: Any) -> Any:
    """Return a list or array as a tuple, and anything else as it is."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(value) if isinstance(value, list) else value


def items(value: Any) -> tuple:
    """Return the values of a setting that is one value, or a tuple of them."""
    return value if isinstance(value, tuple) else (value,)


def broadcast(value: Any, count: int, name: str, unit: str) -> tuple:
    """Return a setting with one value for each of `count` blocks or row groups."""
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise ValueError(
            f"{name} has {len(value)} values; give one for each {unit} ({count}), or one for all."
        )
    return value


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Raise ValueError unless the value is one of the choices."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_relaxation(name: str, value: Any) -> None:
    """Raise ValueError unless 0 < value < 2."""
    if not (isinstance(value, Real) and 0 < float(value) < 2):
        raise ValueError(f"{name} must lie strictly between 0 and 2; got {value!r}. Try 1.8.")


def check_penalty(penalty: Any) -> None:
    """Raise ValueError unless the penalty is None, or positive on every row group."""
    if penalty is not None and not all(is_finite(beta) and beta > 0 for beta in items(penalty)):
        raise ValueError(
            f"penalty must be positive and finite; got {penalty!r}. Leave it out to have it chosen."
        )


def is_finite(value: Any) -> bool:
    """Tell whether the value is a finite real number."""
    return isinstance(value, Real) and math.isfinite(value)


def formatted(value: Any) -> str:
    """Return a setting as it appears in a label."""
    return "/".join(f"{item:g}" if is_finite(item) else str(item) for item in items(value))
