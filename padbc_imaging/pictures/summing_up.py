"""What is said of each plane or volume, put so that it is true of the whole file."""

import re
from collections.abc import Iterable, Sequence

from .. import io
from ..notices import LEFT_ALONE

_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)")
_NAMED = 4  # parts; more are only counted


def noun_for(picture: io.Picture) -> str:
    """What its parts are called."""
    volumes = {
        "Z" in series.axes and series.pixels.shape[series.axes.index("Z")] > 1
        for series in picture.series
    }
    return "images" if len(volumes) > 1 else "volumes" if True in volumes else "planes"


def summed_up(said: Sequence[Iterable[str]], labels: Sequence[str], noun: str) -> list[str]:
    """Each statement once, with the parts that it holds for and the range of its numbers.

    >>> summed_up([["7 specks"], [], ["12 specks"]], ["T 1", "T 2", "T 3"], "planes")
    ['in 2 of 3 planes (T 1; T 3): 7 to 12 specks']
    """
    if len(said) == 1:
        return list(dict.fromkeys(said[0]))
    groups: dict[tuple[str, ...], list[tuple[str, list[str]]]] = {}
    for label, statements in zip(labels, said, strict=True):
        for statement in statements:
            pieces = _NUMBER.split(statement.replace(LEFT_ALONE, "nothing was changed there"))
            groups.setdefault(tuple(pieces[::2]), []).append((label, pieces[1::2]))
    lines = []
    for words, found in groups.items():
        where, numbers = zip(*found, strict=True)
        ranges = map(_range, zip(*numbers, strict=True))
        text = "".join(word + figure for word, figure in zip(words, [*ranges, ""], strict=True))
        lines.append(f"in {_share(list(dict.fromkeys(where)), len(said), noun)}: {text}")
    return lines


def _range(numbers: Sequence[str]) -> str:
    low, high = min(numbers, key=float), max(numbers, key=float)
    return low if low == high else f"{low} to {high}"


def _share(labels: list[str], count: int, noun: str) -> str:
    if len(labels) == count:
        return f"each of {count} {noun}"
    return f"{len(labels)} of {count} {noun}" + f" ({'; '.join(labels)})" * (len(labels) <= _NAMED)
