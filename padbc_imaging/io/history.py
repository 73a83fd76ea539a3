"""The record of processing: lines of ASCII, which each format keeps in its place for history."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..version import __version__
from .picture import Picture

#: What every line starts with.
PREFIX = "padbc-imaging "
_LINE = re.compile(rf"{PREFIX}\d\S* \w+ \{{[ -~]*\}}")


def with_record(picture: Picture, task: str, settings: Mapping[str, Any]) -> Picture:
    """Add a line to the history of each restored series: the version, the task, and JSON."""
    line = f"{PREFIX}{__version__} {task} {json.dumps(settings, allow_nan=False)}"
    series = (
        one
        if one.auxiliary
        else replace(one, metadata=replace(one.metadata, history=(*one.metadata.history, line)))
        for one in picture.series
    )
    return replace(picture, series=tuple(series))


def records_in(text: bytes | str | Iterable[object]) -> tuple[str, ...]:
    """Pick our own lines out of a text or a list, which may hold other programs' too.

    >>> records_in(b'cropped\\npadbc-imaging 0.4.0 denoise {"strength": 1.0}\\0')
    ('padbc-imaging 0.4.0 denoise {"strength": 1.0}',)
    """
    text = text.rstrip(b"\0").decode("latin-1") if isinstance(text, bytes) else text
    lines = text.split("\n") if isinstance(text, str) else text
    return tuple(line for line in lines if isinstance(line, str) and _LINE.fullmatch(line))


def is_record(text: bytes) -> bool:
    """Tell whether a text is nothing but our own lines."""
    return len(records_in(text)) == text.count(b"\n") + 1
