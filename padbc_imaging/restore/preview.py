"""What lets one region of an image be restored again and again, as the whole would be."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from ..fused import warm_start
from ..models.builder import ImagingProblem
from ..observation.pixels import Region
from ..solvers import Step
from ..solvers.problem import Start


@dataclass(eq=False)
class Preview:
    """What a live preview keeps between calls that differ only in `strength` and `region`.

    Their results hold nothing of use outside the region.
    """

    region: Region = ()
    surveys: dict[Hashable, Any] = field(default_factory=dict)
    _last: tuple[Region, Step] | None = None

    def start(self, outer: Region, problem: ImagingProblem) -> Start | None:
        """Return the last solution as a start, if it was for these pixels and is a better one."""
        if self._last is None or self._last[0] != outer or not problem.gains_from_warm_start:
            return None
        return warm_start(self._last[1])

    def keep(self, outer: Region, step: Step) -> None:
        """Remember the solver's last `step` on the region `outer`, to start the next call from."""
        self._last = outer, step
