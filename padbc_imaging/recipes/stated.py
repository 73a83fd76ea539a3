"""The objective that the user has stated, by a weight or by trusting the known pixels."""

from dataclasses import replace

from ..estimate import Findings
from ..options import Options
from .model import Model
from .steps import plain_scene, with_prior


def stated(findings: Findings, options: Options) -> Model:
    """The documented data term and prior, and nothing else."""
    if options.keeps_known_pixels:  # no data term competes, so any weight fills alike
        scene = plain_scene(findings, options, "exact")
        if options.unregularised:
            options = replace(options, strength=1.0, weight=None)
    else:
        scene = plain_scene(findings, options, options.noise)
    return with_prior(scene, findings, options, options.prior)
