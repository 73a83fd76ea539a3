"""The noise of a sample."""

from dataclasses import replace

import numpy as np

from ..noise import Estimate, estimate
from .outliers import Outliers
from .sample import Sample


def find_noise(
    sample: Sample, outliers: Outliers | None, *, rgb: bool, kind: str, blurred: bool
) -> Estimate:
    """Measure a sample from which the `outliers` have been removed."""
    planes = sample.pixels.reshape(len(sample.pixels), -1, *sample.pixels.shape[-2:])
    known = np.ones(planes.shape, bool) if sample.missing is None else ~sample.missing
    found = estimate(planes, known.reshape(planes.shape), rgb=rgb, kind=kind, blurred=blurred)
    if outliers is None or not outliers.extremes:
        return found
    salt = replace(found.noise, kind="impulse", impulses=outliers.share, extremes=outliers.extremes)
    return found._replace(noise=salt)
