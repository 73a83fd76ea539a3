"""What the widget says of a result: a summary, the notices, and the PSF."""

import re

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel

from ..pictures.summing_up import clauses
from ..restore import Restoration

_SIDE = 96  # pixels on the screen
#: The command's cures, and the widget's for the same.
_CURES = {
    r"add --stripes auto": "choose Stripes",
    r"add yours, as in --psf .*": "type that in above",
    r"--psf ": "",
    r"add --axes (\w+)": r"set Axes to \1",
    r";[^;]* --\w.*": "",
    r",(?=[a-z])": ", ",  # so that lines can break
}


def sentences(notices: list[str], outcome: Restoration | None = None) -> str:
    """A paragraph for what was found, and one for each notice."""
    found = "; ".join(map(str, clauses(outcome))) if outcome else ""
    paragraphs = []
    for text in filter(None, (found, *notices)):
        for pattern, cure in _CURES.items():
            text = re.sub(pattern, cure, text)
        paragraphs.append(f"{text[0].upper()}{text[1:].rstrip('.')}.")
    return "\n\n".join(paragraphs)


def draw_psf(label: QLabel, outcome: Restoration | None) -> None:
    """Show a PSF that was found from the picture, or else hide the label."""
    found = outcome is not None and outcome.parameters.get("psf_found") == "blurred"
    label.setVisible(found)
    if found and outcome is not None and outcome.psf is not None:
        pixels = np.uint8(255 * (outcome.psf / outcome.psf.max()).clip(0) ** 0.5)
        rows, columns = outcome.psf.shape
        data = pixels.tobytes()
        image = QImage(data, columns, rows, columns, QImage.Format.Format_Grayscale8)
        label.setPixmap(
            QPixmap.fromImage(image).scaled(_SIDE, _SIDE, Qt.AspectRatioMode.KeepAspectRatio)
        )
