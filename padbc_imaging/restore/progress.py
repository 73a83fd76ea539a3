"""Turning the progress of a search and of tiles into one stream of `Status`."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np

from ..observation import Observation, Region
from ..solvers import Progress
from ..solvers.driver import asks_to_stop
from .model import Model, placed
from .result import Status

_SEARCH_SHARE = 0.6  # of the work


class Stopped(Exception):
    """The callback has asked to stop work that has no iterate to return, such as a search."""


class Steps:
    """Reports work that has no iterate. The `given` observation stands in for one."""

    def __init__(
        self, given: Callable[[], Observation], callback: Callable[[Status], object] | None
    ) -> None:
        self._given, self._callback, self._stopped = given, callback, False
        self.began, self.count = time.perf_counter(), 0

    def __call__(self, fraction: float, finished: bool = False) -> None:
        """Tell the callback the share that is done, and raise `Stopped` if it asks for that.

        Work that has just `finished` is kept, and the stop comes with the next step.
        """
        self.count += 1
        if self._callback is not None and not self._stopped:
            status = Status(
                iteration=self.count,
                residual=math.inf,
                seconds=time.perf_counter() - self.began,
                fraction=fraction,
                region=self._given().whole,
                _image=lambda: self._given().as_given(self._given().pixels),
            )
            self._stopped = asks_to_stop(self._callback(status))
        if self._stopped and not finished:
            raise Stopped


def between(progress: Callable[[float], object], start: float, stop: float) -> Callable:
    """Return a solve's callback, which reports to `progress` as the work between two shares."""
    return lambda status: progress(start + (stop - start) * status.fraction)


class Reporter:
    """Reports any search as the first part of one job, and all its tiles as the rest."""

    def __init__(self, given: Observation, callback: Callable[[Status], object] | None) -> None:
        self._given, self._callback, self._lock = given, callback, threading.Lock()
        self._search = Steps(lambda: given, callback)
        self._tiles_done, self._stopped = 0.0, False

    def searching(self, share: float) -> None:
        """Tell the callback this share of a search, and raise `Stopped` if it asks for that."""
        self._search(_SEARCH_SHARE * share)

    def follow(
        self, model: Model, core: Region, count: int, picture: Callable[[Progress], np.ndarray]
    ) -> Callable[[Progress], bool] | None:
        """Return the solver's callback for one of `count` tiles, or None if nobody listens."""
        if (callback := self._callback) is None:
            return None
        worst, share, region = 0.0, 0.0, core
        for effect in reversed(model.effects):
            region = effect.covered(region)
        start = _SEARCH_SHARE if self._search.count else 0.0

        def report(progress: Progress) -> bool:
            nonlocal worst, share
            worst, tol = max(worst, progress.residual), model.tol
            now = progress.iteration / model.max_iter
            if tol and progress.residual <= tol:
                now = 1.0
            elif tol:  # the residual falls about as a power of the count
                now = max(now, (math.log(worst / progress.residual) / math.log(worst / tol)) ** 2)
            with self._lock:
                self._tiles_done, share = self._tiles_done + max(now - share, 0), max(now, share)
                if not self._stopped:
                    status = Status(
                        iteration=progress.iteration,
                        residual=progress.residual,
                        seconds=progress.seconds,
                        fraction=start + (1 - start) * min(self._tiles_done / count, 1.0),
                        region=region,
                        _image=lambda: placed(self._given, model.effects, picture(progress), core),
                    )
                    self._stopped = asks_to_stop(callback(status))
                return self._stopped

        return report
