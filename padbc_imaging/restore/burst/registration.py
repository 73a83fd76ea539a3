"""Registration: where the base frame's pixels lie in another frame, and that frame's exposure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy import ndimage

from ...multiframe import bands
from ...multiframe.alignment import Alignment, Motion
from ...multiframe.drift import exposure
from ...multiframe.rotation import turning
from ...multiframe.stars import StarAlignment
from ...operators.warping import Interpolator, passed
from .glance import THUMBNAIL, reduced

_GUIDE = 1_000_000  # the most pixels from which a frame's motion is read

Box = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Registration:
    """A frame's motion, and the `gain` and offset that bring its values to the base's.

    The offset is a polynomial over the base frame. Its coefficients are (channels, 3, 3) for a sky,
    and otherwise (channels, 1, 1).
    """

    alignment: Alignment | StarAlignment
    gain: np.ndarray
    offsets: np.ndarray

    def flow(self, box: Box) -> np.ndarray:
        """Return what an `Interpolator` of the frame takes to read it at a box of the base."""
        flow = self.alignment.flow(*(np.arange(side.start, side.stop) for side in box))
        flow += np.array([side.start for side in box], np.float32)[:, None, None]
        return flow

    def exposed(self, values: np.ndarray, box: Box) -> np.ndarray:
        """Bring values that were read at a box of the base to its exposure, in place."""
        values *= self.gain
        if self.offsets.shape[1] == 1:
            values += self.offsets
        else:
            down, across = _monomials(
                self.alignment.size, *(np.arange(s.start, s.stop) for s in box)
            )
            values += down @ self.offsets @ across.T
        return values


@dataclass(frozen=True, eq=False)
class Registrar:
    """Registers frames to a `base`, whose noise has this level. Channels are first."""

    base: np.ndarray
    sigma: float
    motion: Motion

    def by_flow(self, frame: np.ndarray, turn: float) -> Registration:
        """Register a frame that is turned by roughly so many degrees."""
        # The frame is reduced once, for the motion and for the exposure.
        (fixed, factor), size, frame = self._guide, frame.shape[1:], reduced(frame, _GUIDE)[0]
        alignment = Alignment.of(
            fixed, self._guide_of(frame, factor), factor, size, self.motion, turn
        )
        own, moved, inside, step = self._beside(frame, alignment)
        usable = inside & (moved.max(0) < 0.98 * frame.max()) & (own.max(0) < 0.98 * own.max())
        # The exposure is fitted on smoothed values, which blur does not change.
        width = 12 / step if self.motion == "rigid" else 0
        pair = [
            ndimage.gaussian_filter(a * usable, width, axes=(1, 2))
            / ndimage.gaussian_filter(usable + np.float32(1e-9), width)
            for a in (own, moved)
        ]
        # Noise biases a regression towards 0, so the two regressions bracket the true gain.
        # The gain nearest to 1 is taken, so that equal exposures keep their contrast.
        (low, offset), (inverse, back) = (exposure(a, b, usable) for a, b in (pair, pair[::-1]))
        gain = np.clip(1, low, np.maximum(1 / inverse, low))
        offset += (-back / inverse - offset) * (gain - low) / np.maximum(1 / inverse - low, 1e-6)
        return Registration(alignment, gain, offset)

    def by_stars(self, frame: np.ndarray, alignment: StarAlignment) -> Registration:
        """Give a frame the base's sky too, whose glow changes and does not turn with the stars."""
        own, moved, inside, step = self._beside(reduced(frame, _GUIDE)[0], alignment)
        places = ((np.arange(n) + 0.5) * step - 0.5 for n in own.shape[1:])
        design, offsets = np.kron(*_monomials(alignment.size, *places)), []
        for gap in (own - alignment.gain * moved).reshape(len(own), -1):
            misfit = np.abs(gap - np.median(gap[inside.ravel()]))
            for _ in range(3):
                near = inside.ravel() & (misfit <= 4 * np.median(misfit[inside.ravel()]))
                fit = np.linalg.lstsq(design[near], gap[near], 1e-3)[0]
                misfit = np.abs(gap - design @ fit)
            offsets.append(fit.reshape(3, 3))
        gain = np.full((len(own), 1, 1), alignment.gain, np.float32)
        return Registration(alignment, gain, np.array(offsets, np.float32))

    def _beside(
        self, frame: np.ndarray, alignment: Alignment | StarAlignment
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Return small copies of the base and the aligned frame, their overlap, and the factor."""
        (own, step), small = self._small, reduced(frame, THUMBNAIL * 4)[0]
        places = [(np.arange(n) + 0.5) * step - 0.5 for n in own.shape[1:]]
        return own, *Interpolator(small)(alignment.flow(*places) / step), step

    @cached_property
    def _small(self) -> tuple[np.ndarray, int]:
        small, factor = reduced(self._reduced[0], THUMBNAIL * 4)
        return small, factor * self._reduced[1]

    @cached_property
    def _reduced(self) -> tuple[np.ndarray, int]:
        return reduced(self.base, _GUIDE)

    @cached_property
    def _guide(self) -> tuple[np.ndarray, int]:
        return self._guide_of(*self._reduced), self._reduced[1]

    def _guide_of(self, frame: np.ndarray, factor: int) -> np.ndarray:
        """Return the smoothed grey plane that motion is read from, for a reduced frame."""
        width = 3 / factor if self.motion == "rigid" else 0.8
        return ndimage.gaussian_filter(frame.mean(axis=0), width) * np.float32(factor / self.sigma)


class Warp:
    """A frame that is read at boxes of the base, at the base's exposure."""

    def __init__(self, frame: np.ndarray, registration: Registration) -> None:
        self._frame, self.registration = Interpolator(frame), registration

    def __call__(self, box: Box) -> np.ndarray:
        """Return the frame as interpolated there, with NaN where it shows nothing."""
        moved, inside = self._frame(self.registration.flow(box))
        moved[:, ~inside] = np.nan
        return self.registration.exposed(moved, box)

    def passed(self, box: Box) -> np.ndarray:
        """Return the share of each band's power that interpolation leaves in a box."""
        some = self.registration.alignment.flow(*(np.arange(s.start, s.stop, 37) for s in box))
        down, across = (passed(axis % 1, np.arange(8) / 16) for axis in some)
        return np.outer(down, across).ravel().astype(np.float32) @ bands.AVERAGE

    def nearest(self, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the sample nearest to each pixel of a box, its index, and its offset."""
        flow = self.registration.flow(box)
        places = flow + np.indices(flow.shape[1:], np.float32)
        at = np.rint(places).astype(int)
        offsets = turning(-self.registration.alignment.turn, (1, 1), at - places)
        return self.registration.exposed(self._frame.nearest(*at), box), at, offsets


def _monomials(size: tuple[int, ...], *places: np.ndarray) -> list[np.ndarray]:
    """Return the powers up to 2 of some rows and of some columns, which run from −1 to 1."""
    scaled = (2 * at / n - 1 for at, n in zip(places, size, strict=True))
    return [polynomial.polyvander(at, 2).astype(np.float32) for at in scaled]
