"""Objects as profiles on a few pixels each, and their rows of Φᵀ."""

import math
from typing import Any, NamedTuple

import numpy as np


class Shapes(NamedTuple):
    """Non-negative profiles, as three vectors with an entry for each pixel of each object.

    `labels` numbers the objects from 0 without gaps, and `pixels` holds flat indices.
    """

    labels: np.ndarray
    pixels: np.ndarray
    heights: np.ndarray

    def rows(self, size: tuple[int, ...], values: np.ndarray | None = None) -> Any:
        """Return a sparse row for each object: its profile, or other `values` on its pixels."""
        from scipy import sparse

        values = self.heights if values is None else values
        shape = self.labels.max(initial=-1) + 1, math.prod(size)
        return sparse.csr_array((values, (self.labels, self.pixels)), shape, dtype=np.float64)

    def centroid_rows(self, size: tuple[int, ...]) -> list[Any]:
        """Return, for each axis, the profiles times the distance from their centres.

        For a Gaussian spot that is its gradient.
        """
        flux, rows = np.bincount(self.labels, self.heights), []
        for place in np.unravel_index(self.pixels, size):
            centres = np.bincount(self.labels, self.heights * place) / flux
            rows.append(self.rows(size, self.heights * (place - centres[self.labels])))
        return rows

    def aperture_rows(self, size: tuple[int, ...], share: float) -> Any:
        """Return flat-topped profiles, which end where an object falls to a `share` of its peak."""
        peaks = np.zeros(self.labels.max(initial=-1) + 1)
        np.maximum.at(peaks, self.labels, self.heights)
        return self.rows(size, np.tanh(self.heights / (share * peaks[self.labels])))
