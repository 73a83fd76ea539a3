"""What users are told beside a result: a warning, unless the caller collects the notices."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
