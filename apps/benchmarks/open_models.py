"""Stripes beside pyvsnr and plain ADM, and `reconstruct` beside simpler ways: PSNR in dB.

python -m apps.benchmarks.open_models DATA [stripes] [blocks] [operators] [scanners]
"""

import argparse
import itertools
import timeit
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.transform import radon, resize

import padbc_imaging as pi
from apps.simulation.steps import noisy
from apps.simulation.stripes import STRIPES
from padbc_imaging.operators import Blur, Fourier, Radon, Sampling, VaryingBlur

from .common import Row, load, optional, photograph, psnr, race, show

_KINDS = ("offsets", "bands", "curtains", "strong columns")
#: pyvsnr's settings: its filter's width and length, and the level of noise.
_PEER = list(itertools.product([(0.1, 1000), (1, 1000), (0.5, 50)], [0.5, 1, 2, 4]))


def _striped(kind: str, scene: np.ndarray, seed: int, sigma: float = 0.005) -> np.ndarray:
    return noisy(np.float32(STRIPES[kind](np.random.default_rng(seed), scene)), sigma, seed + 100)


def stripes(folder: Path) -> Iterator[Row]:
    """Kodak in grey. pyvsnr (Fehrenbach, Weiss and Lorenzo, 2012) gets its best setting."""
    scenes, peer = (
        [x[90:410, 90:410].mean(axis=-1) for x in load(folder, "kodak/*")],
        optional("pyvsnr"),
    )

    def theirs(image: np.ndarray, sizes: tuple[float, float], level: float) -> np.ndarray:
        gabor = {"name": "Gabor", "noise_level": level, "sigma": sizes, "theta": 0}
        return peer.vsnr2d(image, [gabor], algo="numpy", norm=False)

    for kind in _KINDS:
        pairs = [(_striped(kind, scene, seed), scene) for seed, scene in enumerate(scenes)]
        methods = [[lambda image: image], [lambda image: pi.destripe(image).image]]
        methods += [[partial(theirs, sizes=s, level=n) for s, n in _PEER]] if peer else []
        scores = (
            max(np.mean([psnr(f(a), b) for a, b in pairs]) for f in group) for group in methods
        )
        yield f"{kind}: input, `destripe`, pyvsnr", ", ".join(f"{score:.1f}" for score in scores)
    clean = [*load(folder, "set12/*"), *scenes]
    scores = [psnr(pi.destripe(scene).image, scene) for scene in clean]
    yield (
        "no stripes, unchanged",
        f"{sum(s > 100 for s in scores)} of {len(scores)}; least {min(scores):.0f}",
    )
    if peer:
        image = _striped("offsets", photograph(1024, 1024), 0)
        times = race(partial(pi.destripe, image), partial(theirs, image, *_PEER[1]), rounds=2)
        yield "a megapixel, seconds: `destripe`, pyvsnr", ", ".join(f"{t:.2f}" for t in times)


def blocks(folder: Path) -> Iterator[Row]:
    """Picture, stripes and a prior: plain ADM's time to a common error, over PADBC's."""
    for model in ("tv", "wavelet-tv:frame=cosines", "wavelet-tv:adaptive=false"):
        ratios = []
        for seed, scene in enumerate(load(folder, "set12/*")[:3]):
            result = pi.compare(_striped("offsets", scene, seed, 0.05), model=model, stripes="auto")
            ours, theirs = (run.effort_to(result.common_error) for run in result.runs)
            ratios.append(theirs[1] / ours[1])
        yield model, ", ".join(f"{ratio:.2f}" for ratio in ratios)


def operators(folder: Path) -> Iterator[Row]:
    """The middle 256×256 of Set12, in noise of 0.01."""
    shape = 256, 256
    scenes = [
        x[(len(x) - 256) // 2 :, (len(x) - 256) // 2 :][:256, :256] for x in load(folder, "set12/*")
    ]

    def score(operator: pi.operators.Operator, method) -> str:
        return f"{np.mean([psnr(method(noisy(operator @ x, 0.01)), x) for x in scenes]):.2f}"

    def by(operator: pi.operators.Operator, **options: object):
        return lambda data: pi.reconstruct(data, operator, **options).image

    halving = Sampling(shape, 2) @ Blur(pi.psf.gaussian(1.2), shape, boundary="reflect")
    cubic = partial(ndimage.map_coordinates, coordinates=np.indices(shape) / 2, mode="mirror")
    methods = cubic, by(halving, model="tv"), by(halving)
    yield "blur and halving: cubic, TV, default", ", ".join(score(halving, m) for m in methods)

    radii = 1 + np.hypot(*np.mgrid[-1:1:5j, -1:1:5j]) / 2**0.5
    taps = np.arange(-8, 9) / (1.2 * radii[..., None])
    lines = np.exp(-(taps**2) / 2) / np.exp(-(taps**2) / 2).sum(axis=-1, keepdims=True)
    psfs = lines[..., None] * lines[..., None, :]
    lens = VaryingBlur(psfs, shape)
    methods = by(Blur(psfs[2, 2], shape, boundary="reflect")), by(lens)
    yield (
        "a Gaussian of 1.2 that doubles to the corners: middle PSF, grid",
        ", ".join(score(lens, m) for m in methods),
    )


def scanners(data: Path) -> Iterator[Row]:
    """The default prior's gain over TV, on Set12 at 128×128: the mean, and the least."""
    random, shape = np.random.default_rng(0), (128, 128)
    truths = [resize(picture, shape) for picture in load(data, "set12/*")]
    lines = (random.random((128, 1)) < 0.19) | (np.abs(np.fft.fftfreq(128))[:, None] < 0.035)
    disk = np.hypot(*np.mgrid[-64:64, -64:64]) < 63
    mri, ct = Fourier(shape, lines), Radon(shape, np.arange(0, 180, 9))
    for name, a, sigma in ((f"MRI, {lines.mean():.0%} of the lines", mri, 0.01), ("CT", ct, 0.3)):
        gains = []
        for truth in truths if a is mri else [truth * disk for truth in truths]:
            noise = random.normal(0, sigma, (*a.output_shape, 2))
            f = a @ truth + (lines * (noise @ [1, 1j]) if a is mri else noise[..., 0])
            ours, tv = (pi.reconstruct(f, a, sigma=sigma, model=m).image for m in ("auto", "tv"))
            gains.append(psnr(ours, truth) - psnr(tv, truth))
        yield name, f"{np.mean(gains):+.2f}, {min(gains):+.2f}"
    image, angles = np.pad(resize(truths[0], (180, 180)), 38), np.arange(0, 180, 3)
    ours, peer = (
        min(timeit.repeat(partial(call, image), number=1, repeat=5))
        for call in (Radon(image.shape, angles).apply, partial(radon, theta=angles))
    )
    yield "Radon's time over scikit-image's", f"{ours / peer:.2f}"


def main() -> None:
    """Print the chosen tables, or all."""
    tables = {table.__name__: table for table in (stripes, blocks, operators, scanners)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.tables or tables:
        show(name, tables[name](arguments.data))


if __name__ == "__main__":
    main()
