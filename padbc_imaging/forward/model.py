"""One object that says how the data came from u."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..functions import Function, LeastSquares, SquaredError, Zero
from ..functions.one_sided import OneSided
from ..kernels.rowwise import by_rows
from ..kernels.threads import parallel_map
from ..operators import Identity, Operator, gram_solver
from ..operators.cosines import SIDE
from ..solvers.splitting import Term
from .components import Component
from .encodings import Encoding
from .grid import Grid
from .likelihoods import Gaussian, Likelihood
from .noise import NoiseProfile
from .physics import Physics

_LAMP_DISCOUNT = 5.0  # the prior is this many times weaker on clipped light,
_BEYOND_SATURATION = 0.5  # from this many contrasts above saturation


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardModel:
    """How the data f came from u: Au plus any components, encoded, noisy and clipped.

    Only `shape`, `origin` and `known` belong to one tile. The rest describes the whole
    image, so that all tiles get the same model.

    Attributes
    ----------
    shape
        That of the data: (channels, [planes,] rows, columns).
    origin
        Where the tile starts in the whole image, on each spatial axis.
    spacing
        The distance between samples on each spatial axis.
    physics
        A, with what it assumes beyond the borders.
    components
        What is added to Au.
    encoding
        How f depends on light. u and Au are light.
    saturation
        For each channel, the value from which f says only that Au is at least that; or None.
    likelihood
        The kind of noise.
    sigma, profile
        The noise's standard deviation, and how it varies with frequency and brightness.
    model_error_share
        How much of that variance stands for errors of the PSF and of compression.
    psf_error
        The RMS error of the PSF's spectrum, from 0 to 1; or None if the image cannot tell.
    doubted
        Whether a prior may look for the places where A does not hold. A stated objective may not.
    weighted
        Whether the data term follows the profile's change with brightness.
    known
        False on missing pixels, or None if there are none. It broadcasts to `shape`.
    missing_share
        The share of pixels that are missing.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[int, ...] = ()
    physics: Physics = field(default_factory=Physics)
    components: tuple[Component, ...] = ()
    encoding: Encoding = field(default_factory=Encoding)
    saturation: np.ndarray | None = None
    likelihood: Likelihood = field(default_factory=Gaussian)
    sigma: float
    profile: NoiseProfile
    model_error_share: float = 0.0
    psf_error: float | None = None
    doubted: bool = False
    weighted: bool = False
    known: np.ndarray | None = None
    missing_share: float = 0.0

    @cached_property
    def grid(self) -> Grid:
        """The grid on which u is sampled."""
        return self.physics.grid(self.shape, self.spacing)

    @cached_property
    def operator(self) -> Operator:
        """The operator A on that grid. The data shows the `observed` part of its output."""
        return self.physics.operator(self.grid)

    @property
    def region(self) -> tuple[slice, ...]:
        """Where the tile lies, to cut its part from a map of the whole image."""
        return tuple(slice(at, at + n) for at, n in zip(self.origin, self.shape[1:], strict=True))

    @property
    def direct(self) -> bool:
        """Whether A is the identity, so that the data shows u itself."""
        return self.physics.direct

    @property
    def is_gaussian_denoising(self) -> bool:
        """Whether the data term is ½‖u − f‖²: every pixel seen, unblurred, in Gaussian noise."""
        return self.direct and self._is_complete and self.likelihood.quadratic

    @property
    def _is_complete(self) -> bool:
        """Whether the data is all of Au, and nothing else."""
        return self.known is None and self.physics.output_uncropped and not self.components

    @property
    def ill_posed(self) -> bool:
        """Whether the data leaves much of u to the prior: under a blur, or in pure inpainting."""
        return self.likelihood.exact or not self.direct

    @property
    def uniform(self) -> bool:
        """Whether an error of light means the same at every brightness."""
        return self.encoding.linear and self.saturation is None and not self.weighted

    @property
    def normalisation(self) -> float:
        """The factor that makes the data term curve like ½‖Ku − f‖²."""
        return self.likelihood.normalisation(self.sigma)

    @property
    def footprint(self) -> int:
        """How many arrays of the image's size the data term adds to those of a prior."""
        if (ratio := self.physics.output_ratio(len(self.spacing))) > 1:
            return 17 * ratio
        if self.is_gaussian_denoising and not self.missing_share:
            return 0
        return 24 if self.direct or self.likelihood.robust else 10

    def picture(self, u: np.ndarray) -> np.ndarray:
        """Crop u to the wanted image, without the margin that was only blurred into view."""
        return u[self.grid.window]

    def extended(self, picture: np.ndarray) -> np.ndarray:
        """Pad a map over the image to the grid of u, by repeating its border."""
        return self.grid.pad(picture, "edge")

    def observed(self, output: np.ndarray) -> np.ndarray:
        """Crop A's output, or a component, to the part that the data shows."""
        return self.physics.observed(self.grid, output)

    def guess(self, data: np.ndarray) -> np.ndarray:
        """Return a first estimate of u from the data."""
        return self.physics.guess(self.grid, self.encoding.decode(data))

    def damped_inverse(self, residual: np.ndarray, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """Apply (AᵀA + damping)⁻¹Aᵀ to a residual, and to one unit sample for its response."""
        a = self.physics.periodic_operator(self.grid)
        solve, point = gram_solver([a], [1.0], damping), np.zeros(a.output_shape, residual.dtype)
        for channel in point:  # at a corner of a block, so that all tiles get the same answer
            channel[tuple(n // (2 * SIDE) * SIDE for n in channel.shape)] = 1
        embedded = self.physics.embedded(self.grid, residual, a.output_shape)
        detail, response = parallel_map(lambda x: solve(a.adjoint(x)), [embedded, point])
        return detail, response

    def visible(self, light: np.ndarray) -> np.ndarray:
        """Return a copy of the light, clipped at saturation."""
        if self.saturation is None:
            return light.copy()
        return np.minimum(light, self.encoding.decode(self.saturation).astype(light.dtype))

    def residual(self, data: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return what u leaves unexplained of the data, in the data's values; 0 where unknown."""
        light = self.observed(self.operator.apply(u))
        curve = self.encoding
        residual = by_rows(lambda f, au: (curve.decode(f) - au) * curve.slope(f), data, light)
        if self.saturation is not None:
            np.maximum(residual, 0, out=residual, where=data >= self.saturation)
        return residual if self.known is None else residual * self.known

    def data_terms(
        self, data: np.ndarray, penalty: float, trust: np.ndarray | None = None
    ) -> tuple[Function, list[Term]]:
        """Return the data term as a function on u, or as `Term`s with the components' priors."""
        if self.likelihood.quadratic and self.uniform and self._is_complete and trust is None:
            return SquaredError(data) if self.direct else LeastSquares(self.operator, data), []
        weight = np.full_like(data, self.normalisation)
        if not self.uniform:  # smoothed, or the weights would favour samples that fell low
            weight = by_rows(self._data_weights, weight, _smoothed(data))
        for factor in (self.known, trust):
            if factor is not None:
                weight *= factor

        shape = self.operator.output_shape

        def padded(array: np.ndarray) -> np.ndarray:
            return self.physics.embedded(self.grid, array, shape)

        light = padded(self.encoding.decode(data))
        function = self.likelihood.function(light, padded(weight))
        if self.saturation is not None:
            function = OneSided(function, light, padded(data >= self.saturation))
        added = {component.name: Identity(shape) for component in self.components}
        priors = [term for part in self.components for term in part.terms(shape, self.origin)]
        return Zero(), [Term(function, {"u": self.operator} | added, penalty), *priors]

    def prior_weights(self, u: np.ndarray) -> np.ndarray:
        """Return for each pixel near this estimate the factor that turns light into units of noise.

        A prior on the light, so weighted, acts as it would on the file's values. Beyond
        saturation it is much weaker, since lamps may be many times brighter than white.
        """
        return by_rows(self._prior_weights, _smoothed(self.encoding.encode(u)))

    def _data_weights(self, weight: np.ndarray, values: np.ndarray) -> np.ndarray:
        return weight * self._precision(values) ** self.likelihood.degree

    def _prior_weights(self, values: np.ndarray) -> np.ndarray:
        grey = values.mean(axis=0, keepdims=True)
        weights = self._precision(grey if len(self.profile.curves) <= 1 else values)
        weights = np.broadcast_to(weights, np.broadcast_shapes(np.shape(weights), grey.shape))
        weights = weights.mean(axis=0, keepdims=True, dtype=values.dtype)
        if self.saturation is not None:
            beyond = np.clip((grey - float(self.saturation.mean())) / _BEYOND_SATURATION, 0, 1)
            weights /= 1 + (_LAMP_DISCOUNT - 1) * beyond
        return weights

    def _precision(self, values: np.ndarray) -> np.ndarray | float:
        """Return one over the error of the light at these values, in units of 1 / `sigma`."""
        slope = self.encoding.slope(values)
        return slope / np.sqrt(self.profile.variance_factors(values)) if self.weighted else slope


def _smoothed(values: np.ndarray) -> np.ndarray:
    """Average over 3×3 pixels, in a third of the time that SciPy's filter takes."""

    def mean(above: np.ndarray, middle: np.ndarray, below: np.ndarray) -> np.ndarray:
        columns = above + middle + below
        return (columns[..., :-2] + columns[..., 1:-1] + columns[..., 2:]) / 9

    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2, "edge")
    return by_rows(mean, padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :])
