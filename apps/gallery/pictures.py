"""What the notebooks share: the sample images, and a way to set pictures side by side."""

import math
import sys
from io import BytesIO
from pathlib import Path

import numpy as np
from IPython.display import Image, display
from matplotlib.figure import Figure
from skimage.metrics import peak_signal_noise_ratio

import padbc_imaging as pi

SAMPLES = Path(__file__).parents[2] / "sample_images"

sys.path.append(str(SAMPLES.parent))  # so that notebooks can use the simulator in apps/

_WIDTH, _GAP, _LABEL = 10.4, 0.08, 0.34  # inches


def sample(name: str) -> np.ndarray:
    """The 8-bit pixels of a sample image."""
    return pi.io.read(SAMPLES / f"{name}.png").pixels


def show(
    panels: dict[str, np.ndarray],
    *,
    truth: np.ndarray | None = None,
    columns: int | None = None,
    levels: tuple[float, float] = (0, 255),
) -> None:
    """Display labelled pictures of one shape, with black and white at `levels`.

    With `truth`, each label gains the PSNR of its picture.
    """
    columns = columns or len(panels)
    rows, shape = math.ceil(len(panels) / columns), next(iter(panels.values())).shape
    width = (_WIDTH - _GAP * (columns + 1)) / columns
    height = width * shape[0] / shape[1]
    figure = Figure(figsize=(_WIDTH, rows * (height + _LABEL) + _GAP), dpi=100)
    for number, (label, image) in enumerate(panels.items()):
        row, column = divmod(number, columns)
        corner = _GAP + column * (width + _GAP), _GAP + (rows - 1 - row) * (height + _LABEL)
        axes = figure.add_axes(np.divide([corner, (width, height)], figure.get_size_inches()).flat)
        axes.imshow(np.interp(image, levels, (0, 1)), cmap="gray", vmin=0, vmax=1)
        if truth is not None and image is not truth:
            psnr = peak_signal_noise_ratio(np.float32(truth), np.float32(image), data_range=255)
            label = f"{label}, {psnr:.1f} dB"
        axes.set_title(label, loc="left", size=11, pad=5)
        axes.set_axis_off()
    show_figure(figure)


def show_figure(figure: Figure, dpi: int = 100) -> None:
    """Display it as a JPEG, since a PNG of noise is several times larger."""
    file = BytesIO()
    figure.savefig(file, format="jpeg", dpi=dpi, pil_kwargs={"quality": 90, "subsampling": 0})
    display(Image(file.getvalue()))
