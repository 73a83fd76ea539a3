"""Restoring an image from the data of any linear operator."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..effects.operator import Measurements
from ..models.prior import Prior
from ..observation import Observation
from ..operators import Operator
from ..options import Bounds, Options
from ..solvers import Solver
from .pipeline import restore
from .result import Restoration, Status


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
    options = Options.among(locals() | {"task": "reconstruct"})
    if isinstance(operator, Operator):  # checks the axes before any work is done
        Observation.of(np.broadcast_to(0, operator.input_shape), channel_axis, spacing, rgb=rgb)
    effect = Measurements.of(data, operator, options, channel_axis)
    rough = Observation.of(effect.rough_image(), channel_axis, spacing, rgb=rgb)
    gain = effect.operator.gain
    sigma, weight = effect.sigma and effect.sigma / gain, weight and weight / gain**2
    result = restore(rough, replace(options, sigma=sigma, weight=weight), [effect])
    used = {"sigma": effect.sigma, "weight": result.parameters["weight"] * gain**2}
    return replace(result, parameters=result.parameters | used)
