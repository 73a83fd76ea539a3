"""Calling a user's own denoiser, in the units and the layout that it expects."""

import inspect
from collections.abc import Callable

import numpy as np

from ..scene import Scene


def call_denoiser(
    denoiser: Callable[..., np.ndarray], scene: Scene, picture: np.ndarray, sigma: float
) -> np.ndarray:
    """Denoise an image in the scene's units: RGB with its channels last, or channel by channel."""
    units = scene.units
    images = units.outward(picture, picture.dtype)
    if scene.rgb:
        result = np.moveaxis(
            _call(denoiser, np.moveaxis(images, 0, -1), sigma * scene.scale), -1, 0
        )
    else:
        pairs = zip(images, sigma * units.scale, strict=True)
        result = np.stack([_call(denoiser, image, float(level)) for image, level in pairs])
    return units.inward(result, picture.dtype)


def _call(denoiser: Callable[..., np.ndarray], image: np.ndarray, sigma: float) -> np.ndarray:
    try:
        parameters = list(inspect.signature(denoiser).parameters.values())[1:]
    except ValueError:  # a compiled function may have no signature
        parameters = []
    image = np.ascontiguousarray(image)
    required = [p for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    if any(p.name == "sigma" and p.kind is not p.POSITIONAL_ONLY for p in parameters):
        bound = "sigma" in getattr(denoiser, "keywords", ())  # by `functools.partial`
        result = denoiser(image) if bound else denoiser(image, sigma=sigma)
    else:
        result = denoiser(image, sigma) if required else denoiser(image)
    result = np.asarray(result)
    if result.shape != image.shape or result.dtype.kind not in "fiu":
        raise ValueError(
            f"the pilot must return numbers in the image's shape, {image.shape}; "
            f"got {result.dtype} in {result.shape}."
        )
    if not np.isfinite(result).all():
        raise ValueError("the pilot returned NaN or infinite values; it must fill every pixel.")
    return result
