"""How kernels are compiled and cached."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

_log = logging.getLogger(__name__)

# Kernels never allocate, so they go without reference counts (_nrt).
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "_nrt": False}

# An intrinsic is defined with a typing context first, but called without it.
intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic


#: A setting that is known when a kernel is compiled, so that what it turns off costs nothing. It
#: is a tuple, since Numba counts a tuple's length as part of its type; kernels test ``len()``.
Switch = tuple[int, ...]


def switch(on: object) -> Switch:
    """Make a `Switch` from a truth value."""
    return (0,) if on else ()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the machine code on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder. If it
    can write to neither, each process compiles for itself.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    """Numba's cache, except that a damaged or a full one costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # unpickling raises every type there is
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _Files(IndexDataCacheFile):
    """A file for each signature and processor, which says what it holds.

    Numba numbers its files in an index, with no lock. Two processes that compile at once may take
    the same number, and from then on one signature is given the other's code.

    Kernels include code from other files, so a change to any of them outdates all.
    """

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), (key, _sources_checksum(), data))

    def load(self, key: Any) -> Any:
        *held, data = self._load_data(self._name(key))
        return data if held == [key, _sources_checksum()] else None

    def _name(self, key: Any) -> str:
        signature, processor, _ = key
        return self._data_name(zlib.crc32(f"{signature} {processor} {numba.__version__}".encode()))


@cache
def _sources_checksum() -> int:
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def inline(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel into its callers."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class _CompilationNotice(event.Listener):
    """Logs once that kernels are being compiled, since the wait would look like a hang."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            _log.info("compiling kernels for this machine; later runs of this kind skip it")

    def on_end(self, event: Any) -> None:
        """Nothing to add: the listener interface asks for this method."""


event.register("numba:compile", _CompilationNotice())
