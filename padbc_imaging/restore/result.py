"""What a restoration reports, while it runs and when it is done."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..solvers import StopReason


@dataclass(frozen=True, eq=False, kw_only=True)
class Restoration:
    """A restored image, and how it was made.

    Attributes
    ----------
    image : ndarray
        In the input's shape and units; float64 for float64 input, and otherwise float32. For a
        Dask array it is a Dask array, and nothing has been solved yet.
    converged : bool
        Whether the solver reached `tol`, on every tile.
    reason : str
        Why it stopped, as a sentence.
    stop : StopReason or None
        The same, for a program; None while a Dask array has not been computed.
    iterations : int
        Those of the final problem; with tiles, of the tile that took most.
    seconds : float
        The time of the whole call.
    history : dict of ndarray
        "residual", "distance" and "seconds" for each of those iterations.
    error_bound : float or None
        A proven bound on the RMS distance from the exact minimiser, in the input's units. It is
        given for TV and Huber-TV denoising of Gaussian noise, without mask, bounds or tiles.
    parameters : dict
        All that was chosen automatically, as plain numbers, strings and lists.
    components : dict of ndarray
        For ``"cartoon-texture"``, the two parts that add up to `image`. If stripes were looked
        for, "stripes". For a film, "still" and "changing", which are made when they are read.
    psf : ndarray or None
        From `deblur`, the PSF that was used, summing to 1. Passing it back repeats the result.
    """

    image: Any = field(repr=False)
    converged: bool
    reason: str
    stop: StopReason | None = None
    iterations: int = 0
    seconds: float = 0.0
    history: dict[str, np.ndarray] = field(
        repr=False,
        default_factory=lambda: {key: np.empty(0) for key in ("residual", "distance", "seconds")},
    )
    error_bound: float | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    components: dict[str, np.ndarray] = field(repr=False, default_factory=dict)
    psf: np.ndarray | None = field(repr=False, default=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Status:
    """What a callback receives after each iteration. With tiles, calls come one at a time.

    Attributes
    ----------
    iteration : int
        Counted from 1, on each tile.
    residual : float
        The number that is compared with `tol`.
    seconds : float
        The solver's time on this tile, without that spent in the callback.
    fraction : float
        A guess at the share of the whole job that is done, from 0 to 1. It never falls.
    region : tuple of slice
        The part of the image that is being worked on, on each spatial axis.
    """

    iteration: int
    residual: float
    seconds: float
    fraction: float
    region: tuple[slice, ...]
    _image: Callable[[], np.ndarray] = field(repr=False)

    @property
    def image(self) -> np.ndarray:
        """The current estimate of `region`, in the input's units. Read it during the call."""
        return self._image()


def hardest_of(outcomes: Iterable[Restoration]) -> Restoration:
    """Return the outcome that sums several up: one that did not converge, or else the slowest."""
    return max(outcomes, key=lambda outcome: (not outcome.converged, outcome.iterations))
