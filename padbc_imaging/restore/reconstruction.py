"""Restoring an image from the data of any linear operator."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..estimate import Observation, Sample, estimate
from ..estimate.operator import Normalised, check_operator, noise_of
from ..forward import AnyOperator
from ..models.builder import ImagingProblem
from ..models.prior import Prior
from ..operators import Gradient, Operator
from ..operators.gram import least_squares
from ..options import Bounds, Options
from ..recipes.any_operator import any_operator
from ..solvers import Solver
from .execution import as_whole
from .result import Restoration, Status

_FIRST_STEPS, _FIRST_DAMPING = 30, 0.02


def reconstruct(
    data: ArrayLike,
    operator: Operator,
    *,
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
        Real numbers, in the operator's ``output_shape``. NaN and infinite entries are missing.
    operator : operators.Operator
        It needs only ``apply`` and ``adjoint``, which are checked against each other. Its
        ``input_shape`` is the image's: 2-D or 3-D, plus an optional channel axis.
    sigma : float, optional
        The standard deviation of the noise, in the data's units. By default it is measured, which
        is right only if the data is laid out as one or more pictures.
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
    began, options = time.perf_counter(), Options.among(locals())
    data = (
        np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    )  # type: ignore[union-attr]
    check_operator(operator, data)
    Observation.of(np.broadcast_to(0, operator.input_shape), channel_axis, spacing, rgb=rgb)
    if not (known := np.isfinite(data)).any():
        raise ValueError("every entry of data is NaN or infinite, so there is nothing to go on.")
    a = Normalised(operator, channel_axis, known)
    rows = a.rows(data, np.dtype(np.float64))

    # A rough image tells the mean, the contrast and the steps, as a sharp picture does itself.
    flat = a.apply(np.ones(a.input_shape))
    mean = np.sum(flat * rows) / np.sum(flat**2) if np.mean(flat**2) > 1e-9 else 0.0
    gradient = Gradient(a.input_shape, axes=range(1, len(a.input_shape)))
    first = mean + least_squares(a, rows - mean * flat, gradient, _FIRST_DAMPING, _FIRST_STEPS)
    dtype = np.float64 if data.dtype.kind == "f" and data.itemsize >= 8 else np.float32
    rough = Observation.of(a.as_given(first.astype(dtype)), channel_axis, spacing, rgb=rgb)
    findings = estimate(rough, Sample(rough), Options(weight=1.0))
    if sigma is None and weight is None:
        sigma = noise_of(data, operator)

    made = any_operator(findings, options, AnyOperator(a), a.gain, sigma)
    scene, inward = made.scene, made.scene.units.inward
    zero = a.apply(made.scene.units.outward(np.zeros(a.input_shape), np.dtype(np.float64)))
    scene = replace(
        scene.with_forward(shape=rows.shape),
        data=((rows - zero) / scene.scale).astype(scene.data.dtype),
    )
    scene = replace(scene, estimate=inward(first, scene.data.dtype))
    problem = ImagingProblem(scene, made.prior.regulariser(scene, made.weight), made.bounds)
    result = as_whole(rough, made, problem, callback)
    used = {"sigma": sigma, "weight": result.parameters["weight"] * a.gain**2}
    return replace(result, parameters=result.parameters | used, seconds=time.perf_counter() - began)
