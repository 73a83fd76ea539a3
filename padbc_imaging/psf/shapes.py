"""PSFs of simple shapes, and the descriptions that name them."""

import math
from collections.abc import Sequence

import numpy as np

from ..solvers.settings import is_finite

_LONGEST = 2049  # samples along one axis
_LARGEST = 1 << 27  # samples in all
_FINE = 16  # sub-samples to a pixel, along each axis


def gaussian(sigma: float | Sequence[float], *, ndim: int = 2) -> np.ndarray:
    """A Gaussian with one standard deviation for all `ndim` axes, or one for each axis.

    Examples
    --------
    >>> gaussian(1.0).shape, gaussian((2.0, 1.0, 1.0)).shape
    ((9, 9), (17, 9, 9))
    """
    sigmas = np.ravel(sigma).tolist() * (ndim if np.ndim(sigma) == 0 else 1)
    _check("a Gaussian's sigma", sigmas, samples_each=8)
    kernel = np.ones(())
    for width in sigmas:
        reach = math.ceil(4 * width)
        distance = np.arange(-reach, reach + 1) / max(width, 0.01)
        kernel = np.multiply.outer(kernel, np.exp(-0.5 * distance**2))
    return kernel / kernel.sum()


def disk(radius: float) -> np.ndarray:
    """The blur of a lens out of focus. Pixels on the rim count by the area that is covered.

    Examples
    --------
    >>> disk(2.5).shape
    (5, 5)
    """
    _check("a disk's radius", [radius], samples_each=2)
    if radius <= 0.5:
        return np.ones((1, 1))
    centres = np.arange(-math.ceil(radius - 0.5), math.ceil(radius - 0.5) + 1)
    kernel = np.zeros((len(centres), len(centres)))
    for shift in (np.arange(_FINE) + 0.5) / _FINE - 0.5:
        half_chord = np.sqrt(np.maximum(radius**2 - (centres[:, None] + shift) ** 2, 0))
        kernel += _overlap(centres, half_chord)
    kernel += kernel.T
    return kernel / kernel.sum()


def box(size: int, *, ndim: int = 2) -> np.ndarray:
    """The mean of `size` pixels along each axis.

    Examples
    --------
    >>> box(2)
    array([[0.25, 0.25],
           [0.25, 0.25]])
    """
    _check("a box's size", [size] * ndim, samples_each=1)
    if size != int(size):
        raise ValueError(f"a box's size must be a whole number of pixels; got {size}.")
    return np.full((int(size),) * ndim, float(size) ** -ndim)


def motion(length: float, degrees: float = 0.0) -> np.ndarray:
    """A straight shake of `length` pixels, at an angle anticlockwise from the horizontal.

    Neither needs to fit the grid. Each pixel gets the length of path that crosses it.

    Examples
    --------
    >>> motion(4).round(3)
    array([[0.125, 0.25 , 0.25 , 0.25 , 0.125]])
    """
    _check("a motion's length", [length], samples_each=1)
    if not is_finite(degrees):
        raise ValueError(f"a motion's angle must be a number of degrees; got {degrees!r}.")
    direction = np.array([-math.sin(math.radians(degrees)), math.cos(math.radians(degrees))])
    reach = np.ceil(np.abs(direction) * length / 2 - 0.5 - 1e-9).astype(int)
    # The path leaves a pixel wherever one coordinate passes a half.
    crossings = [
        (np.arange(-n, n) + 0.5) / speed for n, speed in zip(reach, direction, strict=True)
    ]
    times = np.sort(np.concatenate([[-length / 2, length / 2], *crossings]))
    pixels = np.rint(np.outer(direction, (times[:-1] + times[1:]) / 2)).astype(int)
    kernel = np.zeros(2 * reach + 1)
    np.add.at(kernel, tuple(pixels + reach[:, None]), np.diff(times))
    return kernel / kernel.sum()


