"""Φ for one plane or volume: a few smooth functions for each object, and for the background."""

from functools import reduce
from typing import Any

import numpy as np

from .peaks import peaks_of
from .spots import spots_in

# A series' estimate is so much cleaner than its frames that a peak counts from these
# signal-to-noise ratios in one frame: in the estimate itself, and in its changing part.
_OBJECT, _CHANGE = 1.2, 1.5
_LEAST_CHANGE = 0.03  # noise levels; most of the changing part lies under this, and is passed over
_SMOOTHING = 1.0  # pixels; the changing part keeps a trace of its frame's noise, which Φ must not
_LOCATED = 0.65  # pixels; a position that one frame gives less precisely would add only noise
_APERTURES = 0.25, 0.01  # of a spot's peak: where its inner and its outer aperture end
_WIDE = 20  # pixels across; a wider spot may have a flat top, and so gets the inner aperture too
_PITCH = 32  # pixels between the knots of the background


def object_basis(
    data: np.ndarray,
    estimate: np.ndarray,
    variance: np.ndarray,
    spectrum: np.ndarray,
    origin: tuple[int, ...] | None,
    still: np.ndarray | None = None,
) -> Any:
    """Return Φᵀ, as a sparse matrix with a row for each function and a column for each pixel.

    In one image, an estimate's faint features follow the noise, so the objects are Gaussian spots
    that a matched filter finds in the data. In a series they are the estimate's own peaks, whatever
    their shape, and the spots that its residual still shows.

    Parameters
    ----------
    data, estimate
        The noisy image, and a prediction of it without noise.
    variance, spectrum
        The noise's variance at each pixel, and the factor on each of the 64 local cosines.
    origin
        Where the image starts in a larger one, so that all tiles share the background's knots.
        None is for blurred data, whose background is left free.
    still
        For a frame of a series, the part of the estimate that all frames share.
    """
    from scipy.sparse import vstack

    size, alone = data.shape, estimate if still is None else None
    spots = spots_in(data - estimate, np.sqrt(variance), spectrum, alone)
    # A deblurred star can get no narrower, and holding its profile too would put rings around it.
    rows = [*([] if origin is None else [spots.rows(size)]), *spots.centroid_rows(size)]
    inner, outer = (spots.aperture_rows(size, share) for share in _APERTURES)
    rows += [outer, inner[np.flatnonzero(np.bincount(spots.labels) > _WIDE ** len(size))]]
    if still is not None:
        rows += _rows_of_frame(estimate, still, variance)
    if origin is not None and still is not None:
        rows.append(_background(size, origin))
    elif origin is not None and len(spots.labels):  # their flux was smeared into the background
        splines, covered = _background(size, origin), np.bincount(spots.pixels, None, data.size) > 0
        rows.append(splines[np.flatnonzero(splines @ covered)])
    return vstack(rows, format="csr")


def _rows_of_frame(estimate: np.ndarray, still: np.ndarray, variance: np.ndarray) -> list[Any]:
    """Return the profiles and centroids of a frame's objects, and the profiles of its changes.

    The changes tell apart cells that touch, and hold an event that was smeared over nearby frames.
    """
    from scipy.ndimage import gaussian_filter

    size, change = estimate.shape, gaussian_filter(estimate - still, _SMOOTHING, truncate=3)
    objects = peaks_of(still + change, variance, _OBJECT)
    centroids = objects.centroid_rows(size)
    energies = np.bincount(objects.labels, objects.heights**2)
    errors = 2 * np.sqrt(centroids[-1].power(2) @ variance.ravel()) / energies
    floor = _LEAST_CHANGE * float(np.sqrt(variance.mean()))
    changes = [peaks_of(sign * change, variance, _CHANGE, floor) for sign in (1, -1)]
    located = [rows[np.flatnonzero(errors < _LOCATED)] for rows in centroids]
    return [*(shapes.rows(size) for shapes in (objects, *changes)), *located]


def _background(size: tuple[int, ...], origin: tuple[int, ...]) -> Any:
    """Return linear B-splines, which add up to 1 and so also hold the image's total flux."""
    from scipy import sparse

    def along(length: int, start: int) -> Any:
        places = (start + np.arange(length)) / _PITCH
        knots = np.arange(np.floor(places[0]), np.ceil(places[-1]) + 1)
        splines = np.maximum(1 - np.abs(places - knots[:, None]), 0)
        if len(knots) > 1 and splines[-1].max() < 0.5:  # it would rest on too few pixels
            splines = np.vstack([splines[:-2], splines[-2:].sum(axis=0)])
        return sparse.csr_array(splines)

    return reduce(lambda a, b: sparse.kron(a, b, "csr"), map(along, size, origin))
