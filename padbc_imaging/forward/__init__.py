"""The forward model: how the data came from the image u."""

from .components import Component
from .convolutions import BOUNDARIES
from .encodings import SRGB, Encoding
from .grid import Grid
from .likelihoods import Exact, Gaussian, Laplace, Likelihood, Poisson
from .model import ForwardModel
from .noise import NoiseProfile
from .physics import AnyOperator, Physics

__all__ = [
    "BOUNDARIES",
    "SRGB",
    "AnyOperator",
    "Component",
    "Encoding",
    "Exact",
    "ForwardModel",
    "Gaussian",
    "Grid",
    "Laplace",
    "Likelihood",
    "NoiseProfile",
    "Physics",
    "Poisson",
]
