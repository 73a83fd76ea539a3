"""A microscope's PSF from its optics, by the vectorial model with a stratified medium.

A randomly oriented dipole lies at some depth in the sample, and is seen through the immersion
medium. The cover slip is the one that the objective was made for, so it adds no aberration.

References
----------
Richards and Wolf, "Electromagnetic diffraction in optical systems II", 1959.
Gibson and Lanni, "Experimental test of an analytical model of aberration in an oil-immersion
objective lens used in three-dimensional light microscopy", 1992.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..solvers.settings import is_finite

_WAVELENGTHS = (150, 3000)  # nm
_RADII_PER_AIRY = 48  # samples of the radial profile, across the Airy disk
_SAMPLES_PER_AIRY = 10  # at which a pixel is averaged
_MAX_SUBSAMPLES = 25  # along a pixel's side
_MAX_WORK = 3e8  # radii times angles, and voxels


def widefield(
    shape: Sequence[int],
    spacing: Sequence[float] | float,
    *,
    na: float,
    wavelength: float,
    immersion: float,
    sample: float | None = None,
    depth: float = 0.0,
) -> np.ndarray:
    """The PSF of a widefield fluorescence microscope.

    Parameters
    ----------
    shape
        (planes, rows, columns); or (rows, columns) for the plane of best focus.
    spacing
        The voxel's size along each of those axes, in µm.
    na
        The objective's numerical aperture.
    wavelength
        That of the emitted light, in nm.
    immersion, sample
        The refractive indices of the immersion medium and of the sample; by default the same.
    depth
        How far the object lies from the cover slip, in µm. It matters only if the indices differ.
        Later planes are then taken to be focused deeper in the sample.

    Returns
    -------
    ndarray
        It sums to 1, and is brightest at index ``size // 2``. Each pixel is a mean over its area.

    Examples
    --------
    >>> psf = widefield((9, 15, 15), (0.3, 0.1, 0.1), na=1.4, wavelength=520, immersion=1.515)
    >>> [int(index) for index in np.unravel_index(psf.argmax(), psf.shape)]
    [4, 7, 7]
    """
    lens = _Lens(na, immersion, immersion if sample is None else sample, depth)
    emission = _in_microns("wavelength", wavelength)

    def profile(planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        return lens.intensity(emission, planes + lens.focus(emission), radii)

    return _sampled(profile, shape, spacing, lens.airy(emission))


def confocal(
    shape: Sequence[int],
    spacing: Sequence[float] | float,
    *,
    na: float,
    wavelength: float,
    excitation: float,
    immersion: float,
    pinhole: float = 1.0,
    sample: float | None = None,
    depth: float = 0.0,
) -> np.ndarray:
    """The PSF of a point-scanning confocal microscope: the exciting spot times what is detected.

    Parameters
    ----------
    excitation
        The laser's wavelength, in nm.
    pinhole
        Its diameter, in Airy units of the emitted light.

    The other parameters, and the result, are those of `widefield`.

    Examples
    --------
    >>> optics = {"na": 1.4, "wavelength": 520, "immersion": 1.515}
    >>> narrow = confocal((15, 15), 0.05, excitation=488, **optics)
    >>> bool(narrow.max() > 1.2 * widefield((15, 15), 0.05, **optics).max())
    True
    """
    lens = _Lens(na, immersion, immersion if sample is None else sample, depth)
    emission, laser = _in_microns("wavelength", wavelength), _in_microns("excitation", excitation)
    if not (is_finite(pinhole) and 0 < pinhole <= 50):
        raise ValueError(f"pinhole must be above 0 and at most 50 Airy units; got {pinhole!r}.")
    opening = pinhole * lens.airy(emission) / 2

    def profile(planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        planes, step = planes + lens.focus((emission + laser) / 2), radii[1]
        rings = np.arange(step / 2, radii[-1] + opening + step, step)
        passed = _arcs_within(max(opening, 2 * step), rings, radii) * rings[:, None]
        detected = lens.intensity(emission, planes, rings) @ passed
        return lens.intensity(laser, planes, radii) * detected

    return _sampled(profile, shape, spacing, lens.airy(min(emission, laser)))


@dataclass(frozen=True)
class _Lens:
    """An objective and what lies in front of it. Lengths are in µm."""

    na: float
    immersion: float
    sample: float
    depth: float

    def __post_init__(self) -> None:
        for name in ("immersion", "sample"):
            if not (is_finite(index := getattr(self, name)) and 1 <= index <= 2.5):
                raise ValueError(
                    f"{name} must be a refractive index, such as 1 for air, 1.33 for water or "
                    f"1.515 for oil; got {index!r}."
                )
        if not (is_finite(self.na) and 0 < self.na < self.immersion):
            raise ValueError(
                f"na must be above 0 and under the immersion's index, {self.immersion:g}; got "
                f"{self.na!r}. Check the numbers on the objective."
            )
        if not (is_finite(self.depth) and 0 <= self.depth <= 2000):
            raise ValueError(f"depth must be from 0 to 2000 µm; got {self.depth!r}.")

    def airy(self, wavelength: float) -> float:
        """The diameter of the Airy disk."""
        return 1.22 * wavelength / self.na

    def focus(self, wavelength: float) -> float:
        """Where the objective stands when the point is brightest."""
        if self.depth == 0 or self.sample == self.immersion:
            return self.depth
        # It lies near the foci of the rays along the axis and of the steepest ones.
        ratio, reach = self.immersion / self.sample, 2 * wavelength * self.immersion / self.na**2
        low, high = sorted((self.depth * ratio, self.depth * ratio**4))
        places = np.linspace(low - reach, high + reach, 801)
        return float(places[self.intensity(wavelength, places, np.zeros(1)).argmax()])

    def intensity(self, wavelength: float, planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """(planes, radii): the image, with the objective moved that far towards the sample."""
        from scipy.special import j0, j1, roots_legendre

        k, widest = 2 * math.pi / wavelength, math.asin(self.na / self.immersion)
        defocus = np.abs(planes - self.depth).max() + self.depth * (self.sample != self.immersion)
        count = 48 + int(0.6 * k * self.na * (radii[-1] + defocus * math.sin(widest)))
        _check_work(count * max(len(radii), len(planes)))
        # Beyond the critical angle the light is evanescent, and the integrand has a kink there.
        edges = np.unique([0, math.asin(min(self.sample, self.na) / self.immersion), widest])
        nodes, weights = roots_legendre(count)
        angles = (edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)).ravel()
        sin, cos = np.sin(angles), np.cos(angles)
        weights = np.outer(np.diff(edges), weights).ravel() * sin * np.sqrt(cos)

        sin_s = sin * self.immersion / self.sample
        cos_s = np.sqrt(1 - sin_s**2 + 0j)
        s = 2 * self.immersion * cos / (self.immersion * cos + self.sample * cos_s)  # Fresnel's
        p = 2 * self.immersion * cos / (self.sample * cos + self.immersion * cos_s)
        path = self.depth * self.sample * cos_s - np.outer(planes, self.immersion * cos)
        pupil = weights * np.exp(1j * k * path)

        x = np.maximum(np.outer(k * self.immersion * sin, radii), 1e-9)
        zeroth, first = j0(x), j1(x)
        fields = (
            (s + p * cos_s, zeroth),
            (2**0.5 * p * sin_s, first),
            (s - p * cos_s, 2 * first / x - zeroth),
        )
        parts = ((part(pupil * f), bessel) for f, bessel in fields for part in (np.real, np.imag))
        return np.sum([(np.ascontiguousarray(a) @ bessel) ** 2 for a, bessel in parts], axis=0)


def _arcs_within(opening: float, rings: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(rings, offsets): half the angle of each circle that lies in a disk so far off its centre."""
    ring, offset = rings[:, None], np.maximum(offsets, 1e-9)
    return np.arccos(np.clip((ring**2 + offset**2 - opening**2) / (2 * ring * offset), -1, 1))


