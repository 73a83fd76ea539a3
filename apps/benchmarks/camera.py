"""Deblurring pictures as a camera makes them, with the PSF and without: PSNR in dB.

python -m apps.benchmarks.camera DATA [given] [blind] [large]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import padbc_imaging as pi
from apps.simulation import photographed
from apps.simulation.steps import jpeg

from .common import Row, load, psnr, registered, show

_EXPOSURES = (1, 2, 3, 1.5, 2.5, 1, 1.5, 3)
_QUALITIES = (75, 92, 85, 80, 90, 78, 88, 82)


def _shots(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    settings = zip(load(folder, "kodak/*"), _EXPOSURES, _QUALITIES, strict=True)
    for seed, (scene, exposure, quality) in enumerate(settings):
        psf = pi.psf.shake(17 + 2 * seed, seed)
        yield *photographed(scene, psf, exposure, quality, seed), psf


def _deblurred(image: np.ndarray, psf: np.ndarray | str = "auto", **options: object) -> np.ndarray:
    return pi.deblur(image, psf, channel_axis=-1, **options).image / 255


def _spread(scores: list[float]) -> str:
    return f"**{np.mean(scores):.2f}**, from {min(scores):.2f} to {max(scores):.2f}"


def given(folder: Path) -> Iterator[Row]:
    """Gains with the true PSF."""
    shots = list(_shots(folder))
    yield "input", _spread([psnr(seen / 255, truth) for seen, truth, _ in shots])
    for model in ("auto", "tv"):
        gains = [
            psnr(_deblurred(seen, psf, model=model), truth) - psnr(seen / 255, truth)
            for seen, truth, psf in shots
        ]
        yield f"gain, {model}", _spread(gains)


def blind(folder: Path) -> Iterator[Row]:
    """With no options. A found PSF may be shifted, so results are registered on the truth."""
    (sharp,) = load(folder, "motion_blur/sharp.png")
    captures = load(folder, "motion_blur/captured*")
    yield "motion_blur", _spread([registered(pi.deblur(seen).image, sharp) for seen in captures])
    gains = [
        registered(_deblurred(seen), truth) - registered(seen / 255, truth)
        for seen, truth, _ in _shots(folder)
    ]
    yield "camera pictures, gain", _spread(gains)
    files = [jpeg(np.uint8(np.rint(255 * scene)), 90) for scene in load(folder, "kodak/*")]
    kept = sum(np.allclose(_deblurred(file), file / 255) for file in files)
    yield "sharp JPEGs that come back unchanged", f"{kept} of {len(files)}"


def large(folder: Path) -> Iterator[Row]:
    """Shakes of 31 to 75 pixels. A border of 40 pixels is dropped, since results may be shifted."""
    inner = np.s_[25:-25, 25:-25]
    for path in sorted(folder.glob("large_shakes/[!s]*-psf?.png")):  # not the saturated one
        name, number = path.stem.split("-")
        (truth,) = load(path.parent, f"{name}-sharp.png")
        seen, psf = pi.io.read(path).pixels, np.load(path.with_name(f"{number}.npy"))
        seen, truth = (np.atleast_3d(image)[..., :3] for image in (seen, truth))
        results = seen / 255, _deblurred(seen), _deblurred(seen, psf)
        scores = (registered(result[inner], truth[inner]) for result in results)
        yield f"{name}: input, no PSF, true PSF", ", ".join(f"{score:.1f}" for score in scores)


def main() -> None:
    """Print the chosen tables, or all."""
    tables = {table.__name__: table for table in (given, blind, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.tables or tables:
        show(name, tables[name](arguments.data))


if __name__ == "__main__":
    main()
