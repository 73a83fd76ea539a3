"""A PSF from an image of fluorescent beads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solvers.settings import is_finite
from .measured import without_background

_SIGMAS = 6.0  # of the noise, for a bead
_FAINTEST = 0.15  # of a typical bead's height, for a neighbour that counts
_REACHES = (8, 6, 4, 3, 2)  # half a PSF's side, in widths of a bead; the first that leaves enough
_AXIAL_REACH = (1.0, 5.0)  # the same along Z: the least and the most
_ENOUGH = 5  # beads, or a third of them
_MOST = 2000  # beads that are averaged
_CLUMP = 1.35  # times the light, or the area, of a typical bead
_STEPS = 30  # of Richardson–Lucy, to take out the bead's own size


def from_beads(
    stack: ArrayLike, *, spacing: Sequence[float] | None = None, diameter: float | None = None
) -> np.ndarray:
    """Measure a PSF from a field of beads that are too small to resolve.

    Clumps, saturated beads, and those near an edge or each other are left out. The rest are aligned
    to a fraction of a voxel and averaged, and the background is removed.

    Parameters
    ----------
    stack : array_like
        (planes, rows, columns) or (rows, columns), of one channel.
    spacing : sequence of float, optional
        The voxel's size in µm. It is needed only with `diameter`.
    diameter : float, optional
        That of the beads, in µm. The PSF is then narrowed by their size.

    Returns
    -------
    ndarray
        On the stack's voxels. It sums to 1, with its centre at index ``size // 2``.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> field = np.zeros((96, 96))
    >>> field[[30, 32, 66], [30, 68, 50]] = 1e4
    >>> psf = from_beads(100 + gaussian_filter(field, 1.2))
    >>> round(float(psf.max()), 2)
    0.11
    """
    return measure_beads(stack, spacing, diameter)[0]


def measure_beads(
    stack: ArrayLike, spacing: Sequence[float] | None, diameter: float | None, equal: bool = True
) -> tuple[np.ndarray, int, int]:
    """Return the PSF as `from_beads` does, how many beads were used, and how many were found.

    Unless they are `equal`, as stars are not, a bright one is not taken for a clump.
    """
    from scipy import ndimage

    given = np.asarray(stack)
    if given.ndim not in (2, 3) or given.dtype.kind not in "iuf" or min(given.shape[-2:]) < 8:
        raise ValueError(
            f"beads must be a plane or a stack of one channel; got {given.dtype} in {given.shape}."
        )
    if not np.isfinite(given).all():
        raise ValueError("the beads' image holds NaN or infinite values; crop them away.")
    ball = None if diameter is None else _ball(diameter, spacing, given.ndim)
    volume = given.reshape(-1, *given.shape[-2:]).astype(np.float32)
    volume -= np.median(volume[:, ::2, ::2])
    smooth = ndimage.gaussian_filter(volume, (0.5, 0.7, 0.7))
    places = _peaks(smooth)
    widths = np.median([_widths(smooth, place) for place in places[:200]], axis=0)
    chosen, reach = _isolated(places, widths, np.array(volume.shape))
    beads = _singles(
        [_centred(volume, smooth, place, reach, widths) for place in chosen[:_MOST]], equal
    )

    mean = np.array(beads, np.float64).mean(axis=0)
    focal = mean[len(mean) // 2]
    rim = np.concatenate([focal[[0, -1]].ravel(), focal[:, [0, -1]].ravel()])
    psf = without_background(mean, float(np.median(rim)), float(np.std(rim)))
    psf = psf if given.ndim == 3 else psf[0]
    psf = psf if ball is None else _narrowed(psf, ball)
    return psf / psf.sum(), len(beads), len(places)


def _peaks(smooth: np.ndarray) -> np.ndarray:
    """(beads, 3), the brightest first. They are sought from above, where side lobes are hidden."""
    from scipy import ndimage

    top = smooth.max(axis=0)
    ground = float(np.median(top))
    noise = max(1.5 * float(np.median(np.abs(top - ground))), float(np.std(np.minimum(smooth, 0))))
    peaks = (top == ndimage.maximum_filter(top, 5)) & (top > ground + _SIGMAS * noise)
    regions, count = ndimage.label(peaks, np.ones((3, 3)))  # a flat top is one peak
    if not count:
        raise ValueError("no beads were found; give an image of bright spots on a dark ground.")
    rows, columns = np.rint(ndimage.center_of_mass(peaks, regions, range(1, count + 1))).T.astype(
        int
    )
    heights = top[rows, columns] - ground
    # Weighted by height, so that the faint maxima of rings and noise do not count for much.
    typical = np.quantile(heights, 0.5, weights=heights.clip(0), method="inverted_cdf")
    order = np.argsort(-heights, kind="stable")[: np.count_nonzero(heights > _FAINTEST * typical)]
    return np.stack([smooth[:, rows, columns].argmax(axis=0), rows, columns], axis=1)[order]


def _widths(smooth: np.ndarray, place: np.ndarray) -> list[int]:
    """How many voxels in a row lie above half of a bead's height, along each axis."""
    widths = []
    for axis, at in enumerate(place):
        line = smooth[*place[:axis], :, *place[axis + 1 :]]
        below = np.r_[-1, np.flatnonzero(line < line[at] / 2), len(line)]
        widths.append(below[below > at].min() - below[below < at].max() - 1)
    return widths


