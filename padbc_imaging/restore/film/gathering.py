"""The results of a series' frames, gathered into one."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...notices import Notice, collected, warn
from ...observation import Observation, is_lazy
from ...solvers import ConvergenceWarning
from ..fit import joined
from ..result import Restoration, hardest_of, with_residual, without_arrays


class OnDemand(dict):
    """A dict whose values are functions until they are first read, since each is a whole film."""

    def __getitem__(self, name: str) -> np.ndarray:
        if callable(value := super().__getitem__(name)):
            self[name] = value = value()
        return value

    def __iter__(self) -> Iterator[str]:  # so that `dict(self)` goes through `__getitem__`
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def values(self) -> Any:
        return dict(self).values()

    def items(self) -> Any:
        return dict(self).items()


def gathered(each: Iterator[Restoration], frames: list[Observation], time_axis: int) -> Restoration:
    """Gather the results of a series' frames along `time_axis`."""
    began = time.perf_counter()
    if is_lazy(frames[0].pixels):
        lazy = list(each)
        image, first = np.stack([one.image for one in lazy], time_axis), lazy[0]
        residual = first._residual and partial(_stacked, [one._residual for one in lazy], time_axis)
        return replace(first, image=image, parameters=_with_drift(first, lazy), _residual=residual)
    shape = (len(frames), *frames[0].as_given(frames[0].pixels).shape)
    image, outcomes = np.empty(shape, frames[0].result_type), []
    stills: list[Callable[[], np.ndarray]] = []
    residuals: list[Any] = []
    said: dict[str, Notice] = {}
    for t, frame in enumerate(frames):
        with collected() as notices:
            outcome = next(each)
        said = {notice.kind: notice for notice in notices} | said
        image[t] = outcome.image
        if outcome.psf is None and not outcome.parameters.get("aligned"):
            outcome = with_residual(outcome, frame, image[t])  # frees the frame's own copy
        stills.append(dict.get(outcome.components, "still", partial(image.__getitem__, t)))  # type: ignore[arg-type]
        residuals.append(outcome._residual)
        outcomes.append(without_arrays(outcome))
    for notice in said.values():
        warn(notice, UserWarning if all(o.converged for o in outcomes) else ConvergenceWarning)
    film, still = np.moveaxis(image, 0, time_axis), partial(_stacked, stills, time_axis)
    hardest = hardest_of(outcomes)
    parts = OnDemand(still=still, changing=lambda: film - still()) if hardest.psf is None else {}
    return replace(
        hardest,
        image=film,
        seconds=time.perf_counter() - began,
        parameters=_with_drift(hardest, outcomes),
        components=parts,
        _residual=partial(_stacked, residuals, time_axis),
        _fit=joined(outcome.fit for outcome in outcomes),
    )


def _stacked(makers: list[Any], axis: int) -> Any:
    return np.stack([make() for make in makers], axis)


def _with_drift(outcome: Restoration, frames: list[Restoration]) -> dict[str, Any]:
    if "drift" not in outcome.parameters and is_lazy(outcome.image):
        return outcome.parameters
    return outcome.parameters | {
        "drift": [one.parameters.get("drift", [0.0, 0.0]) for one in frames]
    }
