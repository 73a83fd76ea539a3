"""Registration of star fields by the positions of their stars."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import ndimage
from scipy.spatial import KDTree

from ..observation.levels import block_means, local_mean
from .flow import despeckled

_RADIUS = 7  # pixels, of the window in which a star is measured
_DETECTION = 5.0  # noise levels, after smoothing
_FEW, _EVEN = 30, 0.6  # stars; and the roughness of a sky's plainest parts over its usual one
_MOST, _FEWEST = 400, 5  # stars that are kept of a frame, and that two frames must share


class Stars(NamedTuple):
    """A frame's stars, brightest first. A place is row + i · column. A clipped star's flux is NaN.

    `share` is that of the stars among the frame's bright peaks, and `sharpness` the brighter
    stars' height over their flux.
    """

    places: np.ndarray
    fluxes: np.ndarray
    share: float
    sharpness: float = 0.0


def find_stars(grey: np.ndarray, burnt: np.ndarray) -> Stars:
    """Find a plane's compact, round sources. Hot pixels, thin cosmic rays and trails are none."""
    smooth = local_mean(despeckled(grey[None])[0], 3)
    detail = smooth - ndimage.uniform_filter(smooth, 2 * _RADIUS + 1)
    noise = 1.4826 * np.median(np.abs(detail[::3, ::3]))
    inner = np.s_[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    at = np.argwhere(detail[inner] > _DETECTION * noise) + _RADIUS
    for step in np.argwhere(np.ones((3, 3))) - 1:
        at = at[detail[*at.T] >= detail[*(at + step).T]]
    at = at[np.argsort(-detail[*at.T])[: 4 * _MOST]]
    down, across = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1)
    offsets, window = down + 1j * across, (at[:, :1] + down, at[:, 1:] + across)
    rim, around = np.abs(offsets) > _RADIUS - 0.5, smooth[window]
    sky = np.median(around[:, rim], axis=1, keepdims=True)
    height = smooth[*at.T] - sky[:, 0]
    is_peak = detail[window].argmax(axis=1) == len(offsets) // 2
    is_star = is_peak & ((around - sky)[:, rim].max(axis=1) < height / 2)
    faintness = is_peak / detail[*at.T]  # beside a night's lamps, the faint peaks are scenery
    share = faintness @ is_star / (faintness.sum() or 1)
    if 0 < is_star.sum() < _FEW and not _is_sky(detail, at, height[is_star]):
        share = 0.0
    light, centres = (grey[window] - sky)[is_star], np.zeros((is_star.sum(), 1), complex)
    for _ in range(8):  # a centroid in a Gaussian window that follows it
        weighted = light * np.exp(-(np.abs(offsets - centres) ** 2) / (_RADIUS + 1))
        centres = (weighted @ offsets / np.maximum(weighted.sum(axis=1), 1e-30))[:, None]
    fluxes = light @ (_RADIUS - 1 - np.abs(offsets)).clip(0, 1)
    kept = np.flatnonzero((np.abs(centres[:, 0]) < 2) & (fluxes > 0))
    kept = kept[np.argsort(-fluxes[kept])][:_MOST]
    sharpness = (
        float(np.median((height[is_star] / fluxes.clip(1e-30))[kept[:_FEW]])) if len(kept) else 0.0
    )
    fluxes[burnt[window][is_star].sum(axis=1) > 1] = np.nan
    places = at[is_star] @ [1, 1j] + centres[:, 0]
    return Stars(places[kept], fluxes[kept], float(share), sharpness)


