"""The layer that shows the preview."""

from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from . import layers

NAME = "padbc preview"


class PreviewLayer:
    """The preview's layer. It lies just above its source, and blends as that does.

    Attributes
    ----------
    layer
        None while there is no preview.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layer: Any = None
        self._faded: tuple[Any, float] | None = None

    def show(self, source: Any, image: np.ndarray, corner: list[int], deblurred: bool) -> None:
        """Put these pixels on the source, from that corner on."""
        if source.rgb:  # napari reads the range of colours from their type
            image = np.repeat(image[..., None], 3, axis=-1) if image.ndim == source.ndim else image
            if np.issubdtype(source.dtype, np.integer):
                image = np.rint(image).clip(0, np.iinfo(source.dtype).max).astype(source.dtype)
        place, look = (
            layers.placed_like(source, corner),
            layers.shown_like(source, image, deblurred),
        )
        if self.layer is not None:
            self.layer.data, self.layer.translate = image, place["translate"]
            self.layer.contrast_limits = look["contrast_limits"]
            return
        from napari.layers import Image

        stack, selected = self._viewer.layers, list(self._viewer.layers.selection)
        self.layer = Image(image, name=NAME, **place, **look)
        with stack.selection.events.active.blocker():
            stack.insert(stack.index(source) + 1, self.layer)
        stack.selection = selected
        if source.blending == "additive":  # or the two would be summed
            self._faded = source, source.opacity
            self.layer.events.visible.connect(self._fade_source)
            self._fade_source()

    def _fade_source(self) -> None:
        if self._faded is not None:
            source, opacity = self._faded
            source.opacity = 0 if self.layer is not None and self.layer.visible else opacity

    def remove(self) -> None:
        """Remove the preview's layer a moment later, as napari may be about to remove it itself."""
        layer, self.layer, stack = self.layer, None, self._viewer.layers
        self._fade_source()
        self._faded = None
        if layer is not None:
            QTimer.singleShot(0, lambda: _take_out(stack, layer))


def _take_out(stack: Any, layer: Any) -> None:
    """napari then sends its waiting OpenGL commands, and crashes if Qt's own context gets them."""
    from vispy.gloo import get_current_canvas

    if layer in stack:
        if (canvas := get_current_canvas()) is not None:
            canvas.set_current()
        stack.remove(layer)
