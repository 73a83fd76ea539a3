"""The rules that set weights and penalties from a scene, so that the user need not."""

import math

import numpy as np

from ..forward import ForwardModel
from ..functions import Function
from ..operators import Operator
from ..solvers.splitting import Term
from .scene import Scene
from .weighting import weighted

# The ratio of contrast to noise under which detail is lost, at a frequency that the blur passes.
_CRITICAL_SNR = 9.0
_MAX_GROWTH = 0.3


def tv_weight(forward: ForwardModel) -> float:
    """Return the weight of TV that gives the best image under this forward model.

    It follows that part of the noise which the blur lets through and a Wiener filter would remove:
    σ · RMS(|K̂| ρ / (|K̂|² + ρ)), with ρ a multiple of σ², for an image of contrast 1.
    """
    power, rho = forward.physics.power_spectrum(), (_CRITICAL_SNR * forward.sigma) ** 2
    # Against outliers the weight is enough to flatten a lone pixel or a pair, and no more.
    removed = 1.45 if forward.likelihood.robust else rho / (power + rho)
    level = forward.sigma * math.sqrt(np.mean(power * removed**2))
    # Coupled channels share one norm, and each further axis adds differences to it.
    return 0.85 * level * forward.shape[0] ** 0.35 * 2 / sum(1 / step for step in forward.spacing)


def norm_term(
    scene: Scene, function: Function, operators: dict[str, Operator], weight: float
) -> Term:
    """Make the term θ(Σ A_v x_v), with penalties that suit a norm.

    Parameters
    ----------
    scene : Scene
    function : Function
        θ, with its weight in it. It needs a prox. Where u is light behind a tone curve, the norms
        of `functions` are weighted here by the curve's slope.
    operators : dict of Operator
        A_v by the name of its variable. ``"u"`` is the image; any other name adds a variable.
    weight : float
        The typical size of θ's weight. It sets only the penalty β, and so the speed.

    Notes
    -----
    weight / β is the prox's threshold, which is best near the size of a typical difference, and
    well above it where the data holds u only loosely. On a strongly convex objective a rising β
    converges faster than any fixed one; on others it helps only the last digits.
    """
    forward, ratio = scene.forward, max(weight / scene.mean_gradient, 1e-5)
    if scene.prior_weights is not None:
        function = weighted(function, next(iter(operators.values())), scene.prior_weights)
    if forward.ill_posed:
        return Term(function, operators, 0.45 * ratio, 0.006 * ratio)
    rate = 0.2 if forward.is_gaussian_denoising else 0.0 if forward.likelihood.robust else 0.03
    return Term(
        function,
        operators,
        (4 if forward.components else 2) * ratio,
        min(rate * ratio, _MAX_GROWTH),
    )


def data_penalty(forward: ForwardModel, prior_penalty: float) -> float:
    """Return β for the data's rows: near the geometric mean of the prior's β and its curvature.

    It is larger where a wide PSF leaves most of the grid unseen, but otherwise the same for tiles
    of any size, so that they take the same steps.
    """
    unseen = math.prod(forward.grid.shape) / math.prod(forward.shape) - 1
    return 0.7 * math.sqrt(prior_penalty * max(unseen, 1.0))


def bounds_penalty(forward: ForwardModel, data: float, prior: float) -> float:
    """Return β for the rows of the bounds, between those of the `data` and of the `prior`."""
    return max(math.sqrt(data * prior), 0.0 if forward.ill_posed else 0.1)
