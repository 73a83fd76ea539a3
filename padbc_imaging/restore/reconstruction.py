"""Restoring an image from the data of any linear operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..effects.operator import Measurements
from ..models.prior import Prior
from ..observation import Observation
from ..operators import Operator
from ..operators.foreign import as_operator
from ..options import Bounds, Options
from ..solvers import Solver
from ..solvers.settings import check_choice
from .fit import Fit, fit_of, residual_of
from .pipeline import restore
from .result import Restoration, Status


def reconstruct(
    data: ArrayLike,
    operator: Any,
    *,
    shape: Sequence[int] | None = None,
    noise: str = "auto",
    model: str | Prior = "auto",
    sigma: float | None = None,
    strength: float = 1.0,
    weight: float | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    spacing: Sequence[float] | None = None,
    bounds: Bounds | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Status], object] | None = None,
) -> Restoration:
    """Find the image u from data f = Au + noise, for your own operator A.

    The result minimises ½‖Au − f‖² plus the prior. The image is solved whole, not in tiles.

    Parameters
    ----------
    data : array_like
        Real or complex, in the operator's ``output_shape``. NaN and infinite entries are missing.
        The image is always real.
    operator : operators.Operator, matrix, sparse matrix, or LinearOperator of SciPy or PyLops
        An `Operator` needs only ``apply`` and ``adjoint``, which are checked against each other.
        Its ``input_shape`` is the image's: 2-D or 3-D, plus an optional channel axis.
    shape : tuple of int, optional
        The image's, for a matrix or a LinearOperator, which acts on the image flattened by rows.
    noise : {"auto", "gaussian", "poisson"}
        With "poisson" the data is counts, and the data term is Σ (Au − f log Au).
    sigma : float, optional
        The noise's standard deviation in the data's units; for complex data, that of each part.
        By default it is measured, if the data is laid out as images or is redundant.
    channel_axis : int, optional
        That of the image.

    The other parameters, and the result, are those of `denoise`.

    Examples
    --------
    >>> from padbc_imaging.operators import Sampling
    >>> image = np.kron([[0.2, 0.8], [0.8, 0.2]], np.ones((16, 16)))
    >>> halving = Sampling(image.shape, 2)
    >>> result = reconstruct(halving @ image, halving, sigma=0.01)
    >>> result.image.shape, bool(np.median(np.abs(result.image - image)) < 0.01)
    ((32, 32), True)
    """
    options = Options.among(locals() | {"task": "reconstruct"})
    task = Inversion.of(data, operator, shape, options, channel_axis, spacing, rgb)
    result = restore(task.rough, task.options, [task.effect])
    data = np.ma.filled(np.ma.asarray(data, np.result_type(np.asarray(data), "f4")), np.nan)
    residual = partial(_residual, data, as_operator(operator, shape, data.shape), result.image)
    return replace(
        result,
        parameters=task.in_users_terms(result.parameters),
        _residual=residual,
        _fit=partial(_fit, data, residual, task.effect.sigma),
    )


def _residual(data: np.ndarray, operator: Operator, image: np.ndarray) -> np.ndarray:
    return residual_of(data, None, np.asarray(operator.apply(image)))


def _fit(data: np.ndarray, residual: Callable[[], np.ndarray], sigma: float | None) -> Fit:
    """Judge the residual as planes along its last axis, where anything was recorded."""
    left = np.where(np.isfinite(data) & (data != 0), residual(), np.nan)
    parts = np.array([left.real, left.imag + 0 * left.real] if np.iscomplexobj(left) else [left])
    plane = Observation(parts.reshape(1, -1, data.shape[-1]), None, None, (1.0, 1.0), False)
    return fit_of(plane, np.zeros(plane.pixels.shape, np.float32), sigma or 0.0)


@dataclass(frozen=True, eq=False)
class Inversion:
    """The pipeline's input for data f = Au + noise. Its `options` are for A scaled to norm 1."""

    rough: Observation
    options: Options
    effect: Measurements

    @classmethod
    def of(
        cls,
        data: Any,
        operator: Any,
        shape: Sequence[int] | None,
        options: Options,
        channel_axis: int | None,
        spacing: Sequence[float] | None,
        rgb: bool | None,
    ) -> "Inversion":
        """Check the arguments of `reconstruct`, and find a rough image."""
        check_choice("noise", options.noise, ("auto", "gaussian", "poisson"))
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(np.result_type(data, float)), np.nan)
        a = as_operator(operator, shape, np.shape(data))
        Observation.of(np.broadcast_to(0, a.input_shape), channel_axis, spacing, rgb=rgb)
        effect = Measurements.of(np.asarray(data), a, options, channel_axis)
        sigma = effect.sigma and effect.sigma / effect.operator.gain
        weight = options.weight and options.weight / effect.weight_unit
        rough = Observation.of(effect.rough_image(), channel_axis, spacing, rgb=rgb)
        return cls(rough, replace(options, sigma=sigma, weight=weight), effect)

    def in_users_terms(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Restate a result's noise and weight for the operator as it was given."""
        weight = parameters["weight"] * self.effect.weight_unit
        return parameters | {"sigma": self.effect.sigma, "weight": weight}
