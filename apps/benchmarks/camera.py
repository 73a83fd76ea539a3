"""Deblurring images as a camera makes them, with the PSF and without: PSNR in dB.

python -m apps.benchmarks.camera DATA [given] [wrong] [blind] [large] [kohler]
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from skimage.registration import phase_cross_correlation

import padbc_imaging as pi
from apps.simulation import Blur, Camera, photographed
from apps.simulation.blurs import thinned
from apps.simulation.steps import jpeg

from .common import Row, load, optional, psnr, registered, show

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


def wrong(folder: Path) -> Iterator[Row]:
    """Gains where the blur turns by 14° across a sharpened JPEG, and the PSF is misjudged."""
    gains: dict[str, list[float]] = {"too thin": [], "too wide": []}
    settings = zip(load(folder, "kodak/*"), _EXPOSURES, _QUALITIES, strict=True)
    for seed, (scene, exposure, quality) in enumerate(settings):
        psf = np.pad(pi.psf.shake(17 + 2 * seed, seed), 2)
        camera = Camera(exposure=exposure, photons=8000, sharpening=0.5, quality=quality)
        shot = camera.shoot(np.random.default_rng(seed), scene, Blur(psf, turn=14))
        thin = thinned(psf, 0.08, 1.25)
        for scores, given in zip(gains.values(), (thin, thinned(thin, 0, 0.55, 0.7)), strict=True):
            result = _deblurred(shot.seen, given)
            scores.append(registered(result, shot.truth) - registered(shot.seen / 255, shot.truth))
    for name, scores in gains.items():
        yield f"gain, {name}", _spread(scores)


def kohler_score(folder: Path, image: np.ndarray) -> float:
    """PSNR in grey, after an affine warp and one gain, without a border of 60 pixels."""
    import cv2

    truth = load(folder, "kohler/sharp.jpg")[0].mean(axis=-1)
    grey = np.float32(image[..., :3].mean(axis=-1))
    warp = np.eye(2, 3, dtype=np.float32)
    warp[::-1, 2] = phase_cross_correlation(grey, truth, normalization=None)[0]
    warp = cv2.findTransformECC(truth, grey, warp, cv2.MOTION_AFFINE)[1]
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    mapped = cv2.warpAffine(grey, warp, truth.shape[::-1], flags=flags)
    mapped, inner = (a[60:-60, 60:-60] for a in (mapped, truth))
    return psnr(mapped * np.vdot(mapped, inner) / np.vdot(mapped, mapped), inner)


def kohler(folder: Path) -> Iterator[Row]:
    """Real six-axis shakes, beside PMP's published images (Wen and others, 2021)."""
    if optional("cv2") is None:
        return
    score = partial(kohler_score, folder)
    names = [[f"kohler/{kind}{k}.png" for k in range(1, 13)] for kind in ("blurred", "pmp")]
    seen, theirs = ([load(folder, name)[0] for name in kind] for kind in names)
    ours = [_deblurred(np.uint8(np.rint(255 * image[..., :3]))) for image in seen]
    for name, images in (("input", seen), ("default", ours), ("PMP", theirs)):
        scores = list(map(score, images))
        yield name, f"**{np.mean(scores):.2f}**: " + ", ".join(f"{s:.1f}" for s in scores)


def blind(folder: Path) -> Iterator[Row]:
    """Score blind deblurring, registered on the truth since a found PSF may be shifted."""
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
    tables = {table.__name__: table for table in (given, wrong, blind, large, kohler)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.tables or tables:
        show(name, tables[name](arguments.data))


if __name__ == "__main__":
    main()
