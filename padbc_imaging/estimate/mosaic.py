"""Whether a grey plane is a colour sensor's frame that was never demosaiced."""

import numpy as np

from .sample import Sample

_CELL = 16  # pixels
_MIN_SIDE = 32
_MIN_RATIO = 30.0  # for white noise it is 1


def is_mosaic(sample: Sample) -> bool:
    """Whether much of a grey plane has a pattern of 2×2 pixels, far stronger than similar ones."""
    if len(sample.pixels) > 1 or sample.pixels.ndim > 4 or min(sample.pixels.shape[2:]) < _MIN_SIDE:
        return False
    rows, columns = (min(n, 512) // _CELL for n in sample.pixels.shape[-2:])
    part = np.s_[0, :, : rows * _CELL, : columns * _CELL]
    cells = sample.pixels[part].reshape(-1, rows, _CELL, columns, _CELL)[
        :, :: 1 + rows // 12, :, :: 1 + columns // 12
    ]
    cells = cells.swapaxes(2, 3).reshape(-1, _CELL, _CELL).astype(np.float64)
    cells = cells[np.isfinite(cells).all(axis=(1, 2))]
    if len(cells) < 4:
        return False
    power, half = np.abs(np.fft.fft2(cells / (np.abs(cells).max() or 1.0))) ** 2, _CELL // 2
    # Each of the pattern's three frequencies is compared with two beside it, on the same line.
    pattern = power[:, half, half] + power[:, 0, half] + power[:, half, 0]
    beside = (
        sum(power[:, k, half] + power[:, 0, k] + power[:, k, 0] for k in (half - 2, half + 2)) / 2
    )
    return bool(np.mean(pattern > _MIN_RATIO * beside + 1e-12) > 0.25)
