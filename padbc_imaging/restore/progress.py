"""Turning the progress of a search and of tiles into one stream of `Status`."""

import itertools
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimate import Observation
from ..recipes import Model
from ..solvers import Progress
from ..solvers.driver import asks_to_stop
from .result import Status
from .tiles import Tile

_SEARCH_SHARE = 0.6  # of the work


class Stopped(Exception):
    """The callback has asked to stop the search for a PSF."""


class SearchReporter:
    """Reports a search for the PSF as the first part of the work, and the solving as the rest."""

    def __init__(
        self, observation: Observation, callback: Callable[[Status], object] | None
    ) -> None:
        self._observation, self._callback = observation, callback
        self._began, self._steps = time.perf_counter(), itertools.count(1)

    def searching(self, share: float) -> None:
        """Tell the callback, and raise `Stopped` if it asks for that."""
        status = Status(
            iteration=next(self._steps),
            residual=math.inf,
            seconds=time.perf_counter() - self._began,
            fraction=_SEARCH_SHARE * share,
            region=self._observation.whole,
            _image=lambda: self._observation.as_given(self._observation.pixels),
        )
        if self._callback is not None and asks_to_stop(self._callback(status)):
            raise Stopped

    def solving(self, status: Status) -> object:
        """The callback for what follows."""
        fraction = _SEARCH_SHARE + (1 - _SEARCH_SHARE) * status.fraction
        return self._callback and self._callback(replace(status, fraction=fraction))


class TileReporter:
    """Reports all tiles as one job."""

    def __init__(self, callback: Callable[[Status], object], model: Model, count: int) -> None:
        self._callback, self._model, self._count = callback, model, count
        self._lock = threading.Lock()
        self._done = 0.0
        self._stopped = False

    def follow(self, tile: Tile, picture: Callable[[Progress], np.ndarray]) -> Any:
        """A callback for the solver of one tile."""
        worst, share = 0.0, 0.0

        def report(progress: Progress) -> bool:
            nonlocal worst, share
            worst, tol = max(worst, progress.residual), self._model.tol
            now = progress.iteration / self._model.max_iter
            if tol and progress.residual <= tol:
                now = 1.0
            elif tol:  # the residual falls about as a power of the count
                now = max(now, (math.log(worst / progress.residual) / math.log(worst / tol)) ** 2)
            with self._lock:
                self._done, share = self._done + max(now - share, 0), max(now, share)
                if not self._stopped:
                    status = Status(
                        iteration=progress.iteration,
                        residual=progress.residual,
                        seconds=progress.seconds,
                        fraction=min(self._done / self._count, 1.0),
                        region=tile.core,
                        _image=lambda: picture(progress),
                    )
                    answer = self._callback(status)
                    self._stopped = asks_to_stop(answer)
                return self._stopped

        return report
