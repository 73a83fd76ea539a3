"""The forward model: how the data came from the image u."""

from .blurs import BOUNDARIES, BlurModel
from .encodings import SRGB, Encoding
from .grid import Grid
from .likelihoods import Exact, Gaussian, Laplace, Likelihood, Poisson
from .model import ForwardModel

__all__ = [
    "BOUNDARIES",
    "SRGB",
    "BlurModel",
    "Encoding",
    "Exact",
    "ForwardModel",
    "Gaussian",
    "Grid",
    "Laplace",
    "Likelihood",
    "Poisson",
]
