"""The chance that deblurring with a PSF that was found will help."""

from typing import Any

import numpy as np

from ...kernels import threads
from ...psf.shapes import gaussian
from . import look_alikes, support
from .blind import Candidate
from .plane import Plane
from .search import refined, search

_SHARPER = 0.6  # a region whose blur is under this share of the PSF's width counts as sharper
_WIDEST = 12.0  # σ; the judge was fitted on none wider
_SIDES = (256, 512)  # of the images that it was fitted on


def review(candidate: Candidate, regions: list[Plane], side: int) -> np.ndarray:
    """Compute the features by which the judge network rates a candidate PSF.

    Two more rounds of the search in each region should leave a right PSF as it is. The PSF's widths
    are taken relative to the image's `side`, since a larger image tells more.
    """
    psf = candidate.psf
    tried = threads.parallel_map(lambda p: refined(p, psf, max(psf.shape) + 8, rounds=2), regions)
    kept = np.array([support.similarity(psf, found.kernel) for found in tried])
    forecasts = np.array([found.forecast for found in tried])
    widths = support.widths(psf) + 0.3
    shrunk = np.log([(support.widths(found.kernel)[1] + 0.3) / widths[1] for found in tried])
    bell = support.similarity(psf, gaussian(float(np.hypot(*widths - 0.25) / 2**0.5)))
    features = [
        *candidate.forecast,
        *forecasts.mean(axis=0),
        forecasts[:, 1].max(),
        *(-np.log(1.02 - s) / 2 for s in (candidate.agreement, kept.mean(), kept.min(), bell)),
        *(3 * shrunk.mean(), 2 * shrunk.min()),
        *np.log(widths.clip(max=_WIDEST) * _SIDES[0] / np.clip(side, *_SIDES)),
        np.log(max(np.sum(psf**2), 0.005)) / 2 + 1.5,
        np.arcsinh(50 * candidate.evidence) / 2,
        *np.mean([look_alikes.described(region, psf) for region in regions], axis=0).clip(-5, 5),
    ]
    return np.array(features, np.float32)


def dissenting(psf: np.ndarray, regions: list[Plane]) -> int:
    """Count the regions that are far sharper than the PSF. A lone one may just be plain."""

    def width(region: Plane) -> float:
        found = search(region, max(psf.shape) + 8, lambda share: None, turn=False)
        return float(support.widths(found.kernel)[1])

    count = sum(w < _SHARPER * support.widths(psf)[1] for w in threads.parallel_map(width, regions))
    return int(count) if count > 1 else 0


def log_odds(features: Any, layers: Any) -> Any:
    """Return the log odds that deblurring with a PSF helps, given its `review`."""
    hidden = layers.linear("first", features, relu=True)
    return (layers.linear("last", hidden) + layers.linear("direct", features))[..., 0]
