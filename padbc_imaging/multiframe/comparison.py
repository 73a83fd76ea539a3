"""What a frame and the base show of each other as wholes: their noise, and the frame's blur."""

from typing import NamedTuple

import numpy as np

from ..networks.network import neighbourhood
from . import bands

_PLAIN = 0.3  # the share of the blocks in which the noise is read
_MIDDLE = [2, 6, 8, 9, 10]  # the bands that neither interpolation nor a change of light disturbs
_LEEWAY = 1.4  # interpolation and compression may hide this factor of a frame's noise
_NOISIEST = 3.0  # a frame that seems this much noisier than expected may just be out of register
_BLURRIEST = 0.05  # the least transfer that is divided by


class Comparison(NamedTuple):
    """Energies of the `base`, of a registered `frame` and of their `gap`, as (blocks, bands).

    They are in units of the base's noise, as that one image shows it. In those units the frame's
    exposure lets one expect a noise `variance`. `around` is the base's energy in nearby blocks.
    """

    base: np.ndarray
    frame: np.ndarray
    gap: np.ndarray
    variance: np.ndarray
    around: np.ndarray

    @classmethod
    def of(
        cls, base: np.ndarray, frame: np.ndarray, noise: np.ndarray, variance: np.ndarray
    ) -> "Comparison":
        """Compare two planes where the frame is not NaN, given the `noise` in the base's blocks."""
        seen = bands.cover(np.isnan(frame)) == 0
        seen[[0, -1]] = seen[:, [0, -1]] = False
        planes = np.nan_to_num([0 * base, base, frame])[:, None]
        own, other, gap = bands.energies(bands.padded(planes))[1:, 0] / noise
        around = (9 * neighbourhood(own, 2) - own) / 8
        seen &= (own[..., _MIDDLE].min(axis=-1) > 1e-6) & (gap[..., _MIDDLE].min(axis=-1) > 0)
        return cls(*(x[seen] for x in np.broadcast_arrays(own, other, gap, variance, around)))

    @classmethod
    def joined(cls, parts: list["Comparison"]) -> "Comparison":
        """Put the blocks of several regions together."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def noise_factors(self, is_sky: bool) -> tuple[float, float]:
        """Return the factors nearest to 1 on the two noise variances that the plain blocks allow.

        A difference also holds aliasing and motion, so it gives an upper limit. It gives a lower
        one only if the frames have little in common there, and for the base only if it `is_sky`.
        """
        if len(self.base) < 20:
            return 1.0, 1.0
        order = np.argsort(self.around[:, _MIDDLE].sum(axis=1))
        plain = order[: max(int(_PLAIN * len(order)), 20)]
        misfit = self.gap[plain][:, _MIDDLE].mean(axis=1) / (1 + self.variance[plain, 0])
        plain = plain[misfit < 3 * np.median(misfit)]
        base, frame, gap, variance = (float(x[plain][:, _MIDDLE].mean()) for x in self[:4])
        common = (base + frame - gap) / 2
        own, other = base - common, (frame - common) / variance
        is_noise = common < min(base, frame) / 2
        most = max(own, gap / (1 + variance))
        first = float(np.clip(1, min(own, other) * is_noise * is_sky, most))
        most = _LEEWAY * min(frame, max(frame - common, gap - first, gap / 10)) / variance
        least = min(other * is_noise, most, np.inf if is_sky else _NOISIEST * first)
        return first, float(np.clip(first, least, most))

    def transfer(self, first: float, second: float, passed: np.ndarray) -> np.ndarray:
        """Return the share of the base's detail that the frame has in each band.

        The arguments are the `noise_factors`, and the power that interpolation has `passed`. Motion
        lowers the correlation between the frames as blur does, but it leaves the frame's energy.
        """
        trust = np.maximum(self.around - first, 0) / (self.around + 10 * first) ** 2
        detail, common, kept = (
            np.sum(trust * energy, axis=0)
            for energy in (
                self.base - first,
                (self.base + self.frame - self.gap) / 2 / passed**0.5,
                self.frame / passed - second * self.variance,
            )
        )
        chance = 3 * max(first, second) * np.sqrt(np.sum(trust**2, axis=0)) + 1e-20
        transfer = (np.maximum(common, kept) + chance) / (np.maximum(detail, 0) + chance)
        transfer[0] = 1
        return transfer.clip(_BLURRIEST, 1 / passed**0.5).astype(np.float32)
