"""What users are told beside a result: a warning, unless the caller collects the notices."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

#: What a notice says of a plane or volume that comes back unchanged.
LEFT_ALONE = "the picture was left as it is"

_PACKAGE = __name__.partition(".")[0]
_collector: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a notice. As a warning, it points at the nearest caller outside this package."""
    if (notices := _collector.get()) is not None:
        notices.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's notices in a list. Unlike catching warnings, it is safe in threads."""
    notices: list[str] = []
    token = _collector.set(notices)
    try:
        yield notices
    finally:
        _collector.reset(token)


def remembered(memory: dict, key: Hashable, find: Callable[[], T]) -> T:
    """Call `find` only the first time for a key, but give its notices every time."""
    if key not in memory:
        with collected() as notices:
            memory[key] = find(), notices
    found, notices = memory[key]
    for notice in notices:
        warn(notice)
    return found


def by_sides(lengths: Sequence[float]) -> str:
    """Write a shape as people do, with X first.

    >>> by_sides((3, 1201, 64))
    '64 x 1201 x 3'
    """
    return " x ".join(f"{n:.0f}" for n in reversed(lengths))


def as_spacing(sizes: Sequence[float], unit: str | None = "µm") -> str:
    """Write a voxel as ``--spacing`` takes it.

    >>> as_spacing((0.3, 0.1083, 0.1083))
    '0.3,0.108,0.108 µm (Z,Y,X)'
    """
    numbers, axes = ",".join(f"{size:.3g}" for size in sizes), ",".join("ZYX"[-len(sizes) :])
    return " ".join(filter(None, (numbers, unit, f"({axes})")))
