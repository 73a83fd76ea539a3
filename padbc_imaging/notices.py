"""What users are told beside a result: a warning, unless the caller collects the notices."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

#: What a notice says of a plane or volume that comes back unchanged.
LEFT_ALONE = "the image was left as it is"


class Notice:
    """A statement for the user, which stays data until it is printed.

    `kind` is a format string, and `numbers` fill its fields. Notices of one kind from many planes
    can therefore be joined into one, with the range of each number.

    >>> str(Notice("{share:.0%} is clipped", share=0.25))
    '25% is clipped'
    """

    def __init__(self, kind: str, **numbers: Any) -> None:
        self.kind, self.numbers = kind, numbers

    def __str__(self) -> str:
        return self.kind.format(**self.numbers) if self.numbers else self.kind


_PACKAGE = __name__.partition(".")[0]
_collector: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)


def warn(notice: Notice | str, category: type[Warning] = UserWarning) -> None:
    """Give a notice. As a warning, it points at the nearest caller outside this package."""
    if (notices := _collector.get()) is not None:
        notices.append(Notice(notice) if isinstance(notice, str) else notice)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        _PACKAGE,
        "contextlib",
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(notice), category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Gather this thread's notices in a list. Unlike catching warnings, it is safe in threads."""
    notices: list[Notice] = []
    token = _collector.set(notices)
    try:
        yield notices
    finally:
        _collector.reset(token)


@contextmanager
def once_of_each_kind() -> Iterator[None]:
    """Give only the last notice of each kind, for work that solves one image several times."""
    with collected() as notices:
        yield
    for notice in {notice.kind: notice for notice in notices}.values():
        warn(notice)


def printed(notices: Iterable[Notice | str]) -> list[str]:
    """Return the text of each notice, without repeats."""
    return list(dict.fromkeys(map(str, notices)))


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
