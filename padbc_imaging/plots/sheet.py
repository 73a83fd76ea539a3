"""The page that figures are drawn on: images in columns, each above its zoomed crop."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from .view import View

INK, FAINT, RULE, MARK = "#1f2933", "#616e7c", "#dde2e7", "#f5b301"
MARGIN = 0.25  # inches, as are all lengths here
_GAP, _LINE, _TITLE = 0.08, 0.21, 0.42


class Sheet(Figure):
    """A figure that is laid out in inches from its top left corner."""

    @classmethod
    def blank(cls, width: float, height: float, title: str | None) -> "Sheet":
        """Make a sheet that holds only its title."""
        sheet = cls(figsize=(width, height), dpi=130, facecolor="white")
        sheet.set_layout_engine("none")
        if title:
            sheet.write(MARGIN, MARGIN, title, size=14, weight="bold", color=INK)
        return sheet

    def place(self, left: float, top: float, width: float, height: float) -> Axes:
        """Add axes."""
        across, down = self.get_size_inches()
        return self.add_axes(
            (left / across, 1 - (top + height) / down, width / across, height / down)
        )

    def write(self, left: float, top: float, text: str, **style: Any) -> None:
        """Add text as it stands: a file's name may hold dollar signs."""
        across, down = self.get_size_inches()
        self.text(
            left / across, 1 - top / down, text, va="top", parse_math=False, usetex=False, **style
        )

    def _repr_png_(self) -> bytes:
        """Show in a notebook, where only pyplot would set that up."""
        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def gallery(
    planes: Sequence[np.ndarray],
    labels: Sequence[str],
    views: View | Sequence[View],
    *,
    title: str | None,
    width: float,
    below: float = 0.0,
    sides: Sequence[np.ndarray] = (),
    stretch: float = 1.0,
) -> Sheet:
    """Draw the planes across a sheet, and leave the room `below` free.

    A label's first line is a name, and any others are details. The `sides` of volumes go under
    the crops, with each plane `stretch` times as tall as a pixel is wide.
    """
    views = [views] * len(planes) if isinstance(views, View) else views
    view = views[0]
    column = (width - 2 * MARGIN - _GAP * (len(planes) - 1)) / len(planes)
    whole, zoomed = (
        column * float(np.clip(rows / columns, 0.15, 1.5))
        for rows, columns in (view.size, view.detail(planes[0]).shape[:2])
    )
    heading = MARGIN + (_TITLE if title else 0)
    top = heading + _LINE * max(label.count("\n") + 1 for label in labels) + _GAP / 2
    side_top = top + whole + _GAP + zoomed + _LINE + _GAP
    tall = column * float(np.clip(stretch * len(sides[0]) / view.size[1], 0.08, 1)) if sides else 0
    height = (side_top + tall if sides else top + whole + _GAP + zoomed) + below + MARGIN
    sheet = Sheet.blank(width, height, title)
    for number, (plane, label, view) in enumerate(zip(planes, labels, views, strict=True)):
        left = MARGIN + number * (column + _GAP)
        for row, line in enumerate(label.split("\n")):
            style = {"size": 9.5, "color": FAINT} if row else {"size": 11, "color": INK}
            sheet.write(left, heading + row * _LINE, line, **style)
        _overview(sheet.place(left, top, column, whole), plane, view)
        detail = sheet.place(left, top + whole + _GAP, column, zoomed)
        _show(detail, view.detail(plane), interpolation="nearest")
        if sides:
            sheet.write(
                left, side_top - _LINE, "from the side, through the crop", size=9.5, color=FAINT
            )
            side = view.overview(sides[number])
            _show(sheet.place(left, side_top, column, tall), side, extent=(0, column, tall, 0))
    return sheet


def _overview(axes: Axes, plane: np.ndarray, view: View) -> None:
    (height, width), (rows, columns) = view.size, view.crop
    _show(axes, view.overview(plane), extent=(0, width, height, 0))
    corner, sides = (
        (columns.start, rows.start),
        (columns.stop - columns.start, rows.stop - rows.start),
    )
    axes.add_patch(Rectangle(corner, *sides, fill=False, edgecolor=MARK, linewidth=1.3))


def _show(axes: Axes, pixels: np.ndarray, **style: Any) -> None:
    axes.imshow(pixels, cmap="gray", vmin=0, vmax=1, origin="upper", aspect="equal", **style)
    axes.set_axis_off()
