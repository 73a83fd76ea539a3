"""Making test inputs."""

import numpy as np
from numpy.typing import ArrayLike

from ..forward.encodings import full_scale, light_to_srgb, srgb_to_light
from ..models.prior import check_positive
from ..observation.fill import fill
from ..observation.pixels import Observation
from ..operators import Blur
from ..options import check_amount
from ..solvers.settings import check_choice, is_finite

_MOST_COUNTS = 1e18  # what NumPy can draw


def degrade(
    image: ArrayLike,
    *,
    psf: ArrayLike | str | None = None,
    sigma: float = 0.0,
    gain: float = 0.0,
    impulses: float = 0.0,
    extremes: tuple[float, float] | None = None,
    encoding: str = "linear",
    exposure: float = 1.0,
    clip: bool = False,
    white: float | None = None,
    channel_axis: int | None = None,
    seed: int | None = None,
) -> np.ndarray:
    """Blur an image, then add Poisson, Gaussian and impulse noise, in that order.

    To imitate a camera, give `encoding`, `exposure` and `clip`. The values are then decoded to
    light, which is multiplied, blurred and counted. That is encoded again, the other noises are
    added, and the result is clipped.

    Parameters
    ----------
    image : array_like
    psf : array_like or str, optional
        As for `deblur`. The image is mirrored at its borders.
    sigma : float
        The standard deviation of Gaussian noise, in the image's units.
    gain : float
        For Poisson noise, the value of one count; 1 if the image is in counts.
    impulses : float
        The share of samples to set to one of the `extremes`.
    extremes : (float, float), optional
        Pepper and salt; by default the image's least and greatest values.
    encoding : {"linear", "srgb"}
        With "srgb", the blur and the Poisson noise act on light, in units of `white`.
    exposure : float
        A factor on the light.
    clip : bool
        Whether to clip the result to the range from 0 to `white`.
    white : float, optional
        The value of full scale. By default 255 for 8 bits, 1 for floats up to 1, and so on.
    channel_axis : int, optional
    seed : int, optional
        The same seed gives the same noise.

    Returns
    -------
    ndarray
        float32, or float64 for float64 input.

    Examples
    --------
    >>> float(degrade(np.zeros((100, 100)), sigma=2.0, seed=0).std().round(1))
    2.0
    """
    for name, value in {
        "sigma": sigma,
        "gain": gain,
        "impulses": impulses,
        "exposure": exposure,
    }.items():
        check_amount(name, value)
    check_choice("encoding", encoding, ("linear", "srgb"))
    if white is not None:
        check_positive(white=white)
    if impulses > 1:
        raise ValueError(f"impulses is a share of the pixels, from 0 to 1; got {impulses}.")
    if extremes is not None and not (np.shape(extremes) == (2,) and all(map(is_finite, extremes))):
        raise ValueError(f"extremes must be two finite numbers; got {extremes!r}.")
    if psf is None and channel_axis is None and np.ndim(image) == 3:
        channel_axis = 0  # noise is the same on planes and on colours, so there is nothing to ask
    observation, random = (
        Observation.of(np.asarray(image), channel_axis),
        np.random.default_rng(seed),
    )
    pixels = observation.pixels.astype(observation.result_type)
    holes = ~np.isfinite(pixels)
    if holes.any():
        pixels = fill(pixels, ~holes)
    if extremes is None:
        extremes = pixels.min(), pixels.max()
    white = white or full_scale(observation.pixels.dtype, float(pixels.min()), float(pixels.max()))
    if encoding == "srgb":
        pixels = white * srgb_to_light(pixels / white)
    pixels *= exposure
    if psf is not None:
        axes = range(1, pixels.ndim)
        blur = Blur(observation.fit_psf(psf), pixels.shape, boundary="reflect", axes=axes)
        pixels = blur.apply(pixels)
    if gain:
        if float(pixels.max()) > _MOST_COUNTS * float(gain):
            raise ValueError(f"gain is the value of one count, and {gain:g} is too small for that.")
        pixels[...] = gain * random.poisson(np.maximum(pixels, 0) / gain)
    if encoding == "srgb":
        pixels = white * light_to_srgb(pixels / white)
    if sigma:
        pixels += random.normal(0, sigma, pixels.shape)
    if impulses:
        hit = random.random(pixels.shape) < impulses
        pixels[hit] = random.choice(extremes, np.count_nonzero(hit))
    if clip:
        np.clip(pixels, 0, white, out=pixels)
    pixels[holes] = observation.pixels[holes]
    return np.ascontiguousarray(observation.as_given(pixels))
