"""Picture quality on public test sets, beside scikit-image: mean PSNR in dB.

python -m apps.benchmarks.quality DATA [TABLE ...]
"""

import argparse
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import restoration

import padbc_imaging as pi
from apps.simulation.steps import noisily_blurred, noisy
from padbc_imaging.models.learned.pilot import make_pilot

from .common import Row, load, model_and_tile, optional, psnr, registered, show

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]


def _axis(image: np.ndarray) -> int | None:
    return -1 if image.ndim == 3 else None


def _mean(restore: Callable[[np.ndarray], np.ndarray], pairs: Pairs) -> float:
    return float(np.mean([psnr(restore(seen), truth) for seen, truth in pairs]))


def _ours(image: np.ndarray, **options: object) -> np.ndarray:
    return pi.denoise(image, channel_axis=_axis(image), **options).image


def _chambolle(image: np.ndarray, weight: float) -> np.ndarray:
    return restoration.denoise_tv_chambolle(image, weight=weight, channel_axis=_axis(image))


def _peers(pairs: Pairs, sigma: float) -> str:
    """scikit-image's denoisers, each at the best of a few settings."""
    axis = _axis(pairs[0][0])
    tv = [partial(_chambolle, weight=k * sigma) for k in (0.4, 0.55, 0.75, 1.0)]
    wavelet = partial(restoration.denoise_wavelet, sigma=sigma, channel_axis=axis)
    wavelets = [
        partial(wavelet, wavelet=name, convert2ycbcr=bool(axis)) for name in ("db1", "sym4")
    ]
    means = partial(restoration.denoise_nl_means, sigma=sigma, channel_axis=axis)
    nl = [partial(means, patch_size=5, patch_distance=6, h=k * sigma) for k in (0.45, 0.6, 0.8)]
    families = {"TV": tv, "wavelet": wavelets, "non-local means": nl}
    return ", ".join(f"{n} {max(_mean(f, pairs) for f in fs):.2f}" for n, fs in families.items())


def denoising(folder: Path) -> Iterator[Row]:
    """White noise, with the level given and left out."""
    for name, levels in (("set12", (5, 15, 25, 50)), ("kodak", (25,))):
        for level in levels:
            sigma = level / 255
            pairs = [(noisy(x, sigma, seed), x) for seed, x in enumerate(load(folder, f"{name}/*"))]
            given, blind = _mean(partial(_ours, sigma=sigma), pairs), _mean(_ours, pairs)
            yield (
                f"{name}, σ {level}",
                f"**{given:.2f}**, without σ {blind:.2f}; {_peers(pairs, sigma)}",
            )
    pairs = [(noisy(x, 25 / 255, seed), x) for seed, x in enumerate(load(folder, "set12/*"))]
    models = {
        name: name
        for name in ("tv", "tv-aniso", "huber-tv", "tgv", "cartoon-texture", "wavelet-tv")
    }
    for name, model in (models | {"fixed wavelet + TV": pi.models.WaveletTV(False)}).items():
        yield (
            f"set12, σ 25, {name}",
            f"{_mean(partial(_ours, model=model, sigma=25 / 255), pairs):.2f}",
        )


def real(folder: Path) -> Iterator[Row]:
    """Real noise with no options, and clean images, which should stay as they are."""
    for name, seen, truth in (
        ("camera_noise", "*_real.*", "*_mean.*"),
        ("microscopy", "noisy/*", "clean/*"),
    ):
        pairs = list(zip(load(folder / name, seen), load(folder / name, truth), strict=True))
        tv = max(_mean(partial(_chambolle, weight=w), pairs) for w in 0.01 * 1.5 ** np.arange(8))
        ours, before = _mean(_ours, pairs), _mean(np.asarray, pairs)
        yield name, f"**{ours:.2f}**; input {before:.2f}, best TV {tv:.2f}"
    for name in ("set12", "kodak"):
        scores = [psnr(_ours(image), image) for image in load(folder, f"{name}/*")]
        yield f"{name}, clean", f"median {np.median(scores):.1f}, least {min(scores):.1f}"


def stages(folder: Path) -> Iterator[Row]:
    """What the pilot, the trained rule and the solve each give, beside the `bm3d` package."""
    grey, colour = (
        [(noisy(x, 25 / 255, seed), x, None) for seed, x in enumerate(load(folder, f"{name}/*"))]
        for name in ("set12", "kodak")
    )
    for name, cases in (("set12", grey), ("kodak", colour), ("deblurring", _shaken(folder))):
        scores = np.mean([[psnr(u, x) for u in _stages(f, psf)] for f, x, psf in cases], axis=0)
        yield f"{name}: pilot, centre, result", ", ".join(f"{score:.2f}" for score in scores)
    if bm3d := optional("bm3d"):
        score = np.mean([psnr(bm3d.bm3d_rgb(f, 25 / 255), x) for f, x, _ in colour])
        yield "kodak, `bm3d`", f"{score:.2f}"


def _stages(image: np.ndarray, psf: np.ndarray | None) -> list[np.ndarray]:
    model, tile = model_and_tile(image, psf, _axis(image))
    problem = tile.problem
    pilot = make_pilot(problem.scene.with_forward(sigma=model.weight)).estimate
    images = pilot, problem.guess, pi.solve(problem, tol=model.tol).x[0]
    return [np.moveaxis(model.image(tile, u), 0, -1).squeeze() for u in images]


