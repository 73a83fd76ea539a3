"""One exception for every way a file can fail, and silence from the libraries that meet it."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any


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
            return "there is not enough memory; close other programs or crop the image"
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


#: Where this thread's log records go while it is `hushed`; None at other times.
_records: ContextVar[list[logging.LogRecord] | None] = ContextVar("records", default=None)


class _MatchesWhileHushed(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _records.get() is not None


class _HushedWarning(Warning, metaclass=_MatchesWhileHushed):
    """A filter's category that covers every warning of a `hushed` thread, and no other."""


def _keeps_logging(record: logging.LogRecord) -> bool:
    """Filter a library's log: collect the record of a `hushed` thread, and pass any other."""
    if (records := _records.get()) is not None:
        records.append(record)
    return records is None


for _library in ("tifffile", "imagecodecs", "PIL.TiffImagePlugin"):
    logging.getLogger(_library).addFilter(_keeps_logging)


@contextmanager
def hushed() -> Iterator[list[logging.LogRecord]]:
    """Ignore this thread's warnings, and collect what the image libraries log in it.

    `warnings.catch_warnings` swaps the whole process's filters, which is not safe in threads.
    """
    records: list[logging.LogRecord] = []
    token, ignoring = _records.set(records), ("ignore", None, _HushedWarning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, ignoring)
    try:
        yield records
    finally:
        with suppress(ValueError):  # someone has reset the filters meanwhile
            filters.remove(ignoring)
        _records.reset(token)


def pip_install(requirement: str) -> str:
    """Write the command that installs a requirement, quoted for this system's shell."""
    quote = '"' if sys.platform == "win32" else "'"
    return f"pip install {quote}{requirement}{quote}"


def extra(name: str) -> str:
    """Say how one of the package's extras is installed."""
    return f"padbc-imaging[{name}]; in a clone, run: {pip_install(f'.[{name}]')}"


@contextmanager
def blaming(format: str) -> Iterator[None]:
    """Take whatever a decoder raises for damage, since on bad bytes they raise every type."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise damaged(format, error) from error


def damaged(format: str, error: Exception) -> Refusal:
    """Blame the file for what a decoder has raised."""
    return Refusal(
        f"the {format} file is damaged or cut off ({one_line(error)}); copy or export it again"
    )
