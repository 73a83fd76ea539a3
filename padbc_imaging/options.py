"""The settings that every task shares, and their checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .forward import BOUNDARIES
from .models import TGV, TV, CartoonTexture, HuberTV, Learned, ReweightedTV, WaveletTV
from .models.prior import Prior
from .settings import configured
from .solvers import Solver
from .solvers.driver import check_run
from .solvers.settings import check_choice, hashable, is_finite
from .stripes.direction import read_direction

MODELS: dict[str, Prior] = {
    "auto": WaveletTV(),
    "learned": Learned(),
    "tv": TV(),
    "tv-aniso": TV(isotropic=False),
    "huber-tv": HuberTV(),
    "reweighted-tv": ReweightedTV(),
    "tgv": TGV(),
    "wavelet-tv": WaveletTV(),
    "cartoon-texture": CartoonTexture(),
}
ENCODINGS = ("auto", "prefer-srgb", "linear", "srgb")
NOISES = ("auto", "gaussian", "poisson", "impulse")

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `denoise`, `deblur` and `inpaint` that do not describe an array."""

    model: str | Prior = "auto"
    noise: str = "auto"
    sigma: float | None = None
    strength: float = 1.0
    weight: float | None = None
    bounds: Bounds | None = None
    boundary: str = "unknown"
    encoding: str = "auto"
    stripes: str | float | None = None
    solver: Solver | None = None
    tol: float | None = None
    max_iter: int | None = None
    callback: Callable[[Any], object] | None = None
    max_memory: float | None = None
    inpainting: bool = False
    #: Whether the file says that the plane is a sensor's Bayer mosaic.
    mosaic: bool = False

    def __post_init__(self) -> None:
        _ = self.prior
        check_choice("noise", self.noise, NOISES)
        check_choice("boundary", self.boundary, tuple(BOUNDARIES))
        check_choice("encoding", self.encoding, ENCODINGS)
        check_amount("strength", self.strength)
        for name in ("sigma", "weight", "max_memory"):
            if getattr(self, name) is not None:
                check_amount(name, getattr(self, name))
        check_run(self.solver, self.tol, self.max_iter)
        if not (self.callback is None or callable(self.callback)):
            raise TypeError(f"callback must be a function of one argument; got {self.callback!r}.")
        _ = self.limits, self.stripe_angle
        # NumPy's narrow scalars would round what they touch, and JSON does not take them.
        for name in ("sigma", "strength", "weight", "tol", "max_iter", "max_memory"):
            object.__setattr__(self, name, hashable(getattr(self, name)))

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Options":
        """Pick the options out of a task's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    @cached_property
    def prior(self) -> Prior:
        """The model as an object."""
        prior = self.model if isinstance(self.model, Prior) else _read_model(self.model)
        if not isinstance(prior, WaveletTV):
            return prior
        return prior.resolved(stated=self.weight is not None and self.model != "auto")

    @property
    def stripe_angle(self) -> float | None:
        """In degrees; None if the stripes may run any way, or are not looked for."""
        return None if self.stripes is None else read_direction(self.stripes, "stripes")

    @property
    def unregularised(self) -> bool:
        """Whether the prior is asked to have no weight."""
        return 0 in (self.strength, self.sigma if self.weight is None else self.weight)

    @property
    def keeps_known_pixels(self) -> bool:
        """Whether this is inpainting that trusts the data: nothing says that it is noisy."""
        silent = (self.noise, self.sigma, self.weight) == ("auto", None, None)
        return self.inpainting and (self.unregularised or silent)

    @property
    def states_objective(self) -> bool:
        """Whether the model is given in full, so that nothing in the picture may change it."""
        return self.weight is not None or self.unregularised or self.keeps_known_pixels

    @property
    def measures_noise(self) -> bool:
        """Whether the noise is to be read from the picture."""
        return self.sigma is None and self.weight is None and not self.keeps_known_pixels

    @property
    def leaves_floor_free(self) -> bool:
        """Whether a lower limit may be read from the picture: no bounds, or only that of zero."""
        return self.limits in (None, (0, math.inf))

    @property
    def limits(self) -> tuple[float, float] | None:
        """The bounds as two numbers, perhaps infinite."""
        if self.bounds is None:
            return None
        try:
            low, high = self.bounds
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            if isinstance(low, Real) and isinstance(high, Real) and float(low) < float(high):
                return float(low), float(high)
        except (TypeError, ValueError):
            pass
        raise ValueError(
            f"bounds must be (lower, upper) with lower < upper, and None for no limit; "
            f"got {self.bounds!r}."
        )

    def limits_in(self, dtype: np.dtype) -> tuple[float, float] | None:
        """The bounds as numbers that a result of this type can hold."""
        if self.limits is None:
            return None
        (low, high), most = self.limits, float(np.finfo(dtype).max)
        if max(low, -high) > most / 4:
            raise ValueError(f"bounds {self.bounds!r} are too far out for a result in {dtype}.")
        return (low if low > -most else -math.inf), (high if high < most else math.inf)


def _read_model(description: Any) -> Prior:
    """The prior that ``NAME`` or ``NAME:SETTING=VALUE,...`` stands for."""
    name, _, written = (
        description.partition(":") if isinstance(description, str) else [description, "", ""]
    )
    check_choice("model", name, tuple(MODELS))
    return configured(MODELS[name], name, written) if written else MODELS[name]


def check_amount(name: str, value: Any) -> None:
    """Raise ValueError unless the value is a finite number, 0 or more."""
    if not (is_finite(value) and value >= 0):
        raise ValueError(f"{name} must be a finite number, 0 or more; got {value!r}.")
