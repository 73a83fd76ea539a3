"""The widget's fields, and the arguments of `restore_picture` that they stand for."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget
from superqt import QLabeledDoubleSlider

from .. import io
from ..effects.blur.streaks import Streak
from ..models.names import MODELS
from ..pictures.measured import MeasuredPsf
from ..pictures.optics import Optics
from ..psf import from_beads
from . import layers

_BLURS = {
    "Find it from the image": "auto",
    "A slightly soft lens": "soft",
    "From the image's stars": "stars",
    "A point on a lamp's streak": "streak",
    "A description or a file": "written",
    "Widefield microscope": "widefield",
    "Confocal microscope": "confocal",
    "A layer with the PSF": "layer",
    "A layer with beads": "beads",
}
_OPTICS = {
    "na": "Aperture (NA)",
    "immersion": "Immersion index",
    "wavelength": "Emission (nm)",
    "excitation": "Excitation (nm)",
    "pinhole": "Pinhole (Airy units)",
    "sample": "Sample's index",
    "depth": "Depth (µm)",
}
_WAYS = {"Find them": "auto", "Vertical": "vertical", "Horizontal": "horizontal"}


class Form(QWidget):
    """`changed` is sent for any field but the strength."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self.image = self._choice("Image")
        self.axes = self._text(
            "Axes",
            "A letter for each axis. Z planes make a volume, T a series, and C separate images.",
        )
        self.task = self._choice(
            "Task",
            {name.title(): name for name in ("denoise", "deblur", "destripe", "inpaint", "merge")},
        )
        self.blur = self._choice("Blur", _BLURS)
        self.psf = self._choice("PSF or beads")
        self.point = self._choice("Point")
        self.point.setToolTip("A Points layer, whose last point lies on a small lamp's streak.")
        self.written = self._text("PSF", "Whatever the command's --psf takes.")
        self.written.setPlaceholderText("gaussian:3,1,1 or beads:FILE")
        self.diameter = self._text("Bead diameter (µm)", "If empty, the beads count as points.")
        self.optics = {
            name: self._text(label, "If empty, the file's value is used.")
            for name, label in _OPTICS.items()
        }
        self.voxel = self._text(
            "Voxel (µm)", "Along Z, Y and X. If empty, the layer's scale is used."
        )
        self.mask = self._choice("Pixels to fill")
        self.mask.setToolTip("A Labels layer, painted over what is to be filled in.")
        self.stripes = self._choice("Stripes", {"Keep them": None} | _WAYS)
        self.direction = self._choice("Direction", _WAYS)
        self.model = self._choice("Model", {name: name for name in MODELS})
        self.strength = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
        self.strength.setRange(0.1, 3.0)
        self.strength.setSingleStep(0.05)
        self.strength.setValue(1.0)
        self.strength.setToolTip("Above 1 is smoother; below 1 keeps more grain.")
        self._rows.addRow("Strength", self.strength)
        self.changed.connect(self._update)
        #: The fields that name a layer.
        self.layer_kinds = {
            self.image: Image,
            self.psf: Image,
            self.point: Points,
            self.mask: Labels,
        }
        self._described = None

    def offer(self, available: list[Any]) -> None:
        """List these layers. A choice stays if its layer does."""
        for box, kind in self.layer_kinds.items():
            chosen, fitting = box.currentData(), [one for one in available if isinstance(one, kind)]
            box.blockSignals(True)
            box.clear()
            for layer in fitting:
                box.addItem(layer.name, layer)
            box.setCurrentIndex(fitting.index(chosen) if chosen in fitting else 0)
            box.blockSignals(False)
            if box.currentData() is not chosen:
                self.changed.emit()
        self._update()

    def follow(self, layer: Any) -> None:
        """Take a layer that the user has selected for the image, unless it is the chosen PSF."""
        offered = [self.image.itemData(n) for n in range(self.image.count())]
        if layer in offered and (self.psf.isHidden() or layer is not self.psf.currentData()):
            self.image.setCurrentIndex(offered.index(layer))

    def arguments(self) -> Callable[[], dict[str, Any]]:
        """Read the fields now, and give a function that does the slow rest on any thread."""
        layer, task = self.image.currentData(), self.task.currentData()
        if layer is None:
            raise ValueError("open an image first.")
        psf = self._psf() if task == "deblur" else lambda: None
        if "I" in self.letters and "Z" not in self.letters and self._couples_planes():
            self.axes.setText("Z".join(self.letters.rsplit("I", 1)))
        picture = layers.picture_of(layer, self.letters, self.voxel_of(layer))
        known = {"picture": picture, "task": task}
        for name, box in (
            ("model", self.model),
            ("stripes", self.stripes),
            ("direction", self.direction),
        ):
            if not box.isHidden():
                known[name] = box.currentData()
        if task == "inpaint":
            labels = self.mask.currentData()
            if labels is None or not (mask := np.asarray(layers.pixels_of(labels)) > 0).any():
                raise ValueError("add a Labels layer, and paint over what is to be filled in.")
            known["mask"] = mask
        return lambda: known | {"psf": psf()}

    @property
    def letters(self) -> str:
        """The axes as they were typed, in capitals."""
        return self.axes.text().strip().upper()

    @property
    def typed_voxel(self) -> bool:
        """Whether the user has given the voxel's size."""
        return not self.voxel.isHidden() and bool(self.voxel.text().strip())

    def _couples_planes(self) -> bool:
        """Whether the PSF is 3-D, so that pages of unknown meaning are taken for a volume."""
        if not self.written.isHidden():
            return bool(re.match(r"(?i)wide|confocal|beads|gaussian:.+,.+,", self.written.text()))
        return not self.voxel.isHidden() or (
            not self.psf.isHidden() and self.psf.currentData().ndim > 2
        )

    def voxel_of(self, layer: Any) -> dict[str, float]:
        """Return the voxel's size in µm, by axis."""
        if not self.typed_voxel:
            return layers.voxel_of(layer, self.letters.ljust(layer.ndim)[: layer.ndim])
        try:
            sizes = [float(size) for size in self.voxel.text().replace(",", " ").split()]
        except ValueError:
            raise ValueError("write the voxel's size like 0.3, 0.1, 0.1.") from None
        return dict(zip("XYZ", sizes[::-1], strict=False))

    def _psf(self) -> Callable[[], Any]:
        kind, layer = self.blur.currentData(), self.psf.currentData()
        if kind == "auto":
            return lambda: None
        if kind in ("soft", "stars"):
            return lambda: kind
        if kind == "written":
            if not (text := self.written.text().strip()):
                raise ValueError("describe the PSF, as in gaussian:1.5, or give its file.")
            return lambda: text
        if kind == "streak":
            streak = self._streak()
            return lambda: streak
        if kind in ("widefield", "confocal"):
            given = (
                f"{name}={box.text()}"
                for name, box in self.optics.items()
                if box.text().strip() and not box.isHidden()
            )
            optics = Optics.parse(f"{kind}:{','.join(given)}")
            return lambda: optics
        if kind == "layer" and layer is self.image.currentData():
            raise ValueError("choose the layer that holds the PSF, and not the image itself.")
        pixels = np.asarray(layers.pixels_of(layer), np.float64)
        pixels = pixels[..., :3].mean(axis=-1) if layer.rgb else pixels
        voxel = layers.voxel_of(layer, layers.guess_axes(layer))
        if kind == "layer":
            return lambda: MeasuredPsf(pixels, voxel)
        try:
            diameter = float(self.diameter.text().replace(",", ".").strip() or 0) or None
        except ValueError:
            raise ValueError("write the beads' diameter in µm, like 0.2.") from None
        beads = partial(from_beads, pixels, spacing=[*voxel.values()] or None, diameter=diameter)
        return lambda: MeasuredPsf(beads(), voxel, f"the PSF was measured from {layer.name}")

    def _streak(self) -> Streak:
        points = self.point.currentData()
        if points is None or not len(points.data):
            raise ValueError("add a Points layer, and put a point on a small lamp's streak.")
        *_, y, x = self.image.currentData().world_to_data(points.data_to_world(points.data[-1]))
        if min(x, y) < -0.5:
            raise ValueError("the streak's point lies outside the image.")
        return Streak(round(x), round(y))

    def _update(self) -> None:
        """Show the fields that matter, and what a newly chosen layer says of itself."""
        layer, task = self.image.currentData(), self.task.currentData()
        blur = self.blur.currentData() if task == "deblur" else None
        microscope = blur in ("widefield", "confocal")
        shown = {
            self.axes: layer is not None and layer.ndim > 2,
            self.blur: task == "deblur",
            self.psf: blur in ("layer", "beads"),
            self.point: blur == "streak",
            self.written: blur == "written",
            self.diameter: blur == "beads",
            self.stripes: task in ("denoise", "deblur"),
            self.direction: task == "destripe",
            self.model: task != "destripe",
            self.voxel: microscope or (blur == "written" and layer is not None and layer.ndim > 2),
            self.mask: task == "inpaint",
        }
        for name, box in self.optics.items():
            shown[box] = blur == "confocal" if name in ("excitation", "pinhole") else microscope
        for field, visible in shown.items():
            field.setVisible(visible)
            self._rows.labelForField(field).setVisible(visible)
        if layer is not None and layer is not self._described:
            self._describe(layer)

    def _describe(self, layer: Any) -> None:
        self._described, axes = layer, layers.guess_axes(layer)
        self.axes.setText(axes)
        voxel = layers.voxel_of(layer, axes)
        self.voxel.setPlaceholderText(", ".join(f"{size:.3g}" for size in voxel.values()))
        metadata = getattr(layer.metadata.get(layers.SOURCE), "metadata", io.Metadata())
        stated = vars(metadata.objective or io.Objective()) | vars(
            (*metadata.channels, io.Channel())[0]
        )
        for name, box in self.optics.items():
            box.setPlaceholderText(f"{stated[name]:.4g}" if stated.get(name) else "")

    def _choice(self, label: str, items: dict[str, Any] | None = None) -> QComboBox:
        box = QComboBox()
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(18)
        for text, value in (items or {}).items():
            box.addItem(text, value)
        box.currentIndexChanged.connect(lambda _: self.changed.emit())
        self._rows.addRow(label, box)
        return box

    def _text(self, label: str, tip: str) -> QLineEdit:
        box = QLineEdit()
        box.setToolTip(tip)
        box.editingFinished.connect(self.changed)
        self._rows.addRow(label, box)
        return box
