"""What became of one file."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from .. import __version__


@dataclass(frozen=True)
class Report:
    """`summary` and `table` are for people, and `facts` for ``--json``."""

    source: Path
    target: Path
    status: Literal["done", "skipped", "failed"]
    summary: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    table: str = ""

    def to_json(self) -> str:
        """One line of strict JSON, in which NaN and infinity are null."""
        head = {"input": str(self.source), "output": str(self.target), "status": self.status}
        body = {"output": None, "error": self.summary} if self.status == "failed" else self.facts
        tail = {"notices": self.notices, "version": __version__}
        return json.dumps(_strict(head | body | tail), allow_nan=False)


def printable(text: str) -> str:
    r"""Spell out what would break a line or steer a terminal.

    >>> print(printable("größe\n[1].png"))
    größe\n[1].png
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
