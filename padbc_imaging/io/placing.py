"""Putting an output in its place, whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import Refusal
from .formats import is_store


def check_place(path: Path, overwrite: bool) -> None:
    """Refuse a path that is taken or cannot be written. No folder but a Zarr store is replaced."""
    if path.exists():
        if not (path.is_file() or (is_store(path) and path.suffix.lower() == ".zarr")):
            raise Refusal("it is a folder or a device; give the name of a file")
        if not overwrite:
            raise Refusal("it exists already; choose another name, or ask to overwrite it")
        if not os.access(path, os.W_OK):
            raise Refusal("it is read-only; change its permissions or choose another name")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder; choose another place")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise Refusal(f"the folder {folder} is not writable; choose another place")


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """Give an unused hidden name beside `path`, and afterwards remove whatever has that name."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".padbc-{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary, ignore_errors=True)
        else:
            temporary.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a hidden file beside `path`, and give it that name once it is whole and on disk."""
    path = path.resolve()  # a link stays a link
    with scratch(path) as temporary:
        with temporary.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_place(path, overwrite)  # encoding takes long enough for a file to appear
        if path.exists():
            temporary.chmod(path.stat().st_mode & 0o777)
        temporary.replace(path)


@contextmanager
def replacing_store(path: Path, overwrite: bool) -> Iterator[Path]:
    """Like `replacing`, for a folder. A folder cannot be renamed over, so the old one moves."""
    with scratch(path) as new, scratch(path) as old:
        yield new
        check_place(path, overwrite)
        path = path.resolve()
        try:
            if path.exists():
                path.rename(old)
            new.rename(path)
        finally:
            if old.exists() and not path.exists():
                old.rename(path)
