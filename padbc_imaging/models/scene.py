"""What a prior is shown of an image."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..forward import ForwardModel
from ..operators import Gradient
from .units import Units


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """The data of one image or tile, in units that make the whole image's contrast about 1.

    Attributes
    ----------
    data : ndarray
        (channels, [planes,] rows, columns), with a finite guess on missing pixels.
    forward : ForwardModel
        How it came from the image u.
    rgb : bool
        Whether the channels are red, green and blue.
    mean_gradient : float
        The mean length of the data's gradient, over the whole image.
    scale : float
        What 1 is in the user's units.
    units : Units
        The whole change from the user's units, in which each channel may have its own scale.
    background : float or ndarray
        The value of no light, which broadcasts to the data.
    estimate : ndarray or None
        A first solution. It is there if the prior is weighted by brightness, or uses the U-Net.
    preserves_flux : bool
        Whether each object's flux and position are held to the data's.
    is_series : bool
        Whether the planes are the frames of a time series.
    still : ndarray or None
        For one frame of a steady series, the part of the `estimate` that all frames share.
    """

    data: np.ndarray
    forward: ForwardModel
    rgb: bool
    mean_gradient: float
    scale: float
    units: Units = field(default_factory=lambda: Units(np.zeros(1), np.ones(1)))
    background: np.ndarray | float = 0.0
    estimate: np.ndarray | None = None
    preserves_flux: bool = False
    is_series: bool = False
    still: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of u, which may be larger than the data."""
        return self.forward.grid.shape

    @property
    def axes(self) -> tuple[int, ...]:
        """The spatial axes of u, which follow the axis of channels."""
        return self.forward.grid.axes

    @property
    def gradient(self) -> Gradient:
        """The operator ∇ on u, in the basis that also makes the blur diagonal."""
        return self.forward.grid.gradient

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise."""
        return self.forward.sigma

    @property
    def weight_unit(self) -> float:
        """The user's weight that equals the model's weight 1.

        Against a squared error a weight has the image's units. The Poisson and ℓ1 terms scale as
        the priors do, so against them it is a pure number.
        """
        pure = self.forward.likelihood.one_homogeneous
        return 1 / self.forward.normalisation if pure else self.scale

    @cached_property
    def guess(self) -> np.ndarray:
        """The starting value of u: the `estimate`, or else the data as light on the grid of u."""
        if self.estimate is not None:
            return self.estimate
        return self.forward.guess(self.data)

    @cached_property
    def prior_weights(self) -> np.ndarray | None:
        """The prior's strength at each pixel, (1, [planes,] rows, columns); None if it is even."""
        return None if self.forward.uniform else self.forward.prior_weights(self.guess)

    def by_channel(self, values: np.ndarray | float) -> np.ndarray:
        """Convert a value in the user's units, or one for each channel, to the data's units."""
        each = np.broadcast_to(np.asarray(values, np.float64), len(self.data))
        return self.units.inward(each.reshape(-1, *[1] * (self.data.ndim - 1)), self.data.dtype)

    def with_forward(self, **changes: Any) -> "Scene":
        """Return this scene with these attributes of its forward model changed."""
        return replace(self, forward=replace(self.forward, **changes))
