"""A hand's motion between two frames: a smooth field, and parallax where that clearly fails."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from ..kernels.motion import PATCH, STRIDE
from ..observation.levels import local_mean
from ..operators.warping import warped
from .drift import exposure
from .flow import Guide, misfits, on_pixels, patch_shifts, whole_shift
from .rotation import turned_back, turning

_PARALLAX = 1.6  # a patch's own shift is taken if the smooth field's misfit is this many times its
_UNSURE = 1.0  # pixels, RMS; unequal blurs alone can bend the field by this much
_CURVED = 0.02  # the ridge on the field's quadratic terms, which few edges cannot fix

#: What is followed: "local" parallax too, only a "smooth" field, or, in unequally blurred planes, a
#: "rigid" shift unless the field is clearly more.
Motion = Literal["local", "smooth", "rigid"]


@dataclass(frozen=True, eq=False)
class Alignment:
    """Where a base frame's pixels lie in another frame.

    `shifts` is (2, rows, columns), for the patches of a plane that was reduced by `factor`.
    They apply first, and then a `turn` of so many degrees anticlockwise.
    """

    shifts: np.ndarray
    factor: int
    size: tuple[int, ...]
    turn: float = 0.0

    @classmethod
    def of(
        cls,
        fixed: np.ndarray,
        moving: np.ndarray,
        factor: int,
        size: tuple[int, ...],
        motion: Motion,
        turn: float = 0.0,
    ) -> "Alignment":
        """Align two smoothed grey planes, in noise levels.

        `turn` is the rough angle of a turn of more than a degree or two.
        """
        if turn:
            moving, inside = turned_back(moving, turn)
            moving[~inside] = np.median(moving[inside])
        guide, other = Guide.of(fixed), Guide.of(moving)
        fixed, moving, top = guide.levels[0], other.levels[0], len(guide.levels) - 1
        middle = max(top - 3, 0)  # stars are lost in a smaller copy
        pair = guide.levels[middle], other.levels[middle]
        start = whole_shift(*pair) * 2.0**middle
        if motion == "smooth":  # the background is wanted, and not a bright thing that crosses it
            start = min(start, whole_shift(*map(_evened, pair)) * 2.0**middle, key=np.linalg.norm)
        pixels = [np.arange(n) for n in fixed.shape]

        def brought_back(flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            moved, inside = warped(moving, flow)
            moved = np.where(inside, moved, fixed)[None]
            gain, offset = exposure(fixed[None], moved)
            return np.where(inside, (gain * moved + offset)[0], fixed), inside

        slopes = np.gradient(fixed)
        at = np.ix_(*(np.minimum(np.arange(0, n - 4, STRIDE) + 4, n - 1) for n in fixed.shape))
        edges = np.array([local_mean(slope**2, PATCH - 1)[at] for slope in slopes])
        edges = np.minimum(edges, np.quantile(edges, 0.97)) + 1e-12
        smooth = start.astype(np.float32)[:, None, None] + np.zeros_like(edges)
        for _ in range(3):
            moved, inside = brought_back(on_pixels(smooth, 1, *pixels))
            further = patch_shifts(guide, Guide.of(moved), np.zeros(2))
            update = _fitted(smooth + further, edges * inside[at]) - smooth
            smooth += update
            if np.abs(update).max() < 0.7:
                break
        if motion == "rigid":
            mean = smooth.mean(axis=(1, 2), keepdims=True)
            bend = factor * float(np.sqrt(np.mean((smooth - mean) ** 2))) / _UNSURE
            smooth = mean + (smooth - mean) * np.float32(bend**4 / (1 + bend**4))
        elif motion == "local":
            own = ndimage.gaussian_filter(further, 0.8, axes=(1, 2))
            errors = [local_mean(misfits(fixed, moved, s), 3) for s in (update, own)]
            ratio = errors[0] / (_PARALLAX * errors[1] + 1e-9)
            smooth += (own - update) * (1 - 1 / (1 + ratio.clip(0, 10) ** 8))
        return cls(smooth, factor, size, turn)

    def flow(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return (2, rows, columns): how far down and right these places of the base have moved."""
        flow = on_pixels(self.shifts, self.factor, rows, columns)
        if not self.turn:
            return flow
        places = np.array(np.meshgrid(rows, columns, indexing="ij"))
        return (turning(self.turn, self.size, places + flow) - places).astype(np.float32)

    @property
    def shift(self) -> list[float]:
        """The pixels down and right by which the image has moved, on average."""
        return [round(self.factor * float(axis.mean()), 3) for axis in self.shifts]

    @property
    def degrees(self) -> float:
        """The angle by which it has turned anticlockwise, on average."""
        if min(self.shifts.shape[1:]) < 2:
            return 0.0
        curl = np.median(np.diff(self.shifts[1], axis=0)) - np.median(
            np.diff(self.shifts[0], axis=1)
        )
        return round(self.turn + float(np.degrees(curl / 2 / STRIDE)), 3)


def _evened(plane: np.ndarray) -> np.ndarray:
    """Return a plane's detail with its highest contrasts compressed."""
    detail = plane - local_mean(plane, 15)
    return np.tanh(detail / (np.quantile(np.abs(detail), 0.9) or 1))


def _fitted(shifts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Fit a quadratic field to patches' shifts, which is close to a small turn of the camera.

    Each shift counts by the `edges` across its axis, and less if it is far from the fit.
    """
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shifts.shape[1:]), indexing="ij")
    basis = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], -1).reshape(-1, 6)
    some = slice(None, None, len(basis) // 8000 | 1)
    rows, values, trust = basis[some], shifts.reshape(2, -1)[:, some], edges.reshape(2, -1)[:, some]
    ridge, fit = np.diag([1e-9, 1e-4, 1e-4, *[_CURVED] * 3]), np.zeros((2, 6))
    fit[:, 0] = np.median(values, axis=1)
    for reach in np.geomspace(8, 0.25, 8):
        weights = trust / (1 + np.sum((values - fit @ rows.T) ** 2, axis=0) / reach**2) ** 2
        for own, weight, value in zip(fit, weights, values, strict=True):
            weighted = rows.T * (weight + 1e-30) / np.sum(weight + 1e-30)
            own[:] = np.linalg.solve(weighted @ rows + ridge / 10, weighted @ value)
    return (fit @ basis.T).reshape(shifts.shape).astype(np.float32)
