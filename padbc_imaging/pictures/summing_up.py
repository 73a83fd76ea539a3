"""What is said of each plane or volume, put so that it is true of the whole file."""

import itertools
from collections.abc import Mapping
from typing import Any

from .. import io
from ..effects import EFFECTS
from ..notices import LEFT_ALONE, Notice, printed
from ..restore import Restoration
from ..restore.fit import poor_fit

_NAMED = 4  # parts; more are only counted


def noun_for(picture: io.Picture) -> str:
    """Return the word for a picture's parts: planes, volumes or images."""
    volumes = {
        "Z" in series.axes and series.pixels.shape[series.axes.index("Z")] > 1
        for series in picture.series
    }
    return "images" if len(volumes) > 1 else "volumes" if True in volumes else "planes"


def clauses(outcome: Restoration) -> list[Notice]:
    """Return what each effect has to say in a result's summary, and the fit if that is poor."""
    found = [clause for effect in EFFECTS for clause in effect.summary(outcome.parameters)]
    return found + poor_fit(outcome.fit)


def summed_up(
    said: Mapping[str, list[Notice]], picture: io.Picture, name_all: bool = True
) -> list[str]:
    """Print each kind of notice once, with the parts that it holds for and its numbers' ranges.

    `said` goes by the parts' labels. Without `name_all`, what holds for all does not say so.

    >>> import numpy as np
    >>> series = io.Picture((io.Series(np.zeros((3, 4, 4)), "TYX"),))
    >>> said = {"T 1": [Notice("{n} specks", n=7)], "T 3": [Notice("{n} specks", n=12)]}
    >>> summed_up(said, series)
    ['in 2 of 3 planes (T 1; T 3): 7 to 12 specks']
    """
    if (count := picture.part_count) == 1:
        return printed(itertools.chain(*said.values()))
    kinds: dict[str, list[tuple[str, dict[str, Any]]]] = {}
    for label, notices in said.items():
        for notice in notices:
            kinds.setdefault(notice.kind, []).append((label, notice.numbers))
    lines = []
    for kind, found in kinds.items():
        where, numbers = zip(*found, strict=True)
        ranges = {name: _Range(own[name] for own in numbers) for name in numbers[0]}
        text = str(Notice(kind.replace(LEFT_ALONE, "nothing was changed there"), **ranges))
        places = list(dict.fromkeys(where))
        named = name_all or len(places) < count
        lines.append(f"in {_share(places, count, noun_for(picture))}: {text}" if named else text)
    return lines


class _Range(list):
    """Numbers that are formatted as their least and their greatest."""

    def __format__(self, form: str) -> str:
        return " to ".join(dict.fromkeys(format(end(self, key=float), form) for end in (min, max)))


def _share(labels: list[str], count: int, noun: str) -> str:
    if len(labels) == count:
        return f"each of {count} {noun}"
    return f"{len(labels)} of {count} {noun}" + f" ({'; '.join(labels)})" * (len(labels) <= _NAMED)
