"""Putting an output in its place, whole or not at all."""

import itertools
import os
import platform
import re
import shutil
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from .errors import Refusal
from .formats import is_store
from .stores import carry_over, check_replaceable

_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_TEMPORARY = re.compile(r"\.padbc-(?:(\w{8})-(\d{1,9})-)?[0-9a-f]{12}\.tmp")
_ABANDONED = 24 * 3600  # seconds without a change, for a file whose process cannot be asked
_PAUSES = (0.1, 0.2, 0.4, 0.8)  # seconds between tries; a virus scanner lets go in that time
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]|^(CON|PRN|AUX|NUL|COM\d|LPT\d)(?=$|\.)', re.I)


def check_place(path: Path, overwrite: bool) -> None:
    """Refuse a path that is taken or cannot be written. No folder but a Zarr store is replaced."""
    if sys.platform == "win32":  # a colon there would write a hidden stream of another file
        for name in path.parts[bool(path.anchor) :]:
            if found := _NOT_ON_WINDOWS.search(name):
                raise Refusal(f"Windows does not allow {found[0]!r} in a name; choose another")
    if path.exists():
        if not (path.is_file() or (is_store(path) and path.suffix.lower() == ".zarr")):
            raise Refusal("it is a folder or a device; give the name of a file")
        if not overwrite:
            raise Refusal("it exists already; choose another name, or ask to overwrite it")
        if path.is_dir():
            check_replaceable(path)
        if not os.access(path, os.W_OK):
            raise Refusal("it is read-only; change its permissions or choose another name")
    folder = next((parent for parent in path.resolve().parents if parent.exists()), None)
    if folder is None:
        raise Refusal(f"there is no drive {path.anchor}; connect it, or choose another place")
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder; choose another place")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise Refusal(f"the folder {folder} is not writable; choose another place")


@contextmanager
def scratch(path: Path, extension: str = "tmp") -> Iterator[Path]:
    """Give an unused hidden name beside `path`, and afterwards remove whatever has that name."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(path.parent)
    temporary = path.with_name(f".padbc-{_HOST}-{os.getpid()}-{os.urandom(6).hex()}.{extension}")
    try:
        yield temporary
    finally:
        _remove(temporary)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@lru_cache(maxsize=1)  # once for all the files of a batch
def _remove_abandoned(folder: Path) -> None:
    """Remove the unfinished outputs of runs that were killed."""
    for path in folder.glob(".padbc-*.tmp"):
        if found := _TEMPORARY.fullmatch(path.name):
            with suppress(OSError):
                old = path.is_file() and time.time() - path.stat().st_mtime > _ABANDONED
                if _has_ended(int(found[2])) if found[1] == _HOST and os.name == "posix" else old:
                    _remove(path)


def _has_ended(process: int) -> bool:
    try:
        os.kill(process, 0)  # only asks
    except ProcessLookupError:
        return True
    return False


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
            with suppress(OSError):  # exFAT and some network shares have no such permissions
                temporary.chmod(path.stat().st_mode & 0o777)
        _put_in_place(lambda: temporary.replace(path), temporary, path)


@contextmanager
def replacing_store(path: Path, overwrite: bool) -> Iterator[Path]:
    """Like `replacing`, for a folder. A folder cannot be renamed over, so the old one moves."""
    with scratch(path) as new, scratch(path, "old") as old:
        yield new
        check_place(path, overwrite)
        path = path.resolve()
        try:
            if path.exists():
                carry_over(path, new)
                _put_in_place(lambda: path.rename(old), new, path)
            _put_in_place(lambda: new.rename(path), new, path)
        finally:
            if old.exists() and not path.exists():
                old.rename(path)


def _put_in_place(rename: Callable[[], object], result: Path, path: Path) -> None:
    """Try a renaming until it is allowed. If it never is, keep the finished `result` beside `path`.

    Windows renames nothing that another program holds open.
    """
    for pause in (*_PAUSES, 0):
        with suppress(PermissionError):
            rename()
            return
        time.sleep(pause)
    stem = re.sub(r"(?i)(?<=.)\.ome$", "", path.stem)
    names = (path.with_name(f"{stem}-{n}{path.name[len(stem) :]}") for n in itertools.count(2))
    spare = result.rename(next(name for name in names if not os.path.lexists(name)))
    raise Refusal(
        f"it cannot be replaced, probably because another program has it open; the result was "
        f"saved as {spare.name}, so close that program and rename it"
    )
