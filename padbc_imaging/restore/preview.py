"""What lets one region of an image be restored again and again, as the whole would be."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..estimate.observation import Region
from ..fused import warm_start
from ..models.builder import ImagingProblem
from ..notices import remembered
from ..solvers import Step
from ..solvers.problem import Start

T = TypeVar("T")


@dataclass(eq=False)
class Preview:
    """The memory of calls that differ only in their `strength` and in this `region`.

    Their results hold nothing of use outside the region.
    """

    region: Region = ()
    _found: dict[Hashable, tuple[Any, list[str]]] = field(default_factory=dict)
    _last: tuple[Region, Step] | None = None

    def start(self, outer: Region, problem: ImagingProblem) -> Start | None:
        """The last solution, if it was for these pixels and is better than the problem's start."""
        if self._last is None or self._last[0] != outer or not problem.gains_from_warm_start:
            return None
        return warm_start(self._last[1])

    def keep(self, outer: Region, step: Step) -> None:
        """Remember a solution."""
        self._last = outer, step


def once(preview: Preview | None, key: Hashable, find: Callable[[], T]) -> T:
    """Read the whole image, or recall that from an earlier call with its notices."""
    return find() if preview is None else remembered(preview._found, key, find)
