"""The dock widget: a form, a preview of what is in view, and Apply."""

import re
from functools import cache, partial
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..pictures import RestoredPicture, restore_picture
from ..pictures.parts import PARTICIPLES
from ..pictures.previewing import Previewer
from . import layers
from .form import Form
from .worker import Worker

_PREVIEW = "padbc preview"
_SETTLE = 80  # milliseconds after the view has moved, in which napari works out what is in it


class RestoreWidget(QWidget):
    """Denoise, deblur or inpaint an image layer."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        self._viewer, self.form, self.worker = napari_viewer, Form(), Worker(self)
        self.live = QCheckBox("Preview what is in view")
        self.apply, self.cancel = QPushButton("Apply"), QPushButton("Cancel")
        self.progress, self.message = QProgressBar(), QLabel()
        self.message.setWordWrap(True)
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        #: The layer that shows the preview, while there is one.
        self.preview: Any = None
        self._previewer: Any = None
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE)
        self._lay_out()
        self._connect()
        self._set_applying(False)
        self._list_layers()

    def _lay_out(self) -> None:
        column, buttons = QVBoxLayout(self), QHBoxLayout()
        for button in (self.apply, self.cancel):
            buttons.addWidget(button)
        column.addWidget(self.form)
        column.addWidget(self.live)
        column.addLayout(buttons)
        column.addWidget(self.progress)
        column.addWidget(self.message, stretch=1)

    def _connect(self) -> None:
        self.form.changed.connect(self._start_afresh)
        self.form.strength.valueChanged.connect(self._update_preview)
        self.live.toggled.connect(self._start_afresh)
        self.apply.clicked.connect(self._apply)
        self.cancel.clicked.connect(self._cancel)
        self.worker.progressed.connect(self._show_progress)
        self.worker.failed.connect(self._show_error)
        self._timer.timeout.connect(self._update_preview)
        camera, dims, stack = self._viewer.scene.camera, self._viewer.dims, self._viewer.layers
        for moved in (
            camera.events.zoom,
            camera.events.center,
            dims.events.point,
            dims.events.order,
        ):
            moved.connect(self._on_view_moved)
        for listed in (stack.events.inserted, stack.events.removed, stack.events.renamed):
            listed.connect(self._list_layers)

    def hideEvent(self, event: Any) -> None:
        """When the widget is closed, its work ends and its preview goes."""
        if not event.spontaneous():
            self._cancel()
        super().hideEvent(event)

    def _list_layers(self) -> None:
        present = list(self._viewer.layers)
        if self.preview is not None and self.preview not in present:  # the user has deleted it
            self.preview = None
            self.live.setChecked(False)
        present = [layer for layer in present if layer.name != _PREVIEW]
        for layer in present:
            for name in {"data", "paint", "scale"} & set(layer.events.emitters):
                layer.events[name].connect(self._on_layer_edited)
        self.form.offer(present)

    def _on_view_moved(self) -> None:
        self._timer.start()

    def _on_layer_edited(self, event: Any) -> None:
        if any(
            event.source is box.currentData()
            for box in (self.form.image, self.form.psf, self.form.mask)
        ):
            self._previewer = None
            self._timer.start()

    def _start_afresh(self) -> None:
        """Forget what was found out under the old settings."""
        self._previewer = None
        if self.apply.isEnabled():
            self.worker.cancel()
            self._remove_preview()
            self._show([])
            self._timer.start()

    def _update_preview(self) -> None:
        if not self.live.isChecked():
            return
        layer, strength = self.form.image.currentData(), self.form.strength.value()
        try:
            if self._previewer is None:
                arguments = self.form.arguments()
                self._previewer = cache(lambda: Previewer(**arguments()))
            previewer, view = (
                self._previewer,
                layers.view_of(self._viewer, layer, self.form.letters),
            )
        except ValueError as error:
            self._show_error(error)
            return
        self.worker.submit(
            lambda callback: previewer()(view, strength=strength, callback=callback),
            partial(self._show_preview, layer, [part.start for part in view]),
        )

    def _show_preview(
        self, layer: Any, corner: list[int], result: tuple[np.ndarray, list[str]]
    ) -> None:
        image, notices = result
        if layer.rgb:  # napari reads the range of colours from their type
            image = np.repeat(image[..., None], 3, axis=-1) if image.ndim == layer.ndim else image
            if np.issubdtype(layer.dtype, np.integer):
                image = np.rint(image).clip(0, np.iinfo(layer.dtype).max).astype(layer.dtype)
        place = layers.placed_like(layer, corner)
        look = layers.shown_like(layer, image, self.form.task.currentData() == "deblur")
        if self.preview is None:
            selected = list(self._viewer.layers.selection)
            self.preview = self._viewer.add_image(image, name=_PREVIEW, **place, **look)
            self._viewer.layers.selection = selected
        else:
            self.preview.data, self.preview.translate = image, place["translate"]
            self.preview.contrast_limits = look["contrast_limits"]
        self._show(notices)

    def _remove_preview(self) -> None:
        preview, self.preview = self.preview, None
        if preview is not None:
            self._viewer.layers.remove(preview)

    def _apply(self) -> None:
        try:
            arguments = self.form.arguments()
        except ValueError as error:
            self._show_error(error)
            return
        self.live.setChecked(False)
        layer, task = self.form.image.currentData(), self.form.task.currentData()
        # Deblurred spots may pass what the layer's own type holds.
        dtype = "float32" if task == "deblur" and not layer.rgb else None
        restore = partial(restore_picture, strength=self.form.strength.value(), dtype=dtype)
        self._set_applying(True)
        self._show([])
        self.worker.submit(
            lambda callback: restore(**arguments(), callback=callback),
            partial(self._add_result, layer, task),
        )

    def _add_result(self, layer: Any, task: str, result: RestoredPicture) -> None:
        self._set_applying(False)
        pixels = result.picture.pixels
        self._viewer.add_image(
            pixels,
            name=f"{layer.name} {PARTICIPLES[task]}",
            blending=layer.blending,
            metadata={layers.SOURCE: result.picture, "parameters": result.hardest.parameters},
            **layers.placed_like(layer, [0] * layer.ndim),
            **layers.shown_like(layer, pixels, task == "deblur"),
        )
        layer.visible &= layer.blending != "additive"  # or the two would be summed
        noise = result.hardest.parameters.get("noise_in_words")
        self._show([*([f"noise: {noise}"] if noise else []), *result.notices])

    def _cancel(self) -> None:
        self.worker.cancel()
        self._set_applying(False)
        self.live.setChecked(False)
        self._show(["cancelled"])

    def _set_applying(self, applying: bool) -> None:
        for widget in (self.form, self.live, self.apply):
            widget.setEnabled(not applying)
        self.cancel.setEnabled(applying)

    def _show_progress(self, fraction: float) -> None:
        self.progress.setValue(round(100 * fraction))

    def _show_error(self, error: BaseException) -> None:
        self._set_applying(False)
        self._remove_preview()
        self._show([f"error: {str(error) or type(error).__name__}"])

    def _show(self, notices: list[str]) -> None:
        """Say these as sentences, without the cures that only the command has."""
        self.progress.reset()
        plain = (re.sub(r";[^;]* --\w.*", "", notice).rstrip(".") for notice in notices)
        plain = (re.sub(r",(?=[a-z])", ", ", text) for text in plain)  # so that lines can break
        self.message.setText("\n\n".join(f"{text[0].upper()}{text[1:]}." for text in plain))
