"""All that the command says, and the status that it exits with."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer

from ..kernels import threads
from .options import Conduct
from .report import Report, printable

_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Console(logging.Handler):
    """Results go to standard output; messages, the package's log and the bar to standard error."""

    def __init__(self, conduct: Conduct) -> None:
        super().__init__()
        self._conduct = conduct
        self._bar: Any = None

    def say(self, line: str) -> None:
        """Print a message, unless asked to be quiet."""
        if not self._conduct.quiet:
            self._print(line)

    def error(self, message: object) -> None:
        """Print what went wrong."""
        self._print(f"error: {message}")

    def emit(self, record: logging.LogRecord) -> None:
        """Pass on what the package logs."""
        self.say(record.getMessage())

    def report(self, report: Report) -> None:
        """Tell what became of one file."""
        for notice in report.notices:
            self.say(f"note: {report.source}: {notice}")
        if report.status == "failed":
            self.error(report.summary)
        elif report.status == "done":
            self.say(f"{report.source}: {report.summary} -> {report.target}")
        if result := report.to_json() if self._conduct.json else report.table:
            with self._bar_lifted():
                print(result, flush=True)

    @contextmanager
    def bar(self) -> Iterator[None]:
        """Keep a progress bar under the messages, if they go to a terminal."""
        if self._conduct.quiet or not sys.stderr.isatty():
            yield
            return
        from .bar import Bar

        with Bar() as self._bar:
            try:
                yield
            finally:
                self._bar = None

    def progress(self, label: str, fraction: float | None) -> None:
        """Move the bar. With None it shows only that work goes on."""
        if self._bar:
            self._bar.show(printable(label), fraction)

    @contextmanager
    def _bar_lifted(self) -> Iterator[None]:
        with ExitStack() as stack:
            if self._bar:
                stack.enter_context(self._bar.lifted())
            yield

    def _print(self, line: str) -> None:
        with self._bar_lifted():
            print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def opened(conduct: Conduct) -> Iterator[Console]:
    """Set a command's threads and log up, and turn what stops it into a line and a status.

    What goes wrong with one file is caught sooner, so a ValueError here is about the options.
    """
    console, log = Console(conduct), logging.getLogger(__name__.partition(".")[0])
    if conduct.threads and "numpy" not in sys.modules:  # BLAS reads these as it loads
        os.environ.update(dict.fromkeys(_BLAS, str(conduct.threads)))
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(console)
    try:
        with threads.limit(conduct.threads or threads.count()):
            yield console
    except BrokenPipeError:
        raise  # Typer ends quietly
    except (ValueError, OSError) as error:
        console.error(error)
        raise typer.Exit(2 if isinstance(error, ValueError) else 1) from None
    except KeyboardInterrupt:
        console.say("interrupted")
        raise typer.Exit(130) from None
    finally:
        log.removeHandler(console)
        log.setLevel(level)
