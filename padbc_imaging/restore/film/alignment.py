"""The drift of a whole series, and results with that drift taken out."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...multiframe.drift import drift_of, shifted
from ...observation import Observation, is_lazy
from ...observation.levels import rough_sigma
from ...options import Options
from .clip import Clip

_BATCH = 32  # frames that are held at a time


def series_drift(channels: Sequence[Sequence[Observation]]) -> np.ndarray:
    """Return (frames, spatial axes): the drift from the first frame, which all `channels` share.

    It is found within short batches, and then between their aligned means. So a drift that is too
    slow to show in any batch is found too, and errors do not add up along the series.
    """
    count, within, means = len(channels[0]), [], []
    for batch in np.array_split(np.arange(count), -(-count // _BATCH)):
        images = np.sum([_in_noise_levels([own[t] for t in batch]) for own in channels], axis=0)
        within.append(drift := drift_of(images))
        means.append(np.mean([shifted(*pair)[0] for pair in zip(images, drift, strict=True)], 0))
    between = drift_of(np.array(means))
    drift = np.concatenate([own + shift for own, shift in zip(within, between, strict=True)])
    return drift - drift[0]


def _in_noise_levels(frames: Sequence[Observation]) -> np.ndarray:
    images = Clip.of(frames, Options(), lambda share: None).frames.mean(axis=1)
    return images / np.float32(rough_sigma(images) or images.std() or 1)


def moved_back(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Take a drift out of a frame whose channels are first. Its border fills the gap."""
    if is_lazy(image):
        return image.rechunk(-1).map_blocks(partial(moved_back, shift=shift), dtype=image.dtype)  # type: ignore[attr-defined]
    return shifted(image, shift)[0]
