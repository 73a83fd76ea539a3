"""A photograph, or any other picture but a microscope's blurred stack."""

from ..estimate import Findings
from ..models import TV
from ..options import Options
from .model import Model
from .steps import plain_scene, with_camera, with_prior


def photograph(findings: Findings, options: Options) -> Model:
    """Under a blur, the model also follows the tone curve, clipping and the PSF's error."""
    salted = findings.noise is not None and findings.noise.impulses > 0
    # Salt and pepper is masked, which leaves no outliers for a robust data term.
    scene = plain_scene(findings, options, "gaussian" if salted else options.noise)
    if findings.psf is not None:
        scene = with_camera(scene, findings, options)
    # Cosines ring around a star, which TV above a floor gathers into a point if the PSF is right.
    points = findings.floor is not None and findings.floor.points and not findings.psf_error.poor
    prior = TV() if points and options.model == "auto" else options.prior
    return with_prior(scene, findings, options, prior)
