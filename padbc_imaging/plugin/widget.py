"""The dock widget: a form, a preview of what is in view, and Apply."""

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
from ..pictures.bursts import merge_picture
from ..pictures.frames import Frames
from ..pictures.parts import PARTICIPLES
from ..pictures.previewing import Previewer
from ..restore import Restoration
from . import layers, outcome
from .form import Form
from .preview import NAME, PreviewLayer
from .worker import Worker

_SEARCHING = "Searching for the PSF…"
_SETTLE = 80  # milliseconds after the view has moved, in which napari works out what is in it


def _merged(picture: Any, task: str, psf: None, **options: Any) -> RestoredPicture:
    """Merge a layer's planes, given the arguments that the form makes for `restore_picture`."""
    return merge_picture(Frames(picture), **options)


class RestoreWidget(QWidget):
    """Denoise, deblur, destripe, inpaint or merge an image layer."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        self._viewer, self.form, self.worker = napari_viewer, Form(), Worker(self)
        self.live = QCheckBox("Preview what is in view")
        self.residual = QCheckBox("Add the residual as a layer")
        self.residual.setToolTip("The data less the result, which should show nothing but noise.")
        self.apply, self.cancel = QPushButton("Apply"), QPushButton("Cancel")
        self.progress, self.message = QProgressBar(), QLabel()
        self.message.setWordWrap(True)
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.psf = QLabel(toolTip="The PSF that was found", visible=False)
        self._preview = PreviewLayer(napari_viewer)
        self._hidden = QTimer(self, singleShot=True, interval=_SETTLE)
        self._previewer: Any = None
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE)
        self._lay_out()
        self._connect()
        self._set_applying(False)
        self._list_layers()
        self._follow_selection()

    def _lay_out(self) -> None:
        column, buttons = QVBoxLayout(self), QHBoxLayout()
        for button in (self.apply, self.cancel):
            buttons.addWidget(button)
        column.addWidget(self.form)
        column.addWidget(self.live)
        column.addWidget(self.residual)
        column.addLayout(buttons)
        column.addWidget(self.progress)
        column.addWidget(self.psf)
        column.addWidget(self.message, stretch=1)

    def _connect(self) -> None:
        self.form.changed.connect(self._start_afresh)
        self.form.strength.valueChanged.connect(self._update_preview)
        self.live.toggled.connect(self._start_afresh)
        self.apply.clicked.connect(self._apply)
        self.cancel.clicked.connect(self._cancel)
        self.worker.progressed.connect(self._show_progress)
        self.worker.failed.connect(self._show_error)
        self.worker.searching.connect(self._show_search)
        self.worker.idle.connect(self._on_idle)
        self._hidden.timeout.connect(self._on_hidden)
        self._viewer.layers.selection.events.active.connect(self._follow_selection)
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

    @property
    def preview(self) -> Any:
        """The layer that shows the preview, while there is one."""
        return self._preview.layer

    def hideEvent(self, event: Any) -> None:
        """Floating the dock also hides it, but only for a moment."""
        if not event.spontaneous():
            self._hidden.start()
        super().hideEvent(event)

    def _on_hidden(self) -> None:
        """The preview ends when the widget is put away, and all work when it is closed."""
        if self.parent() is None:
            self._cancel()
        elif not self.isVisible():
            self.live.setChecked(False)

    def _follow_selection(self) -> None:
        if self.apply.isEnabled():
            self.form.follow(self._viewer.layers.selection.active)

    def _list_layers(self) -> None:
        present = list(self._viewer.layers)
        if self.preview is not None and self.preview not in present:  # the user has deleted it
            self._preview.remove()
            self.live.setChecked(False)
        present = [layer for layer in present if not layer.name.startswith(NAME)]
        for layer in present:
            for name in {"data", "paint", "scale"} & set(layer.events.emitters):
                layer.events[name].connect(self._on_layer_edited)
        self.form.offer(present)

    def _on_view_moved(self) -> None:
        self._timer.start()

    def _on_layer_edited(self, event: Any) -> None:
        if any(event.source is box.currentData() for box in self.form.layer_kinds):
            self._previewer = None
            self._timer.start()

    def _start_afresh(self) -> None:
        """Forget what was found out under the old settings."""
        self._previewer = None
        if self.apply.isEnabled():
            self.worker.cancel()
            self._preview.remove()
            self._show([])
            self._timer.start()

    def _update_preview(self) -> None:
        if not self.live.isChecked():
            return
        if self.form.task.currentData() == "merge":
            self._show(["a merge has no preview; press Apply"])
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
            partial(self._show_preview, layer, [part.start for part in view], previewer),
        )
        self.cancel.setEnabled(True)

    def _show_preview(
        self, layer: Any, corner: list[int], previewer: Any, result: tuple[np.ndarray, list[str]]
    ) -> None:
        image, notices = result
        self._preview.show(layer, image, corner, self.form.task.currentData() == "deblur")
        self._show(notices, previewer().outcome)

    def _apply(self) -> None:
        try:
            arguments = self.form.arguments()
        except ValueError as error:
            self._show_error(error)
            return
        self.live.setChecked(False)
        layer, task = self.form.image.currentData(), self.form.task.currentData()
        # A microscope's deblurred spots may pass what the layer's own type holds.
        microscope = "Z" in self.form.letters or not self.form.voxel.isHidden()
        dtype = "float32" if task == "deblur" and microscope and not layer.rgb else None
        call: Any = _merged if task == "merge" else restore_picture
        restore = partial(
            call,
            strength=self.form.strength.value(),
            dtype=dtype,
            residual=self.residual.isChecked(),
        )
        self._set_applying(True)
        self._show([])
        self.worker.submit(
            lambda callback: restore(**arguments(), callback=callback),
            partial(self._add_result, layer, task),
        )

    def _add_result(self, layer: Any, task: str, result: RestoredPicture) -> None:
        self._set_applying(False)
        pixels, axes = result.picture.pixels, self.form.letters
        if task == "merge":
            self._add_merged(layer, result)
            return
        place = layers.placed_like(layer, [0] * layer.ndim)
        if self.form.typed_voxel:
            voxel = self.form.voxel_of(layer)
            place["scale"] = [voxel.get(*pair) for pair in zip(axes, layer.scale, strict=True)]
            place["units"] = [
                "um" if a in voxel else unit for a, unit in zip(axes, layer.units, strict=True)
            ]
        stored = layer.metadata.get(layers.STORED, {"dtype": np.dtype(layer.dtype)})
        metadata = {layers.SOURCE: result.picture, layers.STORED: stored, layers.AXES: axes}
        self._viewer.add_image(
            pixels,
            name=f"{layer.name} {PARTICIPLES[task]}",
            metadata=metadata | {"parameters": result.hardest.parameters},
            **place,
            **layers.shown_like(layer, pixels, task == "deblur"),
        )
        self._add_residual(layer, result, place)
        layer.visible &= layer.blending != "additive"  # or the two would be summed
        self._show(list(result.notices), result.hardest)

    def _add_residual(self, layer: Any, result: RestoredPicture, place: dict[str, Any]) -> None:
        """Add the residual if it was asked for, hidden, as the mean of any colours."""
        if (picture := result.components.get("residual")) is None:
            return
        pixels = picture.pixels[..., :3].mean(axis=-1) if layer.rgb else picture.pixels
        middle = np.asarray(pixels[*(n // 2 for n in pixels.shape[:-2])])
        limit = 3 * float(np.nan_to_num(middle).std()) or 1.0
        look = {"rgb": False, "colormap": "gray", "contrast_limits": (-limit, limit)}
        self._viewer.add_image(pixels, name=f"{layer.name} residual", visible=False, **place | look)

    def _add_merged(self, layer: Any, result: RestoredPicture) -> None:
        """Add a burst's one plane, over its frames."""
        pixels, found = result.picture.pixels, result.hardest.parameters
        place = {name: getattr(layer, name)[-2:] for name in ("scale", "translate", "units")}
        self._viewer.add_image(
            pixels,
            name=f"{layer.name} merged",
            metadata={layers.SOURCE: result.picture, "parameters": found},
            rgb=layer.rgb,
            **place,
            **layers.shown_like(layer, pixels, False),
        )
        self._add_residual(layer, result, place)
        self._show([f"{found['frames_used']} frames counted", *result.notices])

    def _cancel(self) -> None:
        self.worker.cancel()
        self._set_applying(False)
        self.live.setChecked(False)
        self._show(["cancelled"])

    def _set_applying(self, applying: bool) -> None:
        for widget in (self.form, self.live, self.residual, self.apply):
            widget.setEnabled(not applying)
        self.cancel.setEnabled(applying)

    def _show_progress(self, fraction: float) -> None:
        self.progress.setValue(round(100 * fraction))

    def _show_search(self, searching: bool) -> None:
        searching = searching and self.form.task.currentData() == "deblur"
        if self.cancel.isEnabled() and searching != (self.message.text() == _SEARCHING):
            self.message.setText(_SEARCHING * searching)

    def _on_idle(self) -> None:
        self.cancel.setEnabled(False)

    def _show_error(self, error: BaseException) -> None:
        self._set_applying(False)
        self._preview.remove()
        self._show([f"error: {str(error) or type(error).__name__}"])

    def _show(self, notices: list[str], result: Restoration | None = None) -> None:
        self.progress.reset()
        self.message.setText(outcome.sentences(notices, result))
        outcome.draw_psf(self.psf, result)
