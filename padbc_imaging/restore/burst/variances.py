"""The noise of each frame of a burst, and how much softer than the base it is."""

from dataclasses import replace

import numpy as np

from ...effects.noise.effect import KnownNoise
from ...kernels import threads
from ...multiframe import bands
from ...multiframe.comparison import Comparison
from ...multiframe.noise import band_variances
from ...operators.colour import OPPONENT, mix
from .frames import Burst
from .registration import Registration, Warp
from .tiles import Tile


class Variances:
    """The base frame's noise as it shows alone, corrected by the frames that are `compared`."""

    def __init__(self, burst: Burst) -> None:
        self._burst, self._alone = burst, replace(burst.known, sigma=burst.sigma)
        self._factors: list[float] = []

    @property
    def noise(self) -> KnownNoise:
        """The base frame's noise. A few frames settle it, since the least of many would be low."""
        factor = min(self._factors[:4], default=1.0) if self._burst.options.sigma is None else 1.0
        return replace(self._alone, sigma=self._alone.sigma * factor**0.5)

    def of_base(self, tile: Tile, means: np.ndarray, every: int = 1) -> np.ndarray:
        """Return the variance in each plane, block and band of a tile whose blocks have `means`."""
        profile = self._alone.profile.seen_from(tile.origin)
        return band_variances(self.noise.sigma, profile, self._burst.rgb, means, every)

    def by_exposure(self, registration: Registration, means: np.ndarray) -> np.ndarray:
        """Return a frame's variance over the base's in each block, as its exposure makes it."""
        gain, curve = float(registration.gain.mean()), self._alone.profile.variance_factor
        level = means[0] / np.float32(3**0.5) if self._burst.rgb else means[0]
        own = (level - float(registration.offsets[:, 0, 0].mean())) / gain
        return (gain**2 * curve(0, own).clip(1e-2) / curve(0, level).clip(1e-2))[..., None]

    def compared(self, warp: Warp, tiles: list[Tile]) -> tuple[float, np.ndarray]:
        """Return a further factor on a frame's variance, and its transfer in each band."""
        burst, some = self._burst, tiles[:: len(tiles) // 6 | 1]

        def compare(tile: Tile) -> Comparison:
            # A trail in the base would pass for detail that the frame lacks.
            pair = burst.frame[:, *tile.box], np.where(tile.passing, np.nan, warp(tile.box))
            base, frame = (mix(OPPONENT if burst.rgb else None, own) for own in pair)
            noise = (
                self.of_base(tile, means := bands.means(base))
                * (self._alone.sigma / self.noise.sigma) ** 2
            )
            return Comparison.of(
                base[0], frame[0], noise[0], self.by_exposure(warp.registration, means)
            )

        comparison = Comparison.joined(threads.parallel_map(compare, some))
        first, second = comparison.noise_factors(burst.choice.is_star_field)
        self._factors.append(first)
        passed = np.mean([warp.passed(tile.box) for tile in some], axis=0)
        return second / first, comparison.transfer(first, second, passed)
