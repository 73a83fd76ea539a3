"""Option values that are more than a number or a name."""

import math
import re
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from typer import BadParameter

if TYPE_CHECKING:
    from ..solvers import Solver


def size(text: str) -> float:
    """Read a number of bytes. The prefixes are powers of 1024.

    >>> size("500M") == size("500 MiB") == 500 * 2**20
    True
    """
    found = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?|\.\d+) ?(?:([kmgt])i?)?b?", text.strip().lower())
    if not found or not float(found[1]):
        raise BadParameter(f"{text!r} is not a size; write it like 500M or 2G.")
    return float(found[1]) * 1024 ** " kmgt".index(found[2] or " ")


def bounds(text: str) -> tuple[float | None, float | None]:
    """Read two limits, of which either may be absent.

    >>> bounds("0,")
    (0.0, None)
    """
    try:
        low, high = (
            None if end.strip().lower() in ("", "none") else float(end)
            for end in re.split("[,:]", text)
        )
    except ValueError:
        raise BadParameter(f"{text!r} is not LOW,HIGH; write it like 0,255 or '0,'.") from None
    return low, high


def spacing(text: str) -> tuple[float, ...]:
    """Read the sides of a pixel or a voxel."""
    sides = [_scalar(side) for side in text.split(",")]
    if len(sides) in (2, 3) and all(isinstance(s, float) and 0 < s < math.inf for s in sides):
        return tuple(sides)
    raise BadParameter(f"{text!r} is not two or three positive numbers; write it like 2.5,1,1.")


def solver(text: str, scheme: str | None = None) -> "Solver":
    """Make a solver from ``NAME[:SETTING=VALUE,...]``; `scheme` is PADBC's unless it names one.

    >>> solver("padbc:metric=diagonal,scheme=proximal,A").label
    'PADBC, scheme proximal/A, metric diagonal'
    """
    from ..solvers import ADM, PADBC

    name, _, written = text.partition(":")
    kind = {"padbc": PADBC, "adm": ADM}.get(name.lower())
    if kind is None:
        raise ValueError(f"solver must be padbc or adm; got {name!r}.")
    known = [field.name for field in fields(kind)]
    settings = {"scheme": _setting(scheme)} if scheme and kind is PADBC else {}
    for pair in re.split(r",(?=[^,=]*=)", written) if written else ():
        key, _, value = (word.strip() for word in pair.partition("="))
        if key not in known or not value:
            raise ValueError(
                f"{pair!r} is not a setting of {name}; write NAME=VALUE, where NAME is one of "
                f"{', '.join(known)}."
            )
        settings[key] = _setting(value)
    return kind(**settings)


def _setting(text: str) -> Any:
    items = [_scalar(item) for item in text.split(",")]
    return items if len(items) > 1 else items[0]


def _scalar(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text.strip().upper() if len(text.strip()) == 1 else text.strip()
