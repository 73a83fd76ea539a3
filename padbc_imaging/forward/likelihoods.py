"""The kinds of noise, each with its negative log-likelihood: the data term."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import functions


class Likelihood(ABC):
    """How the data f scatters about its noise-free value Ku."""

    #: What summaries call the data term.
    name: ClassVar[str]
    #: Whether the data term is a squared error.
    quadratic = False
    #: Whether it is meant for outliers.
    robust = False
    #: Whether it is a constraint.
    exact = False
    #: Whether it grows in proportion to the image, as the priors do. Their weight is then a
    #: pure number, and otherwise has the image's units.
    one_homogeneous = False
    #: The power of the error's unit by which a pixel's term is divided, to allow for that error.
    degree = 0

    @abstractmethod
    def function(self, data: np.ndarray, weight: np.ndarray) -> functions.Function:
        """Return the data term as a function of Ku. `weight` is 0 where nothing was seen."""

    def normalisation(self, sigma: float) -> float:
        """Return the factor that gives the data term about the curvature of ½‖Ku − f‖².

        With it, priors choose their weights and penalties the same way for every data term.
        """
        return 1.0

    def curvature(self, brightness: np.ndarray) -> np.ndarray | None:
        """Return the normalised data term's curvature at each brightness; None if constant."""
        return None


class Gaussian(Likelihood):
    """Gaussian noise, whose data term is ½ Σ (Ku − f)²."""

    name = "gaussian"
    quadratic = True
    degree = 2

    def function(self, data: np.ndarray, weight: np.ndarray) -> functions.Function:
        return functions.SquaredError(data, weight)


@dataclass(frozen=True)
class Poisson(Likelihood):
    """Photon noise, whose data term is Σ (Ku − f log Ku). `mean` is the mean of the data."""

    mean: float

    name = "poisson"
    one_homogeneous = True

    def function(self, data: np.ndarray, weight: np.ndarray) -> functions.Function:
        return functions.Poisson(np.maximum(data, 0), weight)

    def normalisation(self, sigma: float) -> float:
        return max(self.mean, 1e-3)

    def curvature(self, brightness: np.ndarray) -> np.ndarray:
        mean = self.normalisation(0.0)
        return mean / np.maximum(brightness, 0.05 * mean)


class Laplace(Likelihood):
    """Impulse noise, whose data term is Σ |Ku − f| (Nikolova, 2004)."""

    name = "impulse"
    robust = True
    degree = 1
    one_homogeneous = True

    def function(self, data: np.ndarray, weight: np.ndarray) -> functions.Function:
        return functions.L1(weight, data)

    def normalisation(self, sigma: float) -> float:
        return 2 * sigma


class Exact(Likelihood):
    """No noise, so that the data term is the constraint Ku = f."""

    name = "exact"
    exact = True

    def function(self, data: np.ndarray, weight: np.ndarray) -> functions.Function:
        return functions.Box(np.where(weight, data, -np.inf), np.where(weight, data, np.inf))
