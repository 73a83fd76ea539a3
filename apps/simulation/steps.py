"""Single steps that scenes, cameras, benchmarks and tests share. None uses the package."""

from io import BytesIO

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, signal


def log_uniform(random: Generator, low: float, high: float) -> float:
    """A number of which every order of magnitude in the range is as likely."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def sometimes(random: Generator, chance: float, value: float) -> float:
    """The value, or else 0."""
    return value if random.random() < chance else 0


def to_light(values: np.ndarray) -> np.ndarray:
    """The sRGB curve, with white at 1."""
    return np.where(values < 0.04045, values / 12.92, ((np.abs(values) + 0.055) / 1.055) ** 2.4)


def to_values(light: np.ndarray) -> np.ndarray:
    """The inverse of `to_light`."""
    return np.where(light < 0.0031308, light * 12.92, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)


def noisy(image: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    """The image with white noise, not clipped. float32 stays float32."""
    random = np.random.default_rng(seed)
    if image.dtype == np.float32:
        return image + np.float32(sigma) * random.standard_normal(image.shape, np.float32)
    return image + random.normal(0, sigma, image.shape)


def blurred(image: np.ndarray, psf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blur without its borders, and the image on the same pixels. Any channels are last."""
    kernel = psf.reshape(psf.shape + (1,) * (image.ndim - psf.ndim))
    seen = signal.fftconvolve(image, kernel, "valid", range(psf.ndim))
    sides = zip(psf.shape, seen.shape, strict=False)
    inner = tuple(slice((k - 1) // 2, (k - 1) // 2 + n) for k, n in sides)
    return seen.astype(np.result_type(image, np.float32)), image[inner]


def noisily_blurred(image: np.ndarray, psf: np.ndarray, sigma: float) -> tuple[np.ndarray, ...]:
    """The same with white noise."""
    seen, truth = blurred(image, psf)
    return noisy(seen, sigma), truth


def jpeg(pixels: np.ndarray, quality: int, full_chroma: bool = False) -> np.ndarray:
    """An 8-bit image after it was saved as JPEG."""
    file = BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality, subsampling=2 * (not full_chroma))
    return np.array(Image.open(file))


def smoothed(image: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian blur of (..., rows, columns, channels)."""
    return ndimage.gaussian_filter(image, width, axes=(-3, -2), truncate=3) if width else image


def resized(
    image: np.ndarray, rows: int, columns: int, kernel: int = Image.Resampling.BICUBIC
) -> np.ndarray:
    """(rows, columns, channels) at another size."""
    planes = (Image.fromarray(plane) for plane in np.moveaxis(np.float32(image), -1, 0))
    return np.dstack([plane.resize((columns, rows), kernel) for plane in planes])


def grain(random: Generator, shape: tuple[int, ...], width: float) -> np.ndarray:
    """Gaussian noise of deviation 1 that is smooth over this width, with its channels last."""
    if width < 4 or len(shape) > 3:
        values = smoothed(random.standard_normal(shape, np.float32), width)
    else:
        coarse = [int(2 * n / width) + 2 for n in shape[:2]]
        values = resized(grain(random, (*coarse, shape[2]), 2), *shape[:2])
    return values / values.std()
