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
from numba.core.caching import FunctionCache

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
    """Numba's cache, except that a damaged or a full one costs only the time to compile.

    Kernels include code from other files, so a change to any of them counts.
    """

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _sources_checksum()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling raises every type there is
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            with suppress(OSError):  # or the index could name another signature's old code
                self.flush()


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
            _log.info("compiling kernels for this machine; later runs skip this")

    def on_end(self, event: Any) -> None:
        """Nothing to add: the listener interface asks for this method."""


event.register("numba:compile", _CompilationNotice())
