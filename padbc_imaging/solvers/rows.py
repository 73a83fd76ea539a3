"""Vectors of the constraint's space, which hold only the row groups that are not zero."""

from collections.abc import Sequence

import numpy as np

Rows = dict[int, np.ndarray]


def dot(u: np.ndarray, v: np.ndarray) -> float:
    """Return the inner product of two arrays."""
    return float(np.vdot(u, v))


def inner(u: Rows, v: Rows, penalty: Sequence[float]) -> float:
    """Return uᵀHv, where v has all the groups of u."""
    return sum(penalty[group] * dot(part, v[group]) for group, part in u.items())


def add(u: Rows, v: Rows) -> Rows:
    """Return u + v, sharing the arrays of groups that only one of them has."""
    return u | {group: u[group] + part if group in u else part for group, part in v.items()}
