"""The ``padbc`` command.

`app` declares the commands and `options` their flags; neither imports NumPy, so help comes at
once. A command makes a task (`restoring`, `merging`, `degrading` or `comparing`), `batch` pairs
each input with its output, and `runner` takes the task through them.
"""

import codecs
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


def _spelt_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Stand in for a character that the output's code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = {"µ": "u", "°": " degrees", "×": "x"}.get(letter, ascii(letter)[1:-1])
    return plain, error.start + 1


def main() -> NoReturn:
    """Run the command line of this process, and exit with its status."""
    # By default the last two would leave a temporary file behind. Under nohup one is ignored.
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    codecs.register_error("padbc", _spelt_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="padbc")
    try:
        from .app import app
        from .patterns import with_home

        # Typer would expand patterns in every argument, and so might write to an unrelated file.
        app([*map(with_home, sys.argv[1:])], prog_name="padbc", windows_expand_args=False)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exiting interpreter a walk through all of Numba's objects
    sys.exit(0)
