"""Whether a picture was saved as JPEG."""

import numpy as np

from ..noise.jpeg import has_block_grid
from .sample import Sample

JPEG_LUMA = (0.299, 0.587, 0.114)


def is_compressed(sample: Sample) -> bool:
    """Whether it bears the marks of JPEG's grid of blocks."""
    if sample.extremes is None or sample.pixels.ndim > 4:
        return False
    low, high = sample.extremes
    with np.errstate(all="ignore"):  # missing pixels may hold anything
        weights = JPEG_LUMA if len(sample.pixels) == 3 else None
        luma = (np.average(sample.pixels, 0, weights) - low) / (high - low or 1.0)
        if sample.missing is not None:
            luma[sample.missing.any(axis=0)] = np.nan
        return has_block_grid(luma[:: 1 + len(luma) // 16, :512, :512].astype(np.float32))
