"""The ``padbc`` command.

`app` declares the commands and `options` their flags; neither imports NumPy, so help comes at
once. A command makes a task (`restoring`, `degrading` or `comparing`), `batch` pairs each input
with its output, and `runner` takes the task through them.
"""

import gc
import signal
import sys
from typing import NoReturn

__all__ = ["main"]


def _ignore(*arguments: object, **keywords: object) -> None:
    """A hook that reports nothing."""


def _stop(number: int, frame: object) -> NoReturn:
    """Unwind. Dask's threads and tasks would each report their cancelling with a traceback."""
    import logging
    import threading
    import warnings

    logging.disable()
    warnings.showwarning = sys.unraisablehook = threading.excepthook = _ignore
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def main() -> NoReturn:
    """Run the command line of this process, and exit with its status."""
    # By default the last two would leave a temporary file behind. Under nohup one is ignored.
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        from .app import app

        app(prog_name="padbc")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exiting interpreter a walk through all of Numba's objects
    sys.exit(0)