def _isolated(
    places: np.ndarray, widths: np.ndarray, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The beads that have room around them, and that room along each axis."""
    from scipy.spatial import KDTree

    room = np.minimum(places, shape - 1 - places)
    nearest = KDTree(places[:, 1:]).query(places[:, 1:], k=2, p=np.inf)[0][:, 1]
    least, most = np.minimum(np.multiply(_AXIAL_REACH, widths[0]), (shape[0] - 1) // 2)
    planes = int(np.clip(np.quantile(room[:, 0], 0.25), least, most))
    for factor in _REACHES:
        reach = np.array([planes, *np.ceil(factor * widths[1:])], int)
        free = (room >= reach).all(axis=1) & (nearest > reach[1:].max() + 2 * widths[1:].max())
        if free.sum() >= min(_ENOUGH, len(places) / 3):
            break
    if not free.any():
        raise ValueError(
            f"each of the {len(places)} beads lies too near another or an edge; give a sparser "
            "field, with planes well above and below the beads."
        )
    return places[free], reach


def _centred(
    volume: np.ndarray, smooth: np.ndarray, place: np.ndarray, reach: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The box around a bead with its core's centre of mass in the middle, and as it was."""
    from scipy import ndimage

    box = tuple(map(slice, place - reach, place + reach + 1))
    near = np.minimum(np.ceil(widths).astype(int), reach)
    core = smooth[*map(slice, place - near, place + near + 1)]
    centre = np.array(ndimage.center_of_mass((core - 0.3 * smooth[*place]).clip(0))) - near
    return ndimage.shift(volume[box], -centre, mode="nearest"), volume[box]


def _singles(beads: list[tuple[np.ndarray, np.ndarray]], equal: bool) -> list[np.ndarray]:
    """The aligned beads that are neither clumps nor saturated."""
    light, area, flat = [], [], []
    for aligned, raw in beads:
        focal = aligned[len(aligned) // 2]
        light.append(focal[focal > 0.1 * focal.max()].sum())
        area.append(light[-1] / focal.max())
        flat.append(np.count_nonzero(raw == raw.max()) > 3)
    small = np.less(area, (1 + _CLUMP) / 2 * np.quantile(area, 0.4))
    single = (
        small & np.less(light, _CLUMP * np.median(light) if equal else np.inf) & ~np.array(flat)
    )
    if not single.any():
        raise ValueError("the beads are saturated or clumped; record them with less light.")
    return [aligned for (aligned, _), kept in zip(beads, single, strict=True) if kept]


def _ball(diameter: float, spacing: Any, ndim: int) -> np.ndarray:
    """A kernel of three voxels or more a side, with a solid ball's variance along each axis."""
    if not (is_finite(diameter) and 0 < diameter < 20):
        raise ValueError(f"diameter must be in µm, such as 0.2; got {diameter!r}.")
    steps = np.ravel(spacing).tolist() * (ndim if np.ndim(spacing) == 0 else 1)
    if len(steps) != ndim or not all(is_finite(step) and step > 0 for step in steps):
        raise ValueError(f"diameter needs spacing: {ndim} sizes in µm; got {spacing!r}.")
    from scipy.special import ive

    kernel = np.ones(())
    for step in steps:  # the discrete Gaussian, whose variance is exact however small
        variance = (diameter / step) ** 2 / 20
        reach = 1 + int(3 * variance**0.5)
        kernel = np.multiply.outer(kernel, ive(np.arange(-reach, reach + 1), variance))
    return kernel / kernel.sum()


def _narrowed(psf: np.ndarray, ball: np.ndarray) -> np.ndarray:
    from scipy.ndimage import convolve

    result = psf.copy()
    for _ in range(_STEPS):
        result *= convolve(psf / convolve(result, ball).clip(1e-30), ball)
    return result
