"""Draw every kind of scene, camera and blur, and hold the cameras against real noise.

python -m apps.simulation SHEET.png [DATA]
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import fft

from . import BLURS, CAMERAS, FINE_SCENES, SCENES, Library, simulate

_SIDE, _COLUMNS, _DRAWS = 160, 12, 60
# A folder of DATA, its noisy files and their truths, and the kinds that should resemble it.
_REAL = [
    ("camera_noise", "*_real.*", "*_mean.*", "photograph", "processed"),
    ("microscopy", "noisy/*", "clean/*", "cells", "photons"),
]
_RADIUS = np.hypot(*np.indices((8, 8)))

Pair = tuple[np.ndarray, np.ndarray]


def noise_spectrum(seen: np.ndarray, truth: np.ndarray) -> list[float]:
    """The noise's level at coarse, medium and fine scales in luma, and then in any chroma."""
    noise = np.atleast_3d(seen - truth)[3:, 3:]  # off JPEG's grid
    planes = [
        noise.sum(axis=-1) / noise.shape[-1] ** 0.5,
        (noise[..., 0] - noise[..., -1]) / 2**0.5,
    ]
    rows, columns = np.array(noise.shape[:2]) // 8
    blocks = np.array(planes)[:, : 8 * rows, : 8 * columns].reshape(2, rows, 8, columns, 8)
    power = np.mean(fft.dctn(blocks, axes=(2, 4), norm="ortho") ** 2, axis=(1, 3))
    bands = [(low < _RADIUS) & (high > _RADIUS) for low, high in ((0, 2.5), (2.5, 5.2), (5.2, 10))]
    return [np.sqrt(plane[band].mean()) for plane in power[: noise.shape[-1]] for band in bands]


def _drawn(scene: str, camera: str, seed: int, blur: str = "none") -> Pair:
    shot = simulate(Library.held_out(), seed, scene, camera, blur, _SIDE)
    return shot.seen * (255 / shot.white), 255 * shot.truth


def _compare(name: str, real: list[Pair], drawn: list[Pair]) -> list[tuple[str, np.ndarray]]:
    """Print both spectra, and give tiles that show the noise alone."""
    drawn, tiles = [pair for pair in drawn if pair[0].ndim == real[0][0].ndim], []
    for label, pairs in ((name, real), ("simulated", drawn)):
        spectra = np.quantile([noise_spectrum(*pair) for pair in pairs], [0.5, 0.1, 0.9], axis=0)
        print(f"{label:14}", *("{:5.1f} ({:4.1f} to {:4.1f})".format(*band) for band in spectra.T))
        tiles += [(label, 128 + 4 * (seen - truth)) for seen, truth in (3 * pairs)[:_COLUMNS]]
    return tiles


def main() -> None:
    """Write the sheet, and print the spectra."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", type=Path)
    parser.add_argument("data", type=Path, nargs="?")
    arguments = parser.parse_args()
    tiles = [
        (name, _drawn(name, "clean", k)[0]) for k, name in enumerate([*SCENES, *FINE_SCENES] * 2)
    ]
    tiles += [(name, _drawn("photograph", name, k)[0]) for k, name in enumerate(CAMERAS)]
    tiles += [(name, _drawn("face", "daylight", k, name)[0]) for k, name in enumerate(BLURS)]
    tiles += [("", np.zeros((1, 1)))] * (-len(tiles) % _COLUMNS)
    for name, *patterns, scene, camera in _REAL if arguments.data else ():
        files = zip(*(sorted((arguments.data / name).glob(p)) for p in patterns), strict=True)
        real = [tuple(np.array(Image.open(path), float) for path in pair) for pair in files]
        tiles += _compare(name, real, [_drawn(scene, camera, seed) for seed in range(_DRAWS)])
    sheet = Image.new("RGB", (_COLUMNS * _SIDE, len(tiles) // _COLUMNS * _SIDE))
    for number, (label, pixels) in enumerate(tiles):
        tile = Image.fromarray(np.uint8(pixels[:_SIDE, :_SIDE].clip(0, 255))).convert("RGB")
        ImageDraw.Draw(tile).text((2, 0), label, "yellow", stroke_width=2, stroke_fill="black")
        sheet.paste(tile, (number % _COLUMNS * _SIDE, number // _COLUMNS * _SIDE))
    sheet.save(arguments.sheet)


if __name__ == "__main__":
    main()
