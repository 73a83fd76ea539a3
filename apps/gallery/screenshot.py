"""Take the manual's picture of the napari widget. It needs a screen.

python -m apps.gallery.screenshot
"""

from pathlib import Path

import napari
from PIL import Image

from ..benchmarks.widget import settle

ROOT = Path(__file__).parents[2]


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 760)
    viewer.open(ROOT / "sample_images" / "astronaut-noisy.png", plugin="padbc-imaging")
    _, widget = viewer.window.add_plugin_dock_widget("padbc-imaging", "Restore")
    settle(widget)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (150, 230), 2.6
    viewer.screenshot(flash=False)  # draws, so that the view is known
    widget.live.setChecked(True)
    settle(widget)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
    picture.save(ROOT / "docs" / "images" / "napari.jpg", quality=88)
    viewer.close()


if __name__ == "__main__":
    main()
