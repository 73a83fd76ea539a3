"""The settings that every task shares, and their checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .forward import BOUNDARIES
from .models.names import prior_for
from .models.prior import Prior
from .solvers import Solver
from .solvers.driver import check_run
from .solvers.settings import check_choice, hashable, is_finite

ENCODINGS = ("auto", "prefer-srgb", "linear", "srgb")
DIRECTIONS = {"vertical": 90.0, "horizontal": 0.0}
NOISES = ("auto", "gaussian", "poisson", "impulse")

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `denoise`, `deblur` and `inpaint` that do not describe an array.

    Attributes
    ----------
    task
        The name of the function that was called.
    psf
        (1 or channels, [planes,] rows, columns); or how to find one, such as "auto"; or None.
    mosaic
        Whether the file says that the plane is a colour sensor's mosaic. For a raw file it is the
        repeating pattern itself: (rows, columns, planes), with 0, 1 or 2 for red, green or blue.
    """

    task: str = "denoise"
    psf: Any = None
    psf_size: int | None = None
    mosaic: bool | np.ndarray = False
    model: str | Prior = "auto"
    noise: str = "auto"
    sigma: float | None = None
    strength: float = 1.0
    weight: float | None = None
    bounds: Bounds | None = None
    boundary: str = "unknown"
    encoding: str = "auto"
    stripes: str | float | None = None
    preserve_flux: bool | None = None
    align: bool = False
    solver: Solver | None = None
    tol: float | None = None
    max_iter: int | None = None
    callback: Callable[[Any], object] | None = None
    max_memory: float | None = None

    def __post_init__(self) -> None:
        _ = self.prior
        check_choice("noise", self.noise, NOISES)
        check_choice("boundary", self.boundary, tuple(BOUNDARIES))
        check_choice("encoding", self.encoding, ENCODINGS)
        check_choice("preserve_flux", self.preserve_flux, (None, True, False))
        check_amount("strength", self.strength)
        for name in ("sigma", "weight", "max_memory"):
            if getattr(self, name) is not None:
                check_amount(name, getattr(self, name))
        check_run(self.solver, self.tol, self.max_iter)
        if not (self.callback is None or callable(self.callback)):
            raise TypeError(f"callback must be a function of one argument; got {self.callback!r}.")
        _ = self.limits, self.stripes is None or degrees_of(self.stripes, "stripes")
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
        return prior_for(self.model)

    @property
    def unregularised(self) -> bool:
        """Whether the prior is asked to have no weight."""
        return 0 in (self.strength, self.sigma if self.weight is None else self.weight)

    @property
    def keeps_known_pixels(self) -> bool:
        """Whether this is inpainting that trusts the data: nothing says that it is noisy."""
        silent = (self.noise, self.sigma, self.weight) == ("auto", None, None)
        return self.task == "inpaint" and (self.unregularised or silent)

    @property
    def states_objective(self) -> bool:
        """Whether the model is given in full, so that nothing in the image may change it."""
        return self.weight is not None or self.unregularised or self.keeps_known_pixels

    @property
    def measures_noise(self) -> bool:
        """Whether the noise is to be read from the image."""
        return self.sigma is None and self.weight is None and not self.keeps_known_pixels

    @property
    def leaves_floor_free(self) -> bool:
        """Whether a lower limit may be read from the image: no bounds, or only that of zero."""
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


def degrees_of(direction: object, name: str) -> float | None:
    """Read a direction as degrees from 0 to 180, or None for "auto". `name` is its keyword."""
    if isinstance(direction, str) and direction in ("auto", *DIRECTIONS):
        return DIRECTIONS.get(direction)
    if is_finite(direction) and not isinstance(direction, bool):
        return float(direction) % 180  # type: ignore[arg-type]
    raise ValueError(
        f"{name} must be 'auto', 'vertical', 'horizontal', or degrees anticlockwise from the "
        f"horizontal; got {direction!r}."
    )


def check_amount(name: str, value: Any) -> None:
    """Raise ValueError unless the value is a finite number, 0 or more."""
    if not (is_finite(value) and value >= 0):
        raise ValueError(f"{name} must be a finite number, 0 or more; got {value!r}.")