def _sampled(
    profile: Callable[[np.ndarray, np.ndarray], np.ndarray],
    shape: Sequence[int],
    spacing: Sequence[float] | float,
    airy: float,
) -> np.ndarray:
    """A radial profile of each plane, averaged over each pixel."""
    from scipy import sparse

    shape, steps = _geometry(shape, spacing)
    (*depth, rows, columns), step = shape, airy / _RADII_PER_AIRY
    planes = (np.arange(depth[0]) - depth[0] // 2) * steps[0] if depth else np.zeros(1)
    places = []
    for size, side in zip((rows, columns), steps[-2:], strict=True):
        count = min(max(math.ceil(_SAMPLES_PER_AIRY * side / airy), 3), _MAX_SUBSAMPLES)
        places.append(
            side * (np.arange(size // 2 + 1)[:, None] + (np.arange(count) + 0.5) / count - 0.5)
        )
    _check_work(10 * places[0].size * places[1].size)
    # One quadrant is enough. Its pixels are sparse sums over the profile, linearly interpolated.
    distance = np.hypot(places[0][:, None, :, None], places[1][None, :, None, :]) / step
    below, share = np.divmod(distance.reshape(len(places[0]) * len(places[1]), -1), 1)
    pixel = np.arange(len(below)).repeat(2 * below.shape[1])
    ring = np.hstack([below, below + 1]).astype(int).ravel()
    means = sparse.csr_array((np.hstack([1 - share, share]).ravel(), (pixel, ring)))
    quadrant = (means @ profile(planes, step * np.arange(means.shape[1])).T).T
    row, column = (np.abs(np.arange(n) - n // 2) for n in (rows, columns))
    psf = quadrant.reshape(len(planes), len(places[0]), -1)[:, row][:, :, column].reshape(shape)
    return np.ascontiguousarray(psf / psf.sum())


def _geometry(
    shape: Sequence[int], spacing: Sequence[float] | float
) -> tuple[tuple[int, ...], list[float]]:
    sides = tuple(np.ravel(shape).tolist())
    if len(sides) not in (2, 3) or not all(isinstance(n, int) and n > 0 for n in sides):
        raise ValueError(f"shape must be ([planes,] rows, columns), all 1 or more; got {shape!r}.")
    steps = np.ravel(spacing).tolist() * (len(sides) if np.ndim(spacing) == 0 else 1)
    if len(steps) != len(sides) or not all(is_finite(s) and 1e-4 < s < 1e3 for s in steps):
        raise ValueError(
            f"spacing must be {len(sides)} sizes in µm, such as 0.1, one for each axis; "
            f"got {spacing!r}."
        )
    _check_work(math.prod(sides))
    return sides, steps


def _in_microns(name: str, nanometres: float) -> float:
    if not (is_finite(nanometres) and _WAVELENGTHS[0] <= nanometres <= _WAVELENGTHS[1]):
        raise ValueError(f"{name} must be in nm, such as 520; got {nanometres!r}.")
    return nanometres / 1000


def _check_work(amount: float) -> None:
    if amount > _MAX_WORK:
        raise ValueError(
            "this PSF spans too many wavelengths to compute; check that spacing and depth are in "
            "µm, or ask for a smaller shape."
        )
