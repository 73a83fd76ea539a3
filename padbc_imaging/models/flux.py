"""The block that holds each object's flux and position to the data, under any prior."""

from dataclasses import replace

import numpy as np

from ..functions.flux import FluxConstraint
from ..objects import object_basis
from ..solvers.splitting import Term
from . import rules
from .builder import Bounds
from .prior import Regulariser
from .reweighting import tv_estimate
from .scene import Scene

_TRUSTED = 0.1  # of the usual weight of the data term
_CENTRED_PENALTY = 0.1  # the start meets the constraint, and a full β would slow the other blocks


def with_flux_preserved(
    scene: Scene, regulariser: Regulariser, bounds: Bounds | None
) -> Regulariser:
    """Add the constraint Φᵀ(Ku − f) = 0, with Φ read from the data and the prior's own estimate.

    In a sharp image a prior's centre is first moved onto the constraint. What the estimate lost
    then comes back in its object's shape, and not in the shapes that the prior's norm favours.
    """
    forward, estimate = scene.forward, regulariser.guess
    if estimate is None:
        estimate = tv_estimate(scene, rules.tv_weight(forward), bounds)
    constraint = flux_constraint(scene, estimate, regulariser.trust)
    penalty = regulariser.terms[0].penalty
    if not constraint.basis.nnz:
        return regulariser
    if not forward.direct:
        penalty = rules.data_penalty(forward, penalty)
    elif regulariser.is_centred:
        estimate[...], penalty = constraint.project(estimate), _CENTRED_PENALTY
    else:
        estimate, penalty = constraint.project(estimate), 1.0
    term = Term(constraint, {"u": forward.operator}, penalty)
    return replace(regulariser, terms=[*regulariser.terms, term], guess=estimate)


def flux_constraint(
    scene: Scene, estimate: np.ndarray, trust: np.ndarray | None = None
) -> FluxConstraint:
    """Return the constraint on Ku for the objects of each channel, and of each frame of a series.

    Where the data is missing or clipped, the `estimate` of u stands in for it. So it does where
    the prior has little `trust` in the PSF, as on a sharp subject before a blurred ground.
    """
    from scipy.sparse import block_diag

    forward = scene.forward
    predicted = forward.observed(forward.operator.apply(estimate))
    residual = forward.residual(scene.data, estimate) / forward.encoding.slope(scene.data)
    data = predicted + (residual if trust is None else residual * (trust > _TRUSTED))
    factors = forward.profile.variance_factors(predicted).clip(1e-3)
    variance = np.broadcast_to(np.float32(scene.sigma**2) * factors, data.shape)
    still = predicted.mean(axis=1, keepdims=True) if scene.is_series else scene.still
    still = None if still is None else np.broadcast_to(still, data.shape)
    # Under a blur the background is left free, since the data term already fixes it.
    origin, bases = forward.origin[scene.is_series :] if forward.direct else None, []
    # Objects that the colours share are found in their mean, or noise would give coloured spots.
    copies = 3 if scene.rgb and _show_the_same(predicted) else 1
    for channel, *time in np.ndindex(len(data) // copies, *data.shape[1 : 1 + scene.is_series]):
        index = slice(channel, channel + copies), *time
        seen, expected, noise = (own[index].mean(axis=0) for own in (data, predicted, variance))
        spectrum = forward.profile.spectrum[channel]
        own_still = None if still is None else still[index].mean(axis=0)
        bases.append(object_basis(seen, expected, noise / copies, spectrum, origin, own_still))
    bases *= copies
    basis = bases[0] if len(bases) == 1 else block_diag(bases, "csr")
    return FluxConstraint(data, basis, forward.grid.window)


def _show_the_same(colours: np.ndarray) -> bool:
    """Tell whether red, green and blue have the same detail, as stars do and stains do not."""
    steps = np.diff(colours).reshape(3, -1)
    products = np.einsum("ap,bp->ab", steps, steps, dtype=float)
    return bool(np.all(2 * products > np.sqrt(np.outer(*[products.diagonal()] * 2))))
