"""What a model needs to know of the noise."""

from dataclasses import dataclass

import numpy as np

from ..operators.cosines import SIDE


@dataclass(frozen=True, eq=False)
class Grain:
    """How the noise's variance departs from that of white noise of one level.

    Attributes
    ----------
    spectrum
        (channels, 64): the factor on each 8×8 cosine. For RGB the channels are luma and chroma.
    levels, gains
        (curves, points): the factor at rising brightness. RGB has one curve, on the mean of its
        channels; other images have one for each channel. None if brightness does not matter.
    """

    spectrum: np.ndarray
    levels: np.ndarray | None = None
    gains: np.ndarray | None = None

    @classmethod
    def white(cls, channels: int) -> "Grain":
        """The same variance at every frequency and brightness."""
        return cls(np.ones((channels, SIDE * SIDE)))

    def gain(self, curve: int, brightness: np.ndarray) -> np.ndarray:
        """The factor at each of these brightnesses."""
        if self.levels is None or self.gains is None:
            return np.ones(brightness.shape, np.float32)
        return np.interp(brightness, self.levels[curve], self.gains[curve]).astype(np.float32)
