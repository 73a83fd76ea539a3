"""An independent camera: it blurs light, counts photons, clips, encodes and compresses."""

from io import BytesIO

import numpy as np
from PIL import Image
from scipy.signal import fftconvolve


def to_light(values):
    return np.where(values < 0.04045, values / 12.92, ((np.abs(values) + 0.055) / 1.055) ** 2.4)


def to_values(light):
    return np.where(light < 0.0031308, light * 12.92, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)


def blurred(image, psf):
    """The blur without its borders, and the image on the same pixels."""
    seen = fftconvolve(image, psf.reshape(psf.shape + (1,) * (image.ndim - 2)), "valid", (0, 1))
    top, left = ((side - 1) // 2 for side in psf.shape)
    return seen, image[top : top + seen.shape[0], left : left + seen.shape[1]]


def jpeg(pixels, quality):
    file = BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file))


def photograph(image, psf, *, exposure=1.0, quality=None, seed=0):
    """An 8-bit shot of an 8-bit image, and the shot that a steady hand would have taken."""
    seen, light = blurred(exposure * to_light(image / 255), psf)
    counts = np.random.default_rng(seed).poisson(8000 * seen.clip(0)) / 8000
    shot = np.uint8(np.rint(255 * to_values(counts.clip(0, 1))))
    return jpeg(shot, quality) if quality else shot, 255 * to_values(light.clip(0, 1))


def psnr(image, truth):
    return -10 * np.log10(np.mean((np.clip(image, 0, 255) - truth) ** 2) / 255**2)
