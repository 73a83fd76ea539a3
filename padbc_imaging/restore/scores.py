"""How close an image is to a reference."""

import math

import numpy as np


def psnr(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    """Return the peak signal-to-noise ratio in dB, over the pixels that are finite in both."""
    errors = np.square(
        np.subtract(image, reference, dtype=np.result_type(image, np.float32)) / peak
    )
    error = float(np.mean(errors, where=np.isfinite(errors), dtype=np.float64))
    return -10 * math.log10(error) if error else math.inf


def ssim(
    image: np.ndarray, reference: np.ndarray, peak: float, channel_axis: int | None
) -> float | None:
    """Return the structural similarity, or None if the image is too small for its window."""
    from skimage.metrics import structural_similarity

    sides = image.shape if channel_axis is None else np.delete(image.shape, channel_axis)
    window = min(7, min(sides) - 1 + min(sides) % 2)
    if window < 3:
        return None
    pair = (
        np.nan_to_num(np.divide(a, peak, dtype=np.float32), posinf=0, neginf=0)
        for a in (image, reference)
    )
    return float(
        structural_similarity(*pair, win_size=window, data_range=1, channel_axis=channel_axis)
    )


def peak_of(reference: np.ndarray) -> float:
    """Choose PSNR's peak: an unsigned type's largest, else 1 or 255 if near, else the range."""
    if reference.dtype.kind == "u":
        return float(np.iinfo(reference.dtype).max)
    known = reference[np.isfinite(reference)].astype(np.float64)
    fitting = (peak for peak in (1.0, 255.0) if known.min() >= 0 and peak / 4 < known.max() <= peak)
    return next(fitting, float(np.ptp(known)) or 1.0)
