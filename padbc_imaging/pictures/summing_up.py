"""What is said of each plane or volume, put so that it is true of the whole file."""

import itertools
import re
from collections.abc import Mapping, Sequence

from .. import io
from ..notices import LEFT_ALONE

_NUMBER = re.compile(r"((?:(?<!\S)-)?\d+(?:\.\d+)?(?:e[-+]\d+)?)")
_NAMED = 4  # parts; more are only counted


def noun_for(picture: io.Picture) -> str:
    """What its parts are called."""
    volumes = {
        "Z" in series.axes and series.pixels.shape[series.axes.index("Z")] > 1
        for series in picture.series
    }
    return "images" if len(volumes) > 1 else "volumes" if True in volumes else "planes"


def summed_up(
    said: Mapping[str, list[str]], picture: io.Picture, name_all: bool = True
) -> list[str]:
    """Each statement once, with the parts that it holds for and the range of its numbers.

    `said` goes by the parts' labels. Without `name_all`, what holds for all does not say so.

    >>> import numpy as np
    >>> series = io.Picture((io.Series(np.zeros((3, 4, 4)), "TYX"),))
    >>> summed_up({"T 1": ["7 specks"], "T 3": ["12 specks"]}, series)
    ['in 2 of 3 planes (T 1; T 3): 7 to 12 specks']
    """
    if (count := picture.part_count) == 1:
        return list(dict.fromkeys(itertools.chain(*said.values())))
    groups: dict[tuple[str, ...], list[tuple[str, list[str]]]] = {}
    for label, statements in said.items():
        for statement in statements:
            pieces = _NUMBER.split(statement.replace(LEFT_ALONE, "nothing was changed there"))
            groups.setdefault(tuple(pieces[::2]), []).append((label, pieces[1::2]))
    lines = []
    for words, found in groups.items():
        where, numbers = zip(*found, strict=True)
        ranges = map(_range, zip(*numbers, strict=True))
        text = "".join(word + figure for word, figure in zip(words, [*ranges, ""], strict=True))
        places = list(dict.fromkeys(where))
        named = name_all or len(places) < count
        lines.append(f"in {_share(places, count, noun_for(picture))}: {text}" if named else text)
    return lines


def _range(numbers: Sequence[str]) -> str:
    low, high = min(numbers, key=float), max(numbers, key=float)
    return low if low == high else f"{low} to {high}"


def _share(labels: list[str], count: int, noun: str) -> str:
    if len(labels) == count:
        return f"each of {count} {noun}"
    return f"{len(labels)} of {count} {noun}" + f" ({'; '.join(labels)})" * (len(labels) <= _NAMED)
