"""What ``--figure`` draws: one part before and after, its residual, and a series' traces."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import io
from ..io.orientation import to_displayed
from ..observation.levels import block_means
from ..restore import Restoration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BIN = 4  # pixels: the side of the squares whose traces may be drawn
_TRACES, _APART = 3, 3  # how many are, and the least number of squares between two of them


@dataclass
class Sketch:
    """Keeps what is needed of the `shown` part, and of the other frames of its series."""

    shown: io.Part
    spacing: Any
    _panels: dict[str, Any] = field(default_factory=dict)
    _frames: list[list[np.ndarray]] = field(default_factory=list)

    def add(self, part: io.Part, outcome: Restoration) -> None:
        """Take note of a part's result."""
        if part._is_frame_beside(self.shown):
            self._frames.append([_binned(part, image) for image in (part.image, outcome.image)])
        if self._panels and part.label != self.shown.label:
            return
        residual = outcome.residual
        if len(part.size) == 3:
            self._panels = {"before": part.image, "after": outcome.image, "residual": residual}
            self._panels |= {"channel_axis": part.channel_axis, "spacing": self.spacing}
            return
        before, after = part.preview(), part.preview(outcome.image)
        if residual is not None:
            residual = to_displayed(_grey(part, residual), part._orientation, 0)
        self._panels = {"before": before, "after": after, "residual": residual}

    def figure(self, **captions: Any) -> "Figure | None":
        """Draw the figure, unless no part had a result."""
        from ..plots import before_after

        if not self._panels:
            return None
        traces = _liveliest(*np.swapaxes(self._frames, 0, 1)) if len(self._frames) > 2 else None
        return before_after(**self._panels, traces=traces, **captions)


def _grey(part: io.Part, image: np.ndarray) -> np.ndarray:
    return np.asarray(image, np.float32).mean(axis=-1) if part.channel_axis else np.asarray(image)


def _binned(part: io.Part, image: np.ndarray) -> np.ndarray:
    """Return the means of small squares as displayed; of a volume, those of its middle plane."""
    grey = _grey(part, image)
    plane = to_displayed(grey[len(grey) // 2] if grey.ndim == 3 else grey, part._orientation, 0)
    return block_means(plane.astype(np.float32), _BIN)


def _liveliest(raw: np.ndarray, restored: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return both traces of the squares whose result varies most, by their place."""
    activity = np.where(np.isfinite(raw).all(axis=0), restored.std(axis=0), -1)
    traces: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    while len(traces) < _TRACES and activity.max(initial=-1) >= 0:
        row, column = np.unravel_index(activity.argmax(), activity.shape)
        place = f"x {_BIN * column + _BIN // 2}, y {_BIN * row + _BIN // 2}"
        traces[place] = raw[:, row, column], restored[:, row, column]
        activity[*(slice(max(at - _APART, 0), at + _APART + 1) for at in (row, column))] = -1
    return traces
