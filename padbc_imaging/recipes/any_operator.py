"""An image that was seen through the user's own operator."""

from dataclasses import replace

from ..estimate import Findings
from ..forward import AnyOperator
from ..options import Options
from .model import Model
from .steps import plain_scene, with_prior


def any_operator(
    findings: Findings, options: Options, physics: AnyOperator, gain: float, sigma: float | None
) -> Model:
    """The `findings` are those of a rough image, and `physics` has the operator over its `gain`."""
    weight = options.weight and options.weight / gain**2
    options = replace(options, sigma=sigma and sigma / gain, weight=weight)
    scene = plain_scene(findings, options, "gaussian").with_forward(physics=physics)
    if weight is not None and sigma is None:
        scene = scene.with_forward(sigma=min(max(weight / scene.scale, 1e-4), 1e6))
    return with_prior(scene, findings, options, options.prior)
