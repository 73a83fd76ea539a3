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


def main() -> NoReturn:
    """Run the command line of this process, and exit with its status."""
    # By default these would leave a temporary file behind. Under nohup the second is ignored.
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, frame: sys.exit(128 + number))
    try:
        from .app import app

        app(prog_name="padbc")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exiting interpreter a walk through all of Numba's objects
    sys.exit(0)
