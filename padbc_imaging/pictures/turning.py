"""What is reported of a part, turned as a viewer would turn the picture."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import io
from ..io.orientation import to_displayed, turned_angle
from ..restore import Restoration
from ..restore.reporting import stripes_in_words


def as_displayed(outcome: Restoration, part: io.Part) -> Restoration:
    """With the PSF and the stripes' directions turned; the image stays as it is stored."""
    if outcome.psf is not None:
        outcome = _with_psf_as_displayed(outcome, part)
    return _with_stripes_as_displayed(outcome, part) if "stripes" in outcome.parameters else outcome


def _with_psf_as_displayed(outcome: Restoration, part: io.Part) -> Restoration:
    """Turn the PSF, and the size and the angle that are reported of it, as a viewer would."""
    psf: Any = outcome.psf
    has_channels = psf.ndim == part.image.ndim and part.channel_axis is not None
    y, found = psf.ndim - 2 - has_channels, dict(outcome.parameters)
    if part._orientation != 1:  # an even side would move its centre
        ends = [(0, int(axis in (y, y + 1) and n % 2 == 0)) for axis, n in enumerate(psf.shape)]
        psf = to_displayed(np.pad(psf, ends), part._orientation, y)
    if "psf_size" in found and part._orientation > 4:
        found["psf_size"] = found["psf_size"][::-1]
    name, _, numbers = (found.get("psf_description") or "").partition(":")
    if name == "motion":
        length, degrees = map(float, numbers.split(","))
        degrees = turned_angle(degrees, part._orientation)
        found["psf_description"] = f"motion:{length:.1f},{degrees:.1f}"
    return replace(outcome, psf=psf, parameters=found)


def _with_stripes_as_displayed(outcome: Restoration, part: io.Part) -> Restoration:
    found = outcome.parameters
    each = [
        one | {"direction": turned_angle(one["direction"], part._orientation)}
        for one in found["stripes"]
    ]
    return replace(
        outcome, parameters=found | {"stripes": each, "stripes_in_words": stripes_in_words(each)}
    )
