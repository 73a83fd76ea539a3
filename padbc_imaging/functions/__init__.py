"""Convex functions and sets: the θ_i and X_i of a problem."""

from .base import Function
from .huber import Huber
from .least_squares import LeastSquares
from .norms import L1, L21
from .nuclear import NuclearNorm
from .poisson import Poisson
from .quadratics import Quadratic, SquaredError, Zero
from .sets import Ball, Box, ConvexSet, NonNegative

__all__ = [
    "L1",
    "L21",
    "Ball",
    "Box",
    "ConvexSet",
    "Function",
    "Huber",
    "LeastSquares",
    "NonNegative",
    "NuclearNorm",
    "Poisson",
    "Quadratic",
    "SquaredError",
    "Zero",
]
