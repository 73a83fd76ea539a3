"""One exception for every way a file can fail, and silence from the libraries that meet it."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class FileError(OSError):
    """A file cannot be read or written. The message is one line: file, cause and cure."""


class Refusal(Exception):
    """A cause and its cure, raised where the file's name is not known."""


@contextmanager
def naming(path: Path, action: str) -> Iterator[None]:
    """Raise refusals and the system's errors as a `FileError` that names the file."""
    try:
        yield
    except FileError:
        raise  # a chunk of the input was read on the way
    except (Refusal, OSError, MemoryError) as error:
        raise FileError(f"cannot {action} {path}: {_explain(error)}") from error


def _explain(error: Exception) -> str:
    match error:
        case Refusal():
            return str(error)
        case MemoryError():
            return "there is not enough memory; close other programs or crop the picture"
        case FileNotFoundError():
            return "there is no such file; check the name"
        case PermissionError():
            return "permission is denied; change its permissions or use another place"
    cause = getattr(error, "strerror", None) or one_line(error)
    return f"{cause}; check the path and the disk"


def one_line(error: object) -> str:
    """Shorten a library's message, which may quote a file's bytes, to a printable line."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(error)[:120])
    return " ".join(text.split()) or type(error).__name__


@contextmanager
def hushed() -> Iterator[list[logging.LogRecord]]:
    """Ignore warnings, and collect what the image libraries log in this thread."""
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            records.append(record)
        return record.thread != thread

    loggers = [logging.getLogger(n) for n in ("tifffile", "imagecodecs", "PIL.TiffImagePlugin")]
    for logger in loggers:
        logger.filters.insert(0, collect)  # ahead of an enclosing collector
    try:
        with warnings.catch_warnings(action="ignore"):
            yield records
    finally:
        for logger in loggers:
            logger.removeFilter(collect)


def extra(name: str) -> str:
    """Say how one of the package's extras is installed."""
    return f"padbc-imaging[{name}]; in a clone, run: pip install '.[{name}]'"


def damaged(format: str, error: Exception) -> Refusal:
    """Blame the file for what a decoder has raised."""
    return Refusal(
        f"the {format} file is damaged or cut off ({one_line(error)}); copy or export it again"
    )
