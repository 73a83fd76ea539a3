"""Option values that are more than a number or a name."""

import math
import re
from contextlib import suppress
from typing import TYPE_CHECKING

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
    with suppress(ValueError):
        sides = tuple(map(float, text.split(",")))
        if len(sides) in (2, 3) and all(0 < side < math.inf for side in sides):
            return sides
    raise BadParameter(f"{text!r} is not two or three positive numbers; write it like 2.5,1,1.")


def direction(text: str) -> str | float:
    """Read the way that stripes run.

    >>> direction("Vertical"), direction("30")
    ('vertical', 30.0)
    """
    if text.lower() in ("auto", "vertical", "horizontal"):
        return text.lower()
    with suppress(ValueError):
        if math.isfinite(degrees := float(text)):
            return degrees
    raise BadParameter(f"{text!r} is not auto, vertical, horizontal or a number of degrees.")


def solver(text: str, scheme: str | None = None) -> "Solver":
    """Make a solver from ``NAME[:SETTING=VALUE,...]``; `scheme` is PADBC's unless it names one.

    >>> solver("padbc:metric=diagonal,scheme=proximal,A").label
    'PADBC, scheme proximal/A, metric diagonal'
    """
    from ..settings import configured, value_of
    from ..solvers import ADM, PADBC

    name, _, written = text.partition(":")
    if name.lower() == "adm":
        return configured(ADM(), name, written)
    if name.lower() != "padbc":
        raise ValueError(f"solver must be padbc or adm; got {name!r}.")
    return configured(PADBC(value_of(scheme or "auto")), name, written)