def _shaken(folder: Path) -> list[tuple[np.ndarray, ...]]:
    images = zip(load(folder, "set12/*"), itertools.cycle(_kernels(folder)), strict=False)
    return [(*noisily_blurred(image, psf, 0.01), psf) for image, psf in images]


def _kernels(folder: Path) -> list[np.ndarray]:
    kernels = [np.load(path) for path in sorted(folder.glob("motion_blur/psf*.npy"))]
    return [kernel / kernel.sum() for kernel in kernels]


def _padded(method: Callable[..., np.ndarray], image: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """A scikit-image deconvolution, on the image with borders that fade into each other."""
    width = 2 * max(psf.shape)
    mirrored = np.pad(image, width, "symmetric")
    ramp = np.pad(np.ones(image.shape), width, "linear_ramp")
    faded = ramp * mirrored + (1 - ramp) * ndimage.gaussian_filter(mirrored, width / 2, mode="wrap")
    return method(np.maximum(faded, 1e-4), psf)[width:-width, width:-width]


def deblurring(folder: Path) -> Iterator[Row]:
    """Set12 under measured shakes, each image with the next kernel; noise 0.01, borders scored."""
    cases = _shaken(folder)

    def score(restore: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> float:
        return float(np.mean([psnr(restore(seen, psf), truth) for seen, truth, psf in cases]))

    def ours(**options: object) -> float:
        return score(lambda seen, psf: pi.deblur(seen, psf, **options).image)

    yield "default", f"**{ours():.2f}**"
    yield "TV", f"{ours(model='tv'):.2f}"
    yield (
        "TV, best weight",
        f"{max(ours(model='tv', weight=w) for w in (5e-4, 7e-4, 1e-3, 1.4e-3)):.2f}",
    )
    wiener = [partial(restoration.wiener, balance=b) for b in (0.003, 0.01, 0.03)]
    lucy = [partial(restoration.richardson_lucy, num_iter=n) for n in (15, 30, 50)]
    for name, methods in (("wiener", wiener), ("richardson_lucy", lucy)):
        yield f"best padded `{name}`", f"{max(score(partial(_padded, m)) for m in methods):.2f}"


def weights(folder: Path) -> Iterator[Row]:
    """What the automatic weight loses against the best multiple of it, on four small images."""
    images = [load(folder, "set12/*")[index] for index in (0, 1, 3, 4)]
    psfs = {"motion": _kernels(folder)[0], "Gaussian": pi.psf.gaussian(1.6), "disk": pi.psf.disk(4)}
    for (name, psf), model in itertools.product(psfs.items(), ("auto", "tv")):
        losses = []
        for sigma in (0.002, 0.01, 0.05):
            pairs = [noisily_blurred(image, psf, sigma) for image in images]
            scores = {
                k: np.mean(
                    [psnr(pi.deblur(f, psf, model=model, strength=k).image, x) for f, x in pairs]
                )
                for k in (
                    (0.7, 0.85, 1, 1.2, 1.5) if model == "auto" else (0.35, 0.5, 0.7, 1, 1.4, 2)
                )
            }
            losses.append(f"{max(scores.values()) - scores[1]:.2f}")
        yield f"{name}, {model}: loss at noise 0.002, 0.01, 0.05", ", ".join(losses)


def captures(folder: Path) -> Iterator[Row]:
    """Really shaken images, and a 3-D phantom, with no option but the PSF."""
    (sharp,) = load(folder, "motion_blur/sharp.png")
    cases = list(zip(load(folder, "motion_blur/captured*"), _kernels(folder), strict=True))
    for name, restore in {
        "input": lambda seen, psf: seen,
        "default": lambda seen, psf: pi.deblur(seen, psf).image,
        "TV": lambda seen, psf: pi.deblur(seen, psf, model="tv").image,
        "padded `richardson_lucy`, 50 steps": partial(_padded, restoration.richardson_lucy),
    }.items():
        yield (
            f"motion_blur, {name}",
            f"{np.mean([registered(restore(*c), sharp) for c in cases]):.2f}",
        )

    seen, psf, truth = (
        pi.io.read(folder / "stack3d" / f"{name}.tif").pixels.astype(np.float32)
        for name in ("blurred", "psf", "sharp")
    )
    # Circular, since scikit-image's pads with zeros and moves an even PSF, and scores far lower.
    blur = pi.operators.Blur(psf / psf.sum(), seen.shape, boundary="periodic")
    lucy = np.full_like(seen, seen.mean())
    for _ in range(50):
        lucy *= blur.adjoint(seen / blur.apply(lucy))
    restored = pi.deblur(seen, psf, bounds=(0, None)).image  # as the command does for a stack
    ours, theirs = (np.corrcoef(v.ravel(), truth.ravel())[0, 1] for v in (restored, lucy))
    yield (
        "stack3d, correlation with the truth",
        f"**{ours:.3f}**; 50 Richardson–Lucy steps {theirs:.3f}",
    )


def main() -> None:
    """Print the chosen tables, or all."""
    tables = {
        table.__name__: table for table in (denoising, real, stages, deblurring, weights, captures)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    arguments = parser.parse_args()
    for name in arguments.tables or tables:
        show(name, tables[name](arguments.data))


if __name__ == "__main__":
    main()
