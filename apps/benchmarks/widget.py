"""How soon the napari widget's preview follows its slider. It needs a screen.

python -m apps.benchmarks.widget
"""

import time
from collections.abc import Iterator
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from apps.simulation.steps import noisy

from .common import Row, photograph, show

_VIEW = 512


def settle(widget: Any) -> None:
    """Run the window until the widget has shown its result."""
    QApplication.processEvents()
    while widget.worker.busy or widget._timer.isActive():
        time.sleep(0.002)
        QApplication.processEvents()


def measure() -> Iterator[Row]:
    """From moving the slider until the preview layer has its pixels, in a 6-megapixel image."""
    viewer = napari.Viewer()
    _, widget = viewer.window.add_plugin_dock_widget("padbc-imaging", "Restore")
    for name, colour in (("grey", False), ("colour", True)):
        image = noisy(photograph(2000, 3000, colour=colour), 0.08)
        viewer.add_image(np.uint8(255 * image.clip(0, 1)), name=name, visible=False)
    for name in ("grey", "colour"):
        layer = viewer.layers.selection.active = viewer.layers[name]
        layer.visible = True
        QApplication.processEvents()
        viewer.scene.camera.zoom = 0.5
        viewer.screenshot(canvas_only=True, flash=False)
        # The view is set by hand, since the window's own size depends on the screen.
        corners = np.array([[700, 1100], [700 + _VIEW - 1, 1100 + _VIEW - 1]])
        widget.live.setChecked(True)
        settle(widget)
        times = []
        for strength in (0.6, 0.8, 1.1, 1.3, 1.5, 0.7, 0.9, 1.2, 1.4):
            layer.corner_pixels, shown = corners, []
            stamp = widget.preview.events.data.connect(
                lambda _, at=shown: at.append(time.perf_counter())
            )
            began = time.perf_counter()
            widget.form.strength.setValue(strength)
            settle(widget)
            widget.preview.events.data.disconnect(stamp)
            assert widget.preview.data.shape[:2] == (_VIEW, _VIEW)
            times.append(shown[0] - began)
        yield name, f"median **{np.median(times):.2f} s**, at most {max(times):.2f} s"
        widget.live.setChecked(False)
        layer.visible = False
    viewer.close()


if __name__ == "__main__":
    show("the preview of a 512×512 view", measure())
