"""Wildcards and ``~`` in arguments, which the shells of Windows leave to the program."""

import glob
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path


def expanded(inputs: Iterable[Path]) -> list[Path]:
    """Replace each pattern among the inputs by its matches. A name that exists stays as typed."""
    return [match for path in inputs for match in _matches(path) or [path]]


def _matches(path: Path) -> list[Path]:
    """Brackets are common in names, so they count as a pattern last, and only on Windows."""
    if os.path.lexists(path):
        return []
    patterns = [str(path).replace("[", "[[]")] + [str(path)] * (sys.platform == "win32")
    found = (sorted(glob.glob(pattern, recursive=True)) for pattern in patterns)  # noqa: PTH207
    return [Path(name) for name in next(filter(None, found), [])]


def with_home(argument: str) -> str:
    """Spell out a leading ``~`` that is a whole folder's name, unless a folder has that name."""
    if re.match(r"~($|[/\\])", argument) and not Path("~").exists():
        return os.path.expanduser(argument)  # noqa: PTH111
    return argument
