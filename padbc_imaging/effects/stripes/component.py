"""Stripes as a component of the data."""

import math
from dataclasses import dataclass

import numpy as np

from ...forward.components import Component
from ...functions.spectral import SpectralPrior
from ...operators import Identity
from ...solvers.splitting import Term

_LENGTH, _WIDTH = 8.0, 2.5  # pixels. What is longer or wider was settled on the whole image.
_PENALTY = 3.0


@dataclass(frozen=True, eq=False)
class ResidualStripes(Component):
    """What is left of the stripes once their estimate is taken from the data: ½ sᵀP⁻¹s.

    P is diagonal in the cosine basis. It lets through only what is fine across one of the
    directions, in `degrees`, and smooth along it. Its mean is that direction's entry of
    `variances`: the doubt about the estimate in each channel, over the variance of the noise.
    """

    degrees: tuple[float, ...]
    variances: tuple[np.ndarray, ...]

    name = "stripes"

    def power(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the spectrum P of the remaining stripes, for an array of this shape."""
        power = np.full(1, 1e-6, np.float32)
        for degrees, variance in zip(self.degrees, self.variances, strict=True):
            level = (
                variance.reshape(-1, *[1] * (len(shape) - 1)) / _passed(degrees, 256, 256).mean()
            )
            power = power + np.float32(level) * _passed(degrees, *shape[-2:])
        return power

    def terms(self, shape: tuple[int, ...], origin: tuple[int, ...]) -> list[Term]:
        return [Term(SpectralPrior(self.power(shape)), {self.name: Identity(shape)}, _PENALTY)]


def _passed(degrees: float, rows: int, columns: int) -> np.ndarray:
    down, right = (np.pi * np.arange(n, dtype=np.float32) / n for n in (rows, columns))
    sine, cosine = abs(math.sin(math.radians(degrees))), abs(math.cos(math.radians(degrees)))
    along, across = sine * down[:, None] - cosine * right, cosine * down[:, None] + sine * right
    return np.exp(-((_LENGTH * along) ** 2)) * -np.expm1(-((_WIDTH * across) ** 2))
