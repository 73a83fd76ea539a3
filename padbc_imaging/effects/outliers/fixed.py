"""A sensor's hot and dead pixels, which lie at the same places in every frame."""

from typing import Any

import numpy as np

from ...notices import warn
from ...observation import Observation
from ...options import Options
from ..base import Survey
from .effect import Outliers, outliers_notice


def hot_pixels(picture: Observation, options: Options) -> tuple[np.ndarray, ...]:
    """Return the indices of a float image's outliers, and say that they are filled in."""
    hot = np.zeros((0,) * picture.pixels.ndim, bool)
    if outliers := Outliers.find(Survey(picture, options)):
        mended, specks = outliers.removed(picture.pixels)
        hot = np.isnan(mended) if specks is None else specks
    for notice in outliers_notice(int(hot.any(axis=0).sum())):
        warn(notice)
    return np.nonzero(hot)


def mend(frames: np.ndarray, hot: Any, step: int = 1) -> None:
    """Give the `hot` pixels of each frame the median of their eight neighbours, in place.

    The neighbours lie a `step` away, which in a mosaic is the period of its colours.
    """
    *outer, rows, columns = hot
    down, across = step * np.delete(np.mgrid[-1:2, -1:2].reshape(2, 9), 4, axis=1)[..., None]
    height, width = frames.shape[-2:]
    ring = (rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)
    frames[:, *hot] = np.median(frames[:, *outer, *ring], axis=1)
