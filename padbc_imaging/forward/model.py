"""One object that says how the data came from u."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..functions import Function, LeastSquares, SquaredError, Zero
from ..noise import NoiseProfile
from ..operators import Operator
from ..solvers.splitting import Term
from .blurs import BlurModel
from .grid import Grid
from .likelihoods import Gaussian, Likelihood


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardModel:
    """f is Ku within a window, with noise, on the pixels that are known.

    Only `shape` and `known` belong to one tile. The rest describes the whole picture, so that all
    tiles get the same model.

    Attributes
    ----------
    shape
        That of the data: (channels, [planes,] rows, columns).
    spacing
        The distance between samples on each spatial axis.
    blur
        K and its boundary.
    likelihood
        The kind of noise.
    sigma, profile
        The noise's standard deviation, and how it varies with frequency and brightness.
    known
        False on missing pixels, or None if there are none. It broadcasts to `shape`.
    missing_share
        The share of pixels that are missing.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    blur: BlurModel = field(default_factory=BlurModel)
    likelihood: Likelihood = field(default_factory=Gaussian)
    sigma: float
    profile: NoiseProfile
    known: np.ndarray | None = None
    missing_share: float = 0.0

    @cached_property
    def grid(self) -> Grid:
        """The samples of u."""
        return self.blur.grid(self.shape, self.spacing)

    @cached_property
    def operator(self) -> Operator:
        """K. The data shows only ``grid.window`` of its output."""
        return self.blur.operator(self.grid)

    @property
    def has_blur(self) -> bool:
        """Whether K differs from I."""
        return self.blur.has_blur

    @property
    def is_gaussian_denoising(self) -> bool:
        """Whether the data term is ½‖u − f‖²: every pixel seen, unblurred, in Gaussian noise."""
        return not self.has_blur and self.known is None and self.likelihood.quadratic

    @property
    def ill_posed(self) -> bool:
        """Whether the data leaves much of u to the prior: under a blur, or in pure inpainting."""
        return self.has_blur or self.likelihood.exact

    @property
    def normalisation(self) -> float:
        """The factor on the data term; see `Likelihood.normalisation`."""
        return self.likelihood.normalisation(self.sigma)

    @property
    def footprint(self) -> int:
        """How many arrays of the image's size the data term adds to those of a prior."""
        if (ratio := self.blur.output_ratio(len(self.spacing))) > 1:
            return 17 * ratio
        return 0 if self.is_gaussian_denoising and not self.missing_share else 24

    def predict(self, u: np.ndarray) -> np.ndarray:
        """The data that u would give without noise."""
        return self.operator.apply(u)[self.grid.window]

    def data_terms(self, data: np.ndarray, penalty: float) -> tuple[Function, list[Term]]:
        """The function on u itself, and the data term if it needs a block of its own."""
        if self.likelihood.quadratic and self.known is None and self.blur.output_uncropped:
            return LeastSquares(self.operator, data) if self.has_blur else SquaredError(data), []
        weight = np.full_like(data, self.normalisation)
        if self.known is not None:
            weight *= self.known
        shape = self.operator.output_shape
        function = self.likelihood.function(
            *(self.grid.pad(array, "constant", shape) for array in (data, weight))
        )
        return Zero(), [Term(function, {"u": self.operator}, penalty)]
