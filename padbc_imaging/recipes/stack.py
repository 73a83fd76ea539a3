"""A fluorescence microscope's blurred stack.

A microscope passes nothing of some frequencies along Z. They come back only through what else is
known: that photons were counted, that objects add light to a background, and that they are few.
"""

from ..estimate import Findings
from ..forward.convolutions import ShortBoundary
from ..models import ReweightedTV
from ..options import Options
from .model import Model
from .steps import plain_scene, with_camera, with_prior


def stack(findings: Findings, options: Options) -> Model:
    """Poisson's data term above a floor, with a short margin and reweighted TV."""
    scene = plain_scene(findings, options, options.noise if findings.zero is None else "poisson")
    if findings.psf is not None and options.boundary == "unknown":
        scene = scene.with_forward(physics=ShortBoundary.of(findings.psf, findings.size))
    prior = ReweightedTV() if options.model == "auto" else options.prior
    return with_prior(with_camera(scene, findings, options), findings, options, prior)