def shake(size: int, seed: int = 0) -> np.ndarray:
    """A random hand shake that spans `size` pixels: a path with inertia and a changing speed.

    Examples
    --------
    >>> kernel = shake(21, seed=1)
    >>> max(kernel.shape) >= 21, np.array_equal(kernel, parse("shake:21,1"))
    (True, True)
    """
    from scipy.ndimage import gaussian_filter, gaussian_filter1d

    _check("a shake's size", [size] * 2, samples_each=2)
    if not (is_finite(seed) and seed == int(seed) >= 0):
        raise ValueError(f"a shake's seed must be a whole number, 0 or more; got {seed!r}.")
    random, count = np.random.default_rng(int(seed)), _FINE * math.ceil(size) + _FINE
    velocity = gaussian_filter1d(random.standard_normal((2, 16 * _FINE)), _FINE, mode="wrap")
    times = np.linspace(0, 1, count), np.linspace(0, 1, velocity.shape[1])
    path = np.array([np.interp(*times, axis) for axis in np.cumsum(velocity, axis=1)])
    path -= path.mean(axis=1, keepdims=True)
    path *= max(size - 3, 1) / np.ptp(path, axis=1).max()
    reach = np.ceil(np.abs(path).max(axis=1)).astype(int) + 2
    corners, fractions = np.divmod(path + reach[:, None], 1)
    kernel = np.zeros(2 * reach + 1)
    for step in np.ndindex(2, 2):
        shares = np.prod(np.abs(1 - np.array(step)[:, None] - fractions), axis=0)
        np.add.at(kernel, tuple(corners.astype(int) + np.array(step)[:, None]), shares)
    kernel = gaussian_filter(kernel, 0.4, radius=1)  # the lens's own softness
    return kernel / kernel.sum()


def parse(description: str, *, ndim: int = 2) -> np.ndarray:
    """Make a PSF from its description.

    That is ``gaussian:S[,S...]``, ``disk:R``, ``box:N``, ``motion:LENGTH[,DEGREES]`` or
    ``shake:SIZE[,SEED]``. A Gaussian with one S, and a box, get `ndim` axes.

    Examples
    --------
    >>> parse("motion:15,30").shape
    (9, 13)
    """
    name, _, numbers = description.partition(":")
    try:
        values = [float(number) for number in numbers.split(",")]
    except ValueError:
        values = []
    match name.strip().lower(), values:
        case "gaussian", [sigma]:
            return gaussian(sigma, ndim=ndim)
        case "gaussian", [_, _] | [_, _, _]:
            return gaussian(values)
        case "disk", [radius]:
            return disk(radius)
        case "box", [size]:
            return box(size, ndim=ndim)  # type: ignore[arg-type]
        case "motion", [_] | [_, _]:
            return motion(*values)
        case "shake", [_] | [_, _]:
            return shake(*values)  # type: ignore[arg-type]
    raise ValueError(
        f"{description!r} does not describe a PSF; write gaussian:S (or one S for each axis), "
        "disk:R, box:N, motion:LENGTH,DEGREES or shake:SIZE,SEED. To find one, write auto, "
        "soft, stars or streak:X,Y. On files, also widefield, confocal or beads:FILE; on arrays, "
        "call the functions of those names in `psf`."
    )


def _overlap(centres: np.ndarray, half: np.ndarray) -> np.ndarray:
    """How much of each pixel lies between −half and half."""
    return np.maximum(np.minimum(centres + 0.5, half) - np.maximum(centres - 0.5, -half), 0)


def _check(name: str, values: Sequence[float], samples_each: int) -> None:
    if not (values and all(is_finite(value) and value > 0 for value in values)):
        raise ValueError(f"{name} must be positive, in pixels; got {', '.join(map(str, values))}.")
    sides = [samples_each * value for value in values]
    if max(sides) > _LONGEST or math.prod(sides) > _LARGEST:
        raise ValueError(
            f"{name} of {max(values):g} makes a PSF above the limit of {_LONGEST} pixels a side "
            f"and {_LARGEST:,} in all; give it in pixels, and smaller."
        )
