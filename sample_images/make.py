"""Write the photographs that ship inside scikit-image, and a scratched copy with its mask."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import distance_transform_edt
from skimage import data, draw


def scratches(shape: tuple[int, int], count: int = 14) -> np.ndarray:
    """True on random curves about three pixels wide."""
    random, untouched = np.random.default_rng(0), np.ones(shape, bool)
    for _ in range(count):
        points = random.integers(0, shape, (3, 2)).ravel().tolist()
        untouched[draw.bezier_curve(*points, weight=1, shape=shape)] = False
    return distance_transform_edt(untouched) < 1.3


def main() -> None:
    cat = data.chelsea()
    mask = scratches(cat.shape[:2])
    pictures = {
        "astronaut": data.astronaut(),
        "camera": data.camera(),
        "cat": cat,
        "cat-mask": mask * np.uint8(255),
        "cat-scratched": np.where(mask[..., None], np.uint8(255), cat),
        "cell": data.cell(),
        "clock": data.clock(),
        "text": data.text(),
    }
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    main()
