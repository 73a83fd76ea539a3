"""What is reported of a part, turned as a viewer would turn the picture."""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import io
from ..effects import EFFECTS
from ..io.orientation import to_displayed, turned_angle
from ..restore import Restoration


def as_displayed(outcome: Restoration, part: io.Part) -> Restoration:
    """Turn an outcome's PSF and the directions in its parameters. Its image stays as stored."""
    if part._orientation == 1:
        return outcome
    psf, found = outcome.psf, dict(outcome.parameters)
    for effect in EFFECTS:
        found |= effect.turned(found, partial(turned_angle, orientation=part._orientation))
    if psf is not None:  # an even side would move its centre
        y = psf.ndim - 2 - (psf.ndim == part.image.ndim and part.channel_axis is not None)
        ends = [(0, int(axis in (y, y + 1) and n % 2 == 0)) for axis, n in enumerate(psf.shape)]
        psf = to_displayed(np.pad(psf, ends), part._orientation, y)
    return replace(outcome, psf=psf, parameters=found)
