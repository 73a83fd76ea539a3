"""What a restoration reports, while it runs and when it is done."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..observation import Observation
from ..solvers import StopReason
from .fit import Fit, residual_of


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
        All that was chosen automatically, as plain numbers, strings and lists. docs/results.md
        lists the keys.
    components : dict of ndarray
        For ``"cartoon-texture"``, the two parts that add up to `image`. If stripes were looked
        for, "stripes". For a series, "still" and "changing", which are made when they are read.
    psf : ndarray or None
        From `deblur`, the PSF that was used, summing to 1. Passing it back repeats the result.
    residual : ndarray
        The data less K·image, in the data's shape and units, with 0 on missing pixels. K is the
        blur or the operator, if there is one. For `merge` the data is the base frame. It is made
        from the input and `image` when it is first read, so read it before you change either.
    fit : dict
        "residual" is the residual's RMS over the noise's; near 1 is good. "unexplained" is the
        share of the image where the residual is clearly more than noise, at any scale. "flux" is
        the result's flux above the background over the data's, or None unless flux is preserved
        and there is enough of it to measure. A Dask array has no fit.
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
    _residual: Callable[[], Any] | None = field(repr=False, default=None)
    _fit: Callable[[], Fit | None] | Fit | None = field(repr=False, default=None)

    @cached_property
    def residual(self) -> Any:
        return self._residual and self._residual()

    @cached_property
    def fit(self) -> Fit | None:
        return self._fit() if callable(self._fit) else self._fit


def without_arrays(result: Restoration, keep_fit: bool = True) -> Restoration:
    """Return the record of a result, which holds on to neither its image nor its data."""
    fit = result.fit if keep_fit else None
    return replace(result, image=None, components={}, _residual=None, _fit=fit)


def rearranged(result: Restoration, change: Callable[[Any], Any]) -> Restoration:
    """Apply one change of layout to a result's image, components and residual."""
    return replace(
        result,
        image=change(result.image),
        components={name: change(part) for name, part in result.components.items()},
        _residual=result._residual and partial(_composed, change, result._residual),
    )


def with_residual(result: Restoration, data: Observation, predicted: Any) -> Restoration:
    """Give a result the residual of the `predicted` data, laid out as the data was given."""
    mask = None if data.mask is None else data.as_given(data.mask)
    return replace(
        result, _residual=partial(residual_of, data.as_given(data.pixels), mask, predicted)
    )


def _composed(change: Callable[[Any], Any], make: Callable[[], Any]) -> Any:
    return change(make())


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
