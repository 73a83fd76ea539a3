"""One object that says how the data came from u."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..functions import Function, LeastSquares, SquaredError, Zero
from ..functions.one_sided import OneSided
from ..noise import NoiseProfile
from ..operators import Operator
from ..solvers.splitting import Term
from .blurs import BlurModel
from .encodings import Encoding
from .grid import Grid
from .likelihoods import Gaussian, Likelihood

_LAMP_DISCOUNT = 5.0  # the prior is this many times weaker on clipped light,
_BEYOND_SATURATION = 0.5  # from this many contrasts above saturation


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardModel:
    """The data f is Ku within a window, encoded, noisy and clipped, on the pixels that are known.

    Only `shape`, `known` and `outliers` belong to one tile. The rest describes the whole picture,
    so that all tiles get the same model.

    Attributes
    ----------
    shape
        That of the data: (channels, [planes,] rows, columns).
    spacing
        The distance between samples on each spatial axis.
    blur
        K and its boundary.
    encoding
        How f depends on light. u and Ku are light.
    saturation
        For each channel, the value from which f says only that Ku is at least that; or None.
    likelihood
        The kind of noise.
    sigma, profile
        The noise's standard deviation, and how it varies with frequency and brightness.
    model_error_share
        How much of that variance stands for errors of the PSF and of compression.
    weighted
        Whether the data term follows the profile's change with brightness.
    known
        False on missing pixels, or None if there are none. It broadcasts to `shape`.
    outliers
        True on the pixels that were found to be hot or dead, and were filled in; or None.
    missing_share
        The share of pixels that are missing.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    blur: BlurModel = field(default_factory=BlurModel)
    encoding: Encoding = field(default_factory=Encoding)
    saturation: np.ndarray | None = None
    likelihood: Likelihood = field(default_factory=Gaussian)
    sigma: float
    profile: NoiseProfile
    model_error_share: float = 0.0
    weighted: bool = False
    known: np.ndarray | None = None
    outliers: np.ndarray | None = None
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
    def uniform(self) -> bool:
        """Whether an error of light means the same at every brightness."""
        return self.encoding.linear and self.saturation is None and not self.weighted

    @property
    def normalisation(self) -> float:
        """The factor on the data term; see `Likelihood.normalisation`."""
        return self.likelihood.normalisation(self.sigma)

    @property
    def footprint(self) -> int:
        """How many arrays of the image's size the data term adds to those of a prior."""
        if (ratio := self.blur.output_ratio(len(self.spacing))) > 1:
            return 17 * ratio
        if self.is_gaussian_denoising and not self.missing_share:
            return 0
        return 10 if self.has_blur and not self.likelihood.robust else 24

    def visible(self, light: np.ndarray) -> np.ndarray:
        """The light up to saturation, as a new array."""
        if self.saturation is None:
            return light.copy()
        return np.minimum(light, self.encoding.decode(self.saturation).astype(light.dtype))

    def residual(self, data: np.ndarray, u: np.ndarray) -> np.ndarray:
        """What u leaves unexplained of the data, in the data's values; 0 where that is unknown."""
        light = self.operator.apply(u)[self.grid.window]
        residual = (self.encoding.decode(data) - light) * self.encoding.slope(data)
        if self.saturation is not None:
            np.maximum(residual, 0, out=residual, where=data >= self.saturation)
        return residual if self.known is None else residual * self.known

    def data_terms(self, data: np.ndarray, penalty: float) -> tuple[Function, list[Term]]:
        """The function on u itself, and the data term if it needs a block of its own."""
        complete = self.known is None and self.blur.output_uncropped
        if self.likelihood.quadratic and self.uniform and complete:
            return LeastSquares(self.operator, data) if self.has_blur else SquaredError(data), []
        weight = np.full_like(data, self.normalisation)
        if not self.uniform:  # smoothed, or the weights would favour samples that fell low
            weight *= self._precision(_smoothed(data)) ** self.likelihood.degree
        if self.known is not None:
            weight *= self.known

        def padded(array: np.ndarray) -> np.ndarray:
            return self.grid.pad(array, "constant", self.operator.output_shape)

        light = padded(self.encoding.decode(data))
        function = self.likelihood.function(light, padded(weight))
        if self.saturation is not None:
            function = OneSided(function, light, padded(data >= self.saturation))
        return Zero(), [Term(function, {"u": self.operator}, penalty)]

    def prior_weights(self, u: np.ndarray) -> np.ndarray:
        """For each pixel near this estimate, the factor that turns light into units of noise.

        A prior on the light, so weighted, acts as it would on the file's values. Beyond
        saturation it is much weaker, since lamps may be many times brighter than white.
        """
        values = _smoothed(self.encoding.encode(u))
        grey = values.mean(axis=0, keepdims=True)
        weights = self._precision(grey if len(self.profile.curves) <= 1 else values)
        weights = np.broadcast_to(weights, np.broadcast_shapes(np.shape(weights), grey.shape))
        weights = weights.mean(axis=0, keepdims=True, dtype=u.dtype)
        if self.saturation is not None:
            beyond = np.clip((grey - float(self.saturation.mean())) / _BEYOND_SATURATION, 0, 1)
            weights /= 1 + (_LAMP_DISCOUNT - 1) * beyond
        return weights

    def _precision(self, values: np.ndarray) -> np.ndarray | float:
        """One over the error of the light at these values, in units of 1 / `sigma`."""
        slope = self.encoding.slope(values)
        return slope / np.sqrt(self.profile.variance_factors(values)) if self.weighted else slope


def _smoothed(values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, 3, axes=(-2, -1))