@dataclass(frozen=True, eq=False)
class StarAlignment:
    """Where a base frame's pixels lie in another frame, which a `gain` makes as bright as the base.

    The place is a complex polynomial in the row and the column. Those are counted from the middle
    of a frame of this `size`, in units of its longer side.
    """

    coefficients: np.ndarray
    size: tuple[int, ...]
    gain: float

    @classmethod
    def of(cls, fixed: Stars, moving: Stars, size: tuple[int, ...]) -> "StarAlignment | None":
        """Match two frames' stars at any angle and shift. Return None if they show other fields."""
        if min(len(fixed.places), len(moving.places)) < _FEWEST:
            return None
        tree, reach = KDTree(_points(moving.places)), 1.5 + max(size) / 1000
        guesses = _rigid_guesses(fixed.places, moving.places, reach)
        bright = fixed.places[:60]
        placed = guesses[:, :1] + guesses[:, 1:] * bright
        scores = np.isfinite(tree.query(_points(placed), distance_upper_bound=reach)[0]).sum(axis=1)
        by_chance = len(bright) * len(moving.places) * np.pi * reach**2 / np.prod(size)
        if scores.max(initial=0) < max(_FEWEST + int(3 * by_chance), len(bright) / 5):
            return None
        shift, turn = guesses[scores.argmax()]
        places, own = shift + turn * fixed.places, _scaled(_points(fixed.places).T, size)
        # Noise moves a faint star's centroid, and the seeing any star's.
        usual = np.nanmedian(fixed.fluxes) if np.isfinite(fixed.fluxes).any() else 1.0
        errors = np.hypot(np.nan_to_num(usual / fixed.fluxes, nan=1), 0.2)
        for _ in range(4):  # a lens's distortion is followed outwards, as more stars match
            distances, nearest = tree.query(_points(places), distance_upper_bound=reach)
            found = np.flatnonzero(
                distances <= max(4 * np.median(distances[distances < reach]), 0.3)
            )
            found = found[distances[found] < reach]
            # A cosmic ray or a neighbour may move a centroid by more than the noise does.
            scale = np.median((distances / errors)[found]) + 1e-9
            trust = 1 / np.hypot(errors, distances / (2 * scale))[found]
            coefficients = _fitted(own[:, found], moving.places[nearest[found]], trust)
            places = polynomial.polyval2d(own[0], own[1], coefficients)
        return cls(coefficients, size, _gain(fixed.fluxes[found], moving.fluxes[nearest[found]]))

    def flow(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return (2, rows, columns): how far down and right these places of the base have moved."""
        down, across = (
            polynomial.polyvander((at - (n - 1) / 2) / max(self.size), 3)
            for at, n in zip((rows, columns), self.size, strict=True)
        )
        flow = down @ self.coefficients @ across.T - rows[:, None] - 1j * columns
        return np.array([flow.real, flow.imag], np.float32)

    @property
    def turn(self) -> float:
        """The degrees by which the field has turned anticlockwise."""
        return float(np.angle(self.coefficients[1, 0] - 1j * self.coefficients[0, 1], deg=True))

    @property
    def degrees(self) -> float:
        """The same, rounded."""
        return round(self.turn, 3)

    @property
    def shift(self) -> list[float]:
        """The pixels down and right by which its middle has moved."""
        return (_points(self.coefficients[0, 0]) - (np.array(self.size) - 1) / 2).round(3).tolist()


def _is_sky(detail: np.ndarray, peaks: np.ndarray, heights: np.ndarray) -> bool:
    """Tell a few stars from a dim scene's lamps, or from craters.

    Most stars are far fainter than the brightest, and none has a shadow. Between them the sky is
    evenly rough.
    """
    if np.median(heights) > 0.7 * heights.max() or -detail.min() > detail.max() / 2:
        return False
    near = np.zeros(detail.shape, np.float32)
    near[*peaks.T] = 1
    is_clear = block_means(ndimage.maximum_filter(near, 3 * _RADIUS), 2 * _RADIUS) == 0
    roughness = block_means(np.abs(detail), 2 * _RADIUS)[is_clear]
    return roughness.size < _FEW or np.quantile(roughness, 0.1) > _EVEN * np.median(roughness)


def _rigid_guesses(fixed: np.ndarray, moving: np.ndarray, reach: float) -> np.ndarray:
    """Return the shift and the turn that lay each pair of bright stars onto an equally long pair.

    The least motion comes first, so that it wins where the stars form a regular pattern.
    """
    first, second = fixed[:14], moving[:28]
    (i, j), (k, m) = np.triu_indices(len(first), 1), np.nonzero(~np.eye(len(second), dtype=bool))
    own, other = first[j] - first[i], second[m] - second[k]
    a, b = np.nonzero(np.abs(np.abs(own)[:, None] - np.abs(other)) < reach / 2)
    turns = np.exp(1j * np.angle(other[b] * own[a].conj()))
    guesses = np.column_stack([second[k[b]] - turns * first[i[a]], turns])
    return guesses[np.argsort(np.abs(guesses[:, 0]))]


def _fitted(fixed: np.ndarray, moving: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Fit a similarity, a quadratic or a cubic to matched stars, by Schwarz's criterion."""
    monomials, degrees = np.eye(16), np.add.outer(range(4), range(4)).ravel()
    bases = [np.array([monomials[0], monomials[4] + 1j * monomials[1]])]
    bases += [monomials[degrees <= n] for n in (2, 3) if len(moving) >= 12 * n]
    design, fits = polynomial.polyvander2d(fixed[0], fixed[1], [3, 3]) * trust[:, None], []
    for basis in bases:
        fit = np.linalg.lstsq(design @ basis.T, moving * trust)[0] @ basis
        misfit = np.sum(np.abs(design @ fit - moving * trust) ** 2) + 1e-12
        fits.append((len(moving) * np.log(misfit) + len(basis) * np.log(2 * len(moving)), fit))
    return min(fits, key=lambda pair: pair[0])[1].reshape(4, 4)


def _gain(fixed: np.ndarray, moving: np.ndarray) -> float:
    """Return the ratio of matched stars' fluxes, or 1 if it is within its error of that."""
    known = np.isfinite(fixed * moving)
    if not known.any():
        return 1.0
    ratios, size = np.log(fixed / moving)[known], np.sqrt(fixed * moving)[known]
    weights = np.minimum(size, np.sort(size)[-3:][0]) ** 2  # no single star decides
    middle = np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf")
    misfits = weights * (ratios - middle) ** 2
    near = misfits <= 25 * np.median(misfits)
    mean = np.average(ratios[near], weights=weights[near])
    return float(np.exp(mean * (mean**2 > 9 * misfits[near].mean() / weights[near].sum())))


def _points(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _scaled(places: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    return (places - (np.array(size)[:, None] - 1) / 2) / max(size)
