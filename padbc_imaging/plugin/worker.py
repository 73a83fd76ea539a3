"""One thread for the work, so that the window stays alive."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QObject, Signal

from ..restore import Status

_PATIENCE = 0.5  # seconds; a quicker job is finished and shown, even if a newer one is waiting


class _Cancelled(Exception):
    """Raised through the library, to leave all of its tiles and planes at once."""


@dataclass(eq=False)
class _Job:
    work: Callable[[Callable[[Status], None]], Any]
    finish: Callable[[Any], None]
    cancelled: bool = False


class Worker(QObject):
    """Does one job at a time. Of those that wait, only the newest is done."""

    progressed = Signal(float)
    searching = Signal(bool)
    failed = Signal(object)
    idle = Signal()
    _ended = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, "padbc-widget")
        self._running: _Job | None = None
        self._waiting: _Job | None = None
        self._ended.connect(self._finish)

    @property
    def busy(self) -> bool:
        """Whether a job is running or waiting."""
        return self._running is not None

    def submit(self, work: Callable[..., Any], finish: Callable[[Any], None]) -> None:
        """Call ``work(callback)`` on the thread, and then `finish` with its result on this one."""
        self._waiting = _Job(work, finish)
        if not self.busy:
            self._start()

    def cancel(self) -> None:
        """Drop every job."""
        self._waiting = None
        if self._running:
            self._running.cancelled = True

    def _start(self) -> None:
        job = self._running = self._waiting
        self._waiting = None
        if job is None:
            return

        def report(status: Status) -> None:
            solving = status.residual < float("inf")  # a search for the PSF serves later jobs too
            if job.cancelled or (self._waiting and solving and status.seconds > _PATIENCE):
                job.cancelled = True
                raise _Cancelled
            try:
                self.progressed.emit(status.fraction)
                self.searching.emit(not solving)
            except RuntimeError:  # the window has been closed
                raise _Cancelled from None

        def end(future: Any) -> None:
            with suppress(RuntimeError):
                self._ended.emit(future)

        self._pool.submit(job.work, report).add_done_callback(end)

    def _finish(self, future: Any) -> None:
        job = self._running
        self._start()
        if not self.busy:
            self.idle.emit()
        if job is None or job.cancelled:
            return
        if future.exception():
            self.failed.emit(future.exception())
        else:
            job.finish(future.result())
